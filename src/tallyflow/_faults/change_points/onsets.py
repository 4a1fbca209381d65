"""Which biases and leaks the balances over time call for, and since when.

Faults are taken one by one, by their likelihood ratio, and all sizes are estimated together. After each, every
earlier choice is made again. A fault that ends or changes is a second one at the same place.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats, Mask
from tallyflow._faults.bayes import LEAK_SHARE
from tallyflow._faults.significance import Significance, largest
from tallyflow._faults.sizing.innovations import InnovationFit
from tallyflow._solver.state_space.estimates import FaultCovariance
from tallyflow._solver.state_space.filter_pass import FilterPass, TimedFault, scaled_data
from tallyflow._solver.state_space.signatures import LASTING, PASSING, InnovationSignatures

MOST_FAULTS = 40
_MOST_REVISIONS = 5
_MOST_ALTERNATIVES = 8
_BETTER = 1e-3


class AlternativeFault(NamedTuple):
    """A fault elsewhere that would fit as well, within the noise."""

    fault: TimedFault
    sizes: Floats  # of all the faults, with this one in the other's position
    weight: float


@dataclass(frozen=True, eq=False)
class Onset:
    fault: TimedFault
    earliest: int  # the rows between which it started
    latest: int
    start_variance: float  # what the doubt about its start adds to that of its size
    alternatives: list[AlternativeFault]


class OnsetSearch:
    """`fit` has the faults that were found. Half of alpha goes to faults that were there throughout."""

    def __init__(self, kalman: FilterPass, trusted: Mask, significance: Significance, blames: bool) -> None:
        self._significance, self._rows, self._meters = significance, len(kalman.record), len(trusted)
        self._signatures = signatures = InnovationSignatures(kalman)
        self._standout = _standout(scaled_data(kalman.model, kalman.record)[:, : len(trusted)])
        self.plain = self.fit = InnovationFit(signatures, [])
        self._eligible = _eligible(kalman, trusted) & (self.plain.information > 0)
        half = replace(significance, alpha=significance.alpha / 2)
        self.critical_z = half.critical_z(int(self._eligible[LASTING, 0].sum()))
        self._critical = np.full((2, self._rows, 1), half.critical_z(int(self._eligible.sum())) ** 2)
        self._critical[LASTING, 0] = self.critical_z**2
        for _ in range(2 * MOST_FAULTS):
            fault = self._best(self._merits(self.fit)) if blames else None
            if fault is None or len(self.fit.faults) == MOST_FAULTS:
                break
            self.fit = InnovationFit(signatures, [*self.fit.faults, fault])
            if fault.lasts:
                self._revise()
        self.is_complete = fault is None

    def _merits(self, fit: InnovationFit) -> Floats:
        """By how much each further fault passes its critical value."""
        eligible = self._eligible & (fit.information > 0)
        # A spike must show in the meter's own readings.
        with np.errstate(all="ignore"):
            share = fit.further_size[PASSING, :, : self._meters] / self._standout
        eligible[PASSING, :, : self._meters] &= (share > 0) & (share < 3)
        return np.where(eligible, fit.gain - self._critical, -np.inf)

    def _best(self, merits: Floats) -> TimedFault | None:
        if not (merits > 0).any():
            return None
        return self._fault(*np.unravel_index(largest(merits.ravel(), merits.ravel() > 0), merits.shape))

    def _fault(self, profile: int | np.integer, row: int | np.integer, place: int | np.integer) -> TimedFault:
        return TimedFault(int(place), int(row), self._rows if profile == LASTING else int(row) + 1)

    def _index(self, fault: TimedFault) -> tuple[int, int, int]:
        return LASTING if fault.lasts else PASSING, fault.start, fault.place

    def _without(self, fault: TimedFault) -> InnovationFit:
        return InnovationFit(self._signatures, [other for other in self.fit.faults if other != fault])

    def _revise(self) -> None:
        for _ in range(_MOST_REVISIONS):
            before = self.fit
            z = np.abs(before.sizes) / np.sqrt(np.diag(before.covariance))
            for fault, is_clear in zip(before.faults, z**2 > self._critical.max(), strict=True):
                if is_clear and not fault.lasts:
                    continue
                others = self._without(fault)
                merits = self._merits(others)
                if (best := self._best(merits)) is None:
                    self.fit = others
                elif merits[self._index(best)] > merits[self._index(fault)] + _BETTER:
                    self.fit = InnovationFit(self._signatures, [*others.faults, best])
            if self.fit is before:
                return

    def onsets(self) -> list[Onset]:
        """In the order of the fit's faults."""
        return [self._found(position, fault) for position, fault in enumerate(self.fit.faults)]

    def _found(self, position: int, fault: TimedFault) -> Onset:
        others, (profile, _, place) = self._without(fault), self._index(fault)
        merits = self._merits(others)
        merits[self._index(fault)] = others.gain[self._index(fault)] - self._critical[profile, fault.start, 0]
        alternatives = self._alternatives(fault, merits)
        if profile == PASSING or fault.start == 0:
            return Onset(fault, fault.start, fault.start, 0.0, alternatives)
        gain = np.where(np.isfinite(merits[profile, :, place]), others.gain[profile, :, place], -np.inf)
        # The likelihood ratio's critical value for the time of a change.
        drop = 2 * np.log(1 - np.sqrt(1 - self._significance.alpha))
        likely = np.flatnonzero(gain >= gain[fault.start] + drop)
        weights = np.exp((gain - gain.max()) / 2)
        shifts = others.further_size[profile, :, place] - self.fit.sizes[position]
        variance = weights @ shifts**2 / weights.sum()
        return Onset(fault, int(likely[0]), int(likely[-1]), float(variance), alternatives)

    def _alternatives(self, fault: TimedFault, merits: Floats) -> list[AlternativeFault]:
        """`merits` are those of each fault in this one's stead."""
        own, best, alternatives = merits[self._index(fault)], merits.max(axis=1), list[AlternativeFault]()
        best[:, fault.place] = -np.inf
        close = np.argwhere(best > own - self._significance.critical_chi_square(2)).tolist()
        for profile, place in sorted(close, key=lambda at: -round(best[at[0], at[1]], 3)):
            is_new = all(other.fault.place != place for other in alternatives)
            if len(alternatives) < _MOST_ALTERNATIVES and is_new:
                other = self._fault(profile, merits[profile, :, place].argmax(), place)
                faults = [other if each == fault else each for each in self.fit.faults]
                swapped = InnovationFit(self._signatures, faults)
                likelihood = np.exp(min(best[profile, place] - own, 0) / 2)
                odds = likelihood * self._chance(place) / self._chance(fault.place)
                alternatives.append(AlternativeFault(other, swapped.sizes, float(odds)))
        total = 1 + sum(other.weight for other in alternatives)
        return [other._replace(weight=other.weight / total) for other in alternatives]

    def _chance(self, place: int) -> float:
        return 1.0 if place < self._meters else LEAK_SHARE


