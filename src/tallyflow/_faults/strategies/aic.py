"""Akaike's criterion (after Yamamura and others): the biases with the least sum of squares plus 2 for each."""

from tallyflow._faults.case import Case, Finding, Identified
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.bookkeeping import Identification
from tallyflow._faults.identification.subsets import NOT_EXHAUSTIVE, best_sets
from tallyflow._faults.relinearisation import by_linearisation

_PENALTY = 2.0


def find(case: Case) -> Finding:
    return by_linearisation(case, _search)


def _search(case: Case, plain: Fit) -> Identified:
    search = Identification(case, plain, case.biases)
    search.remove_outliers()
    # The criterion alone would blame any meter with a z above 1.41, and so some in most sound plants.
    if not search.is_alarmed():
        return search.result()
    start = best = search.fit
    for fit, is_exhaustive in best_sets(start, search.open):
        best = fit if _criterion(fit) < _criterion(best) else best
        if not is_exhaustive:
            search.warn(NOT_EXHAUSTIVE)
        if _PENALTY * (len(fit.faults) + 1) >= _criterion(best) or not (is_exhaustive or best is fit):
            break
    for fault in best.faults[len(start.faults) :]:
        search.accept(fault, _criterion(best), _criterion(start), "is in the set with the least criterion")
    if search.has_room():
        search.stop("no other set lowers the criterion", _criterion(best))
    return search.result()


def _criterion(fit: Fit) -> float:
    return fit.statistic + _PENALTY * len(fit.faults)
