"""The simultaneous measurement test (Mah and Tamhane): blame every meter that fails, at once."""

from tallyflow._faults.case import Case, Finding, Identified
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.bookkeeping import Identification
from tallyflow._faults.ranking import in_falling_order
from tallyflow._faults.relinearisation import by_linearisation


def find(case: Case) -> Finding:
    return by_linearisation(case, _search)


def _search(case: Case, plain: Fit) -> Identified:
    search, critical = Identification(case, plain, case.biases), case.critical_z(plain)
    if search.worst_failing(plain.z, critical) is not None:
        failing = in_falling_order(plain.z, search.open & (plain.z > critical))
        search.accept_all(failing, plain.z, critical, "fails the measurement test")
    return search.result()
