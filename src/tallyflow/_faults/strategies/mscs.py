"""Modified serial compensation (Keller, Darouach and Krzakala): all sizes are estimated anew at each step."""

from tallyflow._faults.case import Case, Finding, Identified
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.bookkeeping import Identification
from tallyflow._faults.relinearisation import by_linearisation


def find(case: Case) -> Finding:
    return by_linearisation(case, _search, seeks_leaks=True)


def _search(case: Case, plain: Fit) -> Identified:
    search = Identification(case, plain, case.biases_and_leaks)
    while (worst := search.worst_failing(search.fit.z**2, search.critical**2)) is not None:
        search.accept(worst, search.fit.z[worst] ** 2, search.critical**2, "has the largest likelihood ratio")
    return search.result()
