"""Ranking faults by a statistic. Equivalent faults tie but for rounding, which must not decide who is blamed."""

import numpy as np

from tallyflow._arrays import Floats, Ints, Mask

_TIE = 1e-8


def largest(statistic: Floats, among: Mask) -> int:
    """The index of the largest statistic. Ties go to the first."""
    return int(np.argmax(among & (statistic >= statistic[among].max() * (1 - _TIE))))


def in_falling_order(statistic: Floats, among: Mask) -> Ints:
    """The indices by falling statistic. Ties go to the first."""
    indices = np.flatnonzero(among)
    order = indices[np.argsort(-statistic[indices], kind="stable")]
    is_lower = statistic[order][1:] < statistic[order][:-1] * (1 - _TIE)
    return order[np.lexsort((order, np.concatenate([[0], np.cumsum(is_lower)])[: len(order)]))]
