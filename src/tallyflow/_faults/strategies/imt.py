"""The iterative measurement test: plain serial elimination."""

from tallyflow._faults.case import Case, Finding
from tallyflow._faults.identification.serial_elimination import eliminate_serially


def find(case: Case) -> Finding:
    return eliminate_serially(case)
