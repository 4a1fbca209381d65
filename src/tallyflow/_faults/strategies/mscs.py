"""Modified serial compensation (Keller, Darouach and Krzakala): all sizes are estimated anew at each step."""

from tallyflow._faults.case import Blame, Case, Finding, by_linearisation
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.inquiry import Inquiry


def find(case: Case) -> Finding:
    return by_linearisation(case, _search, seeks_leaks=True)


def _search(case: Case, plain: Fit) -> Blame:
    inquiry = Inquiry(case, plain, case.biases_and_leaks)
    while (worst := inquiry.worst_failing(inquiry.fit.z**2, inquiry.limit**2)) is not None:
        inquiry.accept(worst, inquiry.fit.z[worst] ** 2, inquiry.limit**2, "has the largest likelihood ratio")
    return inquiry.blame()
