"""Modified serial compensation (Keller, Darouach and Krzakala): all sizes are estimated anew at each step."""

from tallyflow._faults.case import Case, Finding, Identified, by_linearisation
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.inquiry import Identification


def find(case: Case) -> Finding:
    return by_linearisation(case, _search, seeks_leaks=True)


def _search(case: Case, plain: Fit) -> Identified:
    identification = Identification(case, plain, case.biases_and_leaks)
    while (
        worst := identification.worst_failing(identification.fit.z**2, identification.limit**2)
    ) is not None:
        identification.accept(
            worst,
            identification.fit.z[worst] ** 2,
            identification.limit**2,
            "has the largest likelihood ratio",
        )
    return identification.blame()
