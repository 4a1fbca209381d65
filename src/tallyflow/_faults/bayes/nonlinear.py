"""Weigh a nonlinear plant's leading explanations each at its own solution, instead of at one linearisation."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._faults.bayes.posterior import REMOTE, AreaPosterior, best_of
from tallyflow._faults.bayes.sets import log_size_evidence
from tallyflow._faults.sizing import Fit, Solution
from tallyflow._solver import Unsolvable

MOST_SOLVED = 12  # over all areas
_WORTH_SOLVING = 0.03
_REFUTED = -1e3


def solved_exactly(solution: Solution, posteriors: Sequence[AreaPosterior]) -> list[AreaPosterior]:
    """`posteriors` are those of the plant linearised at `solution`."""
    corrected = list(posteriors)
    for number, posterior in enumerate(posteriors):
        others = best_of([*corrected[:number], *corrected[number + 1 :]])
        corrected[number] = _corrected(solution, posterior, others, max(MOST_SOLVED // len(corrected), 1))
    return corrected


def _corrected(
    solution: Solution, posterior: AreaPosterior, others: tuple[int, ...], most: int
) -> AreaPosterior:
    change, solved, nonlinear_shifts = np.zeros(len(posterior.weight)), list[int](), {}
    while len(solved) < most and (row := _next_row(posterior.reweighted(change), solved)) is not None:
        solved.append(row)
        faults, change[row] = (*others, *posterior.faults_of(row)), _REFUTED
        with suppress(Unsolvable):
            exact, linear = solution.conditioned_on(faults), solution.plain.conditioned_on_all(faults)
            change[row] = _correction(exact, linear, posterior, row)
            is_known = exact.fit.linearised.observable & linear.linearised.observable
            nonlinear_shifts[row] = np.where(is_known, exact.fit.values - linear.values, 0.0)
    # What is left unsolved fares like the largest solved set within it.
    inherited, size = np.zeros(len(change)), posterior.holds.sum(axis=1)
    for row in sorted((row for row in solved if size[row]), key=lambda row: size[row]):
        inherited[posterior.holds[:, posterior.holds[row]].all(axis=1)] = change[row]
    inherited[solved] = change[solved]
    return replace(posterior.reweighted(inherited), nonlinear_shifts=nonlinear_shifts)


def _next_row(posterior: AreaPosterior, solved: list[int]) -> int | None:
    """A set is worth solving if it is likely, or if its sizes are so large that it still moves the mean."""
    weight = posterior.weight
    beyond_best = np.abs(posterior.sizes / posterior.scale)[:, ~posterior.holds[posterior.ranking[0]]]
    pulls = (weight >= REMOTE) & (weight * beyond_best.max(axis=1, initial=0.0) >= 0.1)
    is_worth = (weight >= _WORTH_SOLVING) | pulls
    is_worth[solved] = False
    return next(iter(posterior.ranking[is_worth[posterior.ranking]].tolist()), None)


def _correction(exact: Solution, linear: Fit, posterior: AreaPosterior, row: int) -> float:
    """To a set's log weight: for its true fit, bounds included, and for the sizes that it truly needs."""
    own, scale = posterior.faults_of(row), posterior.scale[posterior.holds[row]]
    correction = (linear.statistic - exact.optimum.statistic) / 2
    if own and set(own) <= set(linear.faults) & set(exact.fit.faults):
        correction += _of_sizes(exact.fit, own, scale) - _of_sizes(linear, own, scale)
    return correction


def _of_sizes(fit: Fit, faults: tuple[int, ...], scale: Floats) -> float:
    positions = [fit.faults.index(fault) for fault in faults]
    covariance = fit.size_covariance[np.ix_(positions, positions)] / np.outer(scale, scale)
    return log_size_evidence(fit.sizes[positions] / scale, covariance)
