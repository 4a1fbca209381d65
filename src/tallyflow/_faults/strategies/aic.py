"""Akaike's criterion (after Yamamura and others): the biases with the least sum of squares plus 2 for each."""

from tallyflow._faults.case import Case, Finding, Identified, by_linearisation
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.inquiry import Identification
from tallyflow._faults.identification.subsets import NOT_EXHAUSTIVE, best_sets

_PENALTY = 2.0


def find(case: Case) -> Finding:
    return by_linearisation(case, _search)


def _search(case: Case, plain: Fit) -> Identified:
    identification = Identification(case, plain, case.biases)
    identification.remove_outliers()
    # The criterion alone would blame any meter with a z above 1.41, and so some in most sound plants.
    if not identification.is_alarmed():
        return identification.blame()
    start = best = identification.fit
    for fit, is_exhaustive in best_sets(start, identification.open):
        best = fit if _criterion(fit) < _criterion(best) else best
        if not is_exhaustive:
            identification.warn(NOT_EXHAUSTIVE)
        if _PENALTY * (len(fit.faults) + 1) >= _criterion(best) or not (is_exhaustive or best is fit):
            break
    for fault in best.faults[len(start.faults) :]:
        identification.accept(
            fault, _criterion(best), _criterion(start), "is in the set with the least criterion"
        )
    if identification.has_room():
        identification.stop("no other set lowers the criterion", _criterion(best))
    return identification.blame()


def _criterion(fit: Fit) -> float:
    return fit.statistic + _PENALTY * len(fit.faults)
