"""The simultaneous measurement test (Mah and Tamhane): blame every meter that fails, at once."""

from tallyflow._faults.case import Case, Finding, Identified, by_linearisation, in_falling_order
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.inquiry import Identification


def find(case: Case) -> Finding:
    return by_linearisation(case, _search)


def _search(case: Case, plain: Fit) -> Identified:
    identification, limit = Identification(case, plain, case.biases), case.critical_z(plain)
    if identification.worst_failing(plain.z, limit) is not None:
        failing = in_falling_order(plain.z, identification.open & (plain.z > limit))
        identification.accept_all(failing, plain.z, limit, "fails the measurement test")
    return identification.blame()
