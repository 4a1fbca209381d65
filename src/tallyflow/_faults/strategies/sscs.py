"""Simple serial compensation (Narasimhan and Mah): each size is estimated once, alone, and then kept."""

from tallyflow._faults.case import Case, Finding, Identified, by_linearisation
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.compensation import Compensation, solvable


def find(case: Case) -> Finding:
    return solvable(by_linearisation(case, _search, seeks_leaks=True))


def _search(case: Case, plain: Fit) -> Identified:
    return Compensation(case, plain, case.biases_and_leaks).repeat(_compensate_one)


def _compensate_one(identification: Compensation) -> bool:
    (adjusted, z), limit = identification.adjusted(), identification.limit**2
    if (worst := identification.worst_failing(z**2, limit)) is None:
        return False
    identification.accept(worst, z[worst] ** 2, limit, "has the largest likelihood ratio")
    identification.sizes[worst] = adjusted.score[worst] / identification.plain.information[worst]
    return True
