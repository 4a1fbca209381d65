"""Equivalency theory: the faults that explain the data exactly as well as those found."""

from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Mask
from tallyflow._faults.sizing import Fit, is_independent

_MOST_COMPARED = 12
_LONGEST_PATH = 12


class EquivalentFault(NamedTuple):
    fault: int
    size: float


def equivalent_faults(fit: Fit, among: Mask) -> list[list[EquivalentFault]]:
    """For each fault of the fit, those that could take its place, with the sizes that they would need.

    They are the faults whose signature lies in the span of the set, and needs this member to be made.
    """
    information = fit.linearised.precision.information
    in_span = among & (information > 0) & ~fit.testable
    in_span[list(fit.faults)] = False
    others = np.flatnonzero(in_span)
    if not len(others):
        return [[] for _ in fit.faults]
    weights = fit.size_covariance @ np.array([fit.linearised.response(fault)[others] for fault in fit.faults])
    is_needed = is_independent((weights / fit.size_sigmas[:, None]) ** 2, information[others])
    return [
        [
            EquivalentFault(int(other), float(size / weight))
            for other, weight in zip(others[needed], row[needed], strict=True)
        ]
        for size, row, needed in zip(fit.sizes, weights, is_needed, strict=True)
    ]


def biases_like(plain: Fit, found: Fit, leak: int, among: Mask) -> list[EquivalentFault]:
    """A few biases that together would fit exactly as this leak does: those on a path from it to the outside.

    Empty if a greedy search finds no short set.
    """
    fit = plain.conditioned_on_all(fault for fault in found.faults if fault != leak)
    others = len(fit.faults)
    for _ in range(_LONGEST_PATH):
        candidates = among & fit.testable
        if not fit.testable[leak] or not candidates.any():
            break
        likeness = np.abs(fit.response(leak)[0]) / np.sqrt(np.where(candidates, fit.information, np.inf))
        fit = fit.conditioned_on(int(np.argmax(likeness)))
    if fit.testable[leak]:
        return []
    weights = fit.response(leak)[2]
    is_needed = is_independent((weights / fit.size_sigmas) ** 2, plain.information[leak])
    size = found.size_by_fault[leak]
    needed = (member for member in range(others, len(fit.faults)) if is_needed[member])
    return sorted(EquivalentFault(fit.faults[member], float(size * weights[member])) for member in needed)


def _swap_shift(fit: Fit, equivalent: EquivalentFault) -> Floats:
    """How the estimates move if the equivalent fault takes the place of the one found."""
    return -equivalent.size * fit.response(equivalent.fault)[1]


def settling_variables(fit: Fit, alternatives: list[EquivalentFault], meterable: Mask) -> list[int]:
    """Variables on which further meters would tell a fault and its equivalents apart; unmetered ones first."""
    linearised = fit.linearised
    shifts = np.array([0 * fit.values, *(_swap_shift(fit, other) for other in alternatives[:_MOST_COMPARED])])
    sigma = np.sqrt(fit.variances)
    rounding = 1e-7 * linearised.layout.variable_scale + 1e-10 * np.abs(fit.values)
    is_free = linearised.observable & (sigma > rounding)
    shifts = shifts / np.where(is_free & meterable, sigma, np.inf)
    moved = np.flatnonzero(np.abs(shifts).max(axis=0) > 1e-6 * np.abs(shifts).max())
    first, second = np.triu_indices(len(shifts), 1)
    gaps = np.abs(shifts[first][:, moved] - shifts[second][:, moved])
    tells_apart = gaps > 0.05 * gaps.max(axis=1, keepdims=True, initial=0.0)
    is_unmetered = linearised.layout.source[moved] < 0
    chosen = []
    while tells_apart.any():
        best = int(np.argmax(2 * tells_apart.sum(axis=0) + is_unmetered))
        chosen.append(int(moved[best]))
        tells_apart = tells_apart[~tells_apart[:, best]]
    return chosen
