"""Simple serial compensation (Narasimhan and Mah): each size is estimated once, alone, and then kept."""

from tallyflow._faults.case import Case, Finding, Identified
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.compensation import Compensation, solvable
from tallyflow._faults.relinearisation import by_linearisation


def find(case: Case) -> Finding:
    return solvable(by_linearisation(case, _search, seeks_leaks=True))


def _search(case: Case, plain: Fit) -> Identified:
    return Compensation(case, plain, case.biases_and_leaks).repeat(_compensate_one)


def _compensate_one(search: Compensation) -> bool:
    (adjusted, z), critical = search.adjusted(), search.critical**2
    if (worst := search.worst_failing(z**2, critical)) is None:
        return False
    search.accept(worst, z[worst] ** 2, critical, "has the largest likelihood ratio")
    search.sizes[worst] = adjusted.score[worst] / search.plain.information[worst]
    return True
