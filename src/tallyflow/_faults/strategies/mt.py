"""The simultaneous measurement test (Mah and Tamhane): blame every meter that fails, at once."""

from tallyflow._faults.case import Blame, Case, Finding, by_linearisation, in_falling_order
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.inquiry import Inquiry


def find(case: Case) -> Finding:
    return by_linearisation(case, _search)


def _search(case: Case, plain: Fit) -> Blame:
    inquiry, limit = Inquiry(case, plain, case.biases), case.meter_limit(plain)
    if inquiry.worst_failing(plain.z, limit) is not None:
        failing = in_falling_order(plain.z, inquiry.open & (plain.z > limit))
        inquiry.accept_all(failing, plain.z, limit, "fails the measurement test")
    return inquiry.blame()
