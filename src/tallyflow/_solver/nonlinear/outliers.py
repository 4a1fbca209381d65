"""Outliers, such as a reading of 9999, that make the linearisation of a nonlinear plant invalid.

The solution that fits such a reading is so far from the true state that no test there points to its meter. So the
suspects are left out one at a time, and the plant is solved from a fresh start.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Mask
from tallyflow._solver.bounds import Optimum
from tallyflow._solver.least_squares import LinearisedProblem
from tallyflow._solver.nonlinear.starts import first_start
from tallyflow._solver.nonlinear.successive_linearisation import is_defined, linearise_successively
from tallyflow._solver.problem import Problem, Unsolvable

_MOST_OUTLIERS = 3
_MOST_TRIED, _MOST_TRIED_IF_LARGE = 40, 6
_MOST_SOLVED = 4
_INVALID = 1000.0  # a sum of squares, beyond what the meters' number explains


class Outliers(NamedTuple):
    meters: tuple[int, ...]
    optimum: Optimum  # without them


def is_linearisation_invalid(problem: Problem, statistic: float) -> bool:
    return not statistic < _INVALID + 3 * len(problem.weighed)


def find_outliers(problem: Problem, among: Mask, known: tuple[int, ...] = ()) -> Outliers | None:
    """The few of these meters without which the linearisation is valid again, if there are such."""
    rest = problem.without(known)
    tried = _suspects(rest, among)[: _MOST_TRIED if problem.is_small else _MOST_TRIED_IF_LARGE]
    misfits = {meter: _rough_misfit(rest.without([meter])) for meter in tried}
    ranked, found = sorted(misfits, key=misfits.__getitem__), []
    for meter in ranked[:_MOST_SOLVED]:
        trial = rest.without([meter])
        is_near = misfits[meter] < 10 * _INVALID
        if is_near and (optimum := linearise_successively(trial, first_start(trial))) is not None:
            found.append(Outliers((*known, meter), optimum))
    best = min(found, key=lambda each: round(each.optimum.statistic, 4), default=None)
    if best is not None and not is_linearisation_invalid(problem, best.optimum.statistic):
        return best
    if ranked and len(known) + 1 < _MOST_OUTLIERS and misfits[ranked[0]] < 0.7 * _rough_misfit(rest):
        return find_outliers(problem, among, (*known, ranked[0]))
    return None


def _suspects(problem: Problem, among: Mask) -> list[int]:
    """Those that fit worst at the first start come first, or else the largest readings."""
    meters = problem.weighed[among[problem.weighed]]
    badness = np.abs(problem.readings[meters]) / problem.sigma[meters]
    with suppress(Unsolvable):
        if (linearised := _at_first_start(problem)) is not None:
            badness = np.abs(linearised.adjust(problem.readings).score[meters]) * problem.sigma[meters]
    return [int(meter) for meter in meters[np.argsort(-badness, kind="stable")]]


def _rough_misfit(problem: Problem) -> float:
    """The sum of squares of one linearisation, without bounds."""
    with suppress(Unsolvable):
        if (linearised := _at_first_start(problem)) is not None:
            return float(linearised.adjust(problem.readings).statistic)
    return np.inf


def _at_first_start(problem: Problem) -> LinearisedProblem | None:
    start = first_start(problem)
    return LinearisedProblem(problem, start) if is_defined(problem, start) else None
