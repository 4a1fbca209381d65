"""Reconcile and test, but blame nobody."""

from tallyflow._faults.case import Case, Finding


def none(case: Case) -> Finding:
    return Finding(case.solution)
