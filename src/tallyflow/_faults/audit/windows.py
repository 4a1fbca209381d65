"""Whether the windows of a record fail their tests more often, or for longer, than chance allows.

Neighbouring windows share their noise, so they fail together. How far is learnt from the windows that pass: taking
it from the failures would let a long one excuse itself.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from tallyflow._arrays import Floats, Ints, Mask

_CHANCE = 1e-3  # that a sound record fails either rule
_LENIENCY = 2.0  # times alpha: no stated sigma is right to better than about a fifth
_FEWEST_INDEPENDENT = 40
_MOST_SAMPLED = 20_000


class FailingStretch(NamedTuple):
    """Windows from `start` to before `stop`, of which `failed` fail."""

    start: int
    stop: int
    failed: int


class WindowAudit(NamedTuple):
    is_too_often: bool  # over the whole record
    stretches: list[FailingStretch]  # those that chance cannot explain, the worst first
    understated: float  # the usual window's imbalances, in what its sigmas allow

    @property
    def passed(self) -> bool:
        return not (self.is_too_often or self.stretches)


def audit_windows(statistic: Floats, dof: Ints, alpha: float) -> WindowAudit:
    """Of chi-square tests in order of time. A window is not tested if its statistic is NaN, or it has no `dof`."""
    tested = np.flatnonzero(np.isfinite(statistic) & (dof > 0))
    if not len(tested):
        return WindowAudit(False, [], 1.0)
    statistic, dof = statistic[tested], dof[tested]
    fails = statistic > critical_values(dof, alpha)
    count, usual = len(tested), statistic / critical_values(dof, 0.5)
    memory = min(_memory(np.where(fails, np.nan, usual)), max(count / _FEWEST_INDEPENDENT, 1.0))
    share = min(_LENIENCY * alpha, (1 + alpha) / 2)
    is_too_often = (
        _chance(fails.sum() / memory, count / memory, share) < _CHANCE or fails.mean() > (1 + share) / 2
    )
    stretches = [
        FailingStretch(int(tested[start]), int(tested[stop - 1]) + 1, int(fails[start:stop].sum()))
        for start, stop in _stretches(fails, memory, share)
    ]
    return WindowAudit(bool(is_too_often), stretches, math.sqrt(np.median(usual)))


def critical_values(dof: Ints, level: float) -> Floats:
    """By window: the statistic that is exceeded with this chance."""
    return np.asarray(special.chdtri(np.maximum(np.arange(dof.max(initial=0) + 1), 1), level)[dof])


def _chance(failed: float, count: float, share: float) -> float:
    """Of at least so many failures: the binomial tail, for numbers that need not be whole."""
    return float(special.betainc(failed, count - failed + 1, share)) if failed > 0 else 1.0


def _memory(passing: Floats) -> float:
    """The sum of the autocorrelations, as far as they stay above what chance gives."""
    if len(passing) > _MOST_SAMPLED:
        stride = -(-len(passing) // _MOST_SAMPLED)
        if (coarse := _memory(passing[::stride])) > 2:
            return stride * coarse
        passing = passing[:_MOST_SAMPLED]
    is_known = np.isfinite(passing)
    if is_known.sum() < _FEWEST_INDEPENDENT or not np.ptp(passing[is_known]):
        return 1.0
    centred = np.where(is_known, passing - passing[is_known].mean(), 0.0)
    sums = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * len(centred))) ** 2)[: len(centred)]
    correlations = sums[1:] / sums[0]
    return float(1 + 2 * correlations[: np.argmax(correlations < is_known.sum() ** -0.5)].sum())


def _stretches(fails: Mask, memory: float, share: float) -> list[tuple[int, int]]:
    """Page's cumulative sum: the stretches in which most windows failing is far likelier than this share failing."""
    bad = (1 + share) / 2
    evidence = np.where(fails, math.log(bad / share), math.log((1 - bad) / (1 - share))) / memory
    sums = np.append(0.0, np.cumsum(evidence))
    found, pending = [], [(0, len(fails))]
    while pending:
        first, last = pending.pop()
        own = sums[first : last + 1]
        stop = int(np.argmax(own - np.minimum.accumulate(own)))
        start = stop - int(np.argmin(own[stop::-1]))
        if (rise := own[stop] - own[start]) > math.log(len(fails) * share / memory / _CHANCE + 1):
            found.append((-rise, first + start, first + stop))
            pending += [(first, first + start), (first + stop, last)]
    return [(start, stop) for _, start, stop in sorted(found)]
