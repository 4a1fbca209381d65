"""The set of faults that fits best, for each number of faults in turn."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, combinations

import numpy as np

from tallyflow._arrays import Ints, Mask
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.conditioning.sizing import gains
from tallyflow._faults.identification.bookkeeping import MOST_FAULTS
from tallyflow._faults.ranking import in_falling_order, largest

MOST_CANDIDATES = 60
MOST_SETS = 40_000  # of one size
NOT_EXHAUSTIVE = "There were too many sets of gross errors to try them all, so a better one may exist."


def best_sets(fit: Fit, among: Mask) -> Iterator[tuple[Fit, bool]]:
    """The best fit with one more fault, with two more, and so on; and whether every such set was tried.

    Where the budget ends, the last set is kept, and the search goes on for sets to add to it.
    """
    is_exhaustive = True
    while len(ranked := in_falling_order(fit.z, among & fit.testable)):
        candidates, start = np.sort(ranked[:MOST_CANDIDATES]), fit
        information = fit.information_among(candidates)
        for size in range(1, len(candidates) + 1):
            if len(fit.faults) >= MOST_FAULTS:
                return
            if math.comb(len(candidates), size) > MOST_SETS:
                break
            sets = _sets(len(candidates), size)
            among_members = np.moveaxis(information[sets[:, None], sets[None, :]], -1, 0)
            gain, is_regular = gains(among_members, start.score[candidates][sets].T)
            if not is_regular.any():
                break
            best = start.conditioned_on_all(candidates[sets[:, largest(gain, is_regular)]])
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
