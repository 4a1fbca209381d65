"""The set of faults that fits best, for each number of faults in turn."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, combinations

import numpy as np

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._faults.case import in_falling_order, largest
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.inquiry import MOST_FAULTS, score_covariance

MOST_CANDIDATES = 60
MOST_SETS = 40_000  # of one size
NOT_EXHAUSTIVE = "There were too many sets of gross errors to try them all, so a better one may exist."
_DEPENDENT = 1e-8


def best_sets(fit: Fit, among: Mask) -> Iterator[tuple[Fit, bool]]:
    """The best fit with one more fault, with two more, and so on; and whether every such set was tried.

    Where the budget ends, the last set is kept, and the search goes on for sets to add to it.
    """
    is_exhaustive = True
    while len(ranked := in_falling_order(fit.z, among & fit.testable)):
        candidates, start = np.sort(ranked[:MOST_CANDIDATES]), fit
        scale = np.sqrt(fit.information[candidates])
        correlation = score_covariance(fit, candidates) / np.outer(scale, scale)
        for size in range(1, len(candidates) + 1):
            if len(fit.faults) >= MOST_FAULTS:
                return
            if math.comb(len(candidates), size) > MOST_SETS:
                break
            sets = _sets(len(candidates), size)
            gain = _gains(start.score[candidates] / scale, correlation, sets)
            if gain.max() < 0:
                break
            best = start.conditioned_on_all(candidates[sets[:, largest(gain, gain >= 0)]])
            if len(best.faults) <= len(fit.faults):
                break
            fit = best
            yield fit, is_exhaustive and (size == 1 or len(ranked) == len(candidates))
        if fit is start:
            return
        is_exhaustive = False


@lru_cache(maxsize=32)
def _sets(count: int, size: int) -> Ints:
    """One a column."""
    members = np.fromiter(chain.from_iterable(combinations(range(count), size)), dtype=np.int64)
    return np.ascontiguousarray(members.reshape(-1, size).T)


def _gains(scores: Floats, correlation: Floats, sets: Ints) -> Floats:
    """What each set takes off the sum of squares, by elimination in all sets at once; -1 if it is singular."""
    left, matrix = scores[sets], correlation[sets[:, None], sets[None, :]]
    gain, is_regular = np.zeros(sets.shape[1]), np.ones(sets.shape[1], dtype=bool)
    for _ in sets:
        is_regular &= matrix[0, 0] > _DEPENDENT
        pivot = np.where(is_regular, matrix[0, 0], np.inf)
        gain += left[0] ** 2 / pivot
        slope = matrix[0, 1:] / pivot
        left, matrix = left[1:] - slope * left[0], matrix[1:, 1:] - slope[:, None] * matrix[0, 1:]
    return np.where(is_regular, gain, -1.0)