def fault_covariance(fit: InnovationFit, onsets: list[Onset]) -> FaultCovariance:
    """The sizes' errors, and the chance that an alternative is the true fault."""
    alternatives = [(at, other) for at, found in enumerate(onsets) for other in found.alternatives]
    count = len(onsets)
    covariance = np.zeros((count + len(alternatives),) * 2)
    covariance[:count, :count] = fit.covariance + np.diag([found.start_variance for found in onsets])
    for column, (position, other) in enumerate(alternatives, count):
        shift = np.append(other.sizes - fit.sizes, np.zeros(len(alternatives)))
        shift[column], shift[position] = other.sizes[position], -fit.sizes[position]
        covariance += other.weight * np.outer(shift, shift)
    return FaultCovariance([*fit.faults, *(other.fault for _, other in alternatives)], covariance)


def _eligible(kalman: FilterPass, trusted: Mask) -> Mask:
    """By profile, row and place. A bias starts on a row with a reading; from the first, it is there throughout."""
    record = kalman.record
    eligible = np.ones((2, len(record), len(kalman.model.fault_scale)), dtype=bool)
    is_read = (record.sigma > 0) & ~trusted
    so_far = np.cumsum(is_read, axis=0)
    eligible[PASSING, :, : len(trusted)] = is_read
    eligible[LASTING, :, : len(trusted)] = is_read & (so_far > 1) & (so_far < so_far[-1])
    eligible[LASTING, 0, : len(trusted)] = is_read.any(axis=0)
    eligible[LASTING, -1] = False
    return eligible


def _standout(readings: Floats) -> Floats:
    """How far each reading is from those before and after it."""
    table = pd.DataFrame(readings)
    before, after = table.shift(1).ffill(), table.shift(-1).bfill()
    return np.asarray(table - (before.fillna(after) + after.fillna(before)) / 2)
