"""Which biases and leaks the balances over time call for, and since when.

Faults are taken one by one, by their likelihood ratio, and all sizes are estimated together. After each, every
earlier choice is made again. A fault that ends or changes is a second one at the same place.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats, Mask
from tallyflow._faults.bayes.prior import LEAK_SHARE
from tallyflow._faults.conditioning.innovations import InnovationFit
from tallyflow._faults.ranking import largest
from tallyflow._faults.significance import Significance
from tallyflow._solver.state_space.estimates import FaultCovariance
from tallyflow._solver.state_space.filter_pass import FilterPass, TimedFault, scaled_data
from tallyflow._solver.state_space.signatures import LASTING, PASSING, InnovationSignatures

MOST_FAULTS = 40
_MOST_REVISIONS = 5
_MOST_RIVALS = 8
_BETTER = 1e-3


class Rival(NamedTuple):
    """A fault elsewhere that would fit as well, within the noise."""

    fault: TimedFault
    sizes: Floats  # of all the faults, with this one in the other's position
    weight: float


@dataclass(frozen=True, eq=False)
class Found:
    fault: TimedFault
    earliest: int  # the rows between which it started
    latest: int
    start_variance: float  # what the doubt about its start adds to that of its size
    rivals: list[Rival]


class OnsetSearch:
    """`fit` has the faults that were found. Half of alpha goes to faults that were there throughout."""

    def __init__(self, course: FilterPass, trusted: Mask, significance: Significance, blames: bool) -> None:
        self._significance, self._rows, self._meters = significance, len(course.record), len(trusted)
        self._shocks = shocks = InnovationSignatures(course)
        self._standout = _standout(scaled_data(course.motion, course.record)[:, : len(trusted)])
        self.plain = self.fit = InnovationFit(shocks, [])
        self._eligible = _eligible(course, trusted) & (self.plain.information > 0)
        half = replace(significance, alpha=significance.alpha / 2)
        self.z_limit = half.critical_z(int(self._eligible[LASTING, 0].sum()))
        self._limits = np.full((2, self._rows, 1), half.critical_z(int(self._eligible.sum())) ** 2)
        self._limits[LASTING, 0] = self.z_limit**2
        for _ in range(2 * MOST_FAULTS):
            fault = self._best(self._merits(self.fit)) if blames else None
            if fault is None or len(self.fit.faults) == MOST_FAULTS:
                break
            self.fit = InnovationFit(shocks, [*self.fit.faults, fault])
            if fault.lasts:
                self._revise()
        self.is_complete = fault is None

    def _merits(self, fit: InnovationFit) -> Floats:
        """By how much each further fault passes its limit."""
        eligible = self._eligible & (fit.information > 0)
        # A spike must show in the meter's own readings.
        with np.errstate(all="ignore"):
            share = fit.further_size[PASSING, :, : self._meters] / self._standout
        eligible[PASSING, :, : self._meters] &= (share > 0) & (share < 3)
        return np.where(eligible, fit.gain - self._limits, -np.inf)

    def _best(self, merits: Floats) -> TimedFault | None:
        if not (merits > 0).any():
            return None
        return self._fault(*np.unravel_index(largest(merits.ravel(), merits.ravel() > 0), merits.shape))

    def _fault(self, shape: int | np.integer, row: int | np.integer, place: int | np.integer) -> TimedFault:
        return TimedFault(int(place), int(row), self._rows if shape == LASTING else int(row) + 1)

    def _index(self, fault: TimedFault) -> tuple[int, int, int]:
        return LASTING if fault.lasts else PASSING, fault.start, fault.place

    def _without(self, fault: TimedFault) -> InnovationFit:
        return InnovationFit(self._shocks, [other for other in self.fit.faults if other != fault])

    def _revise(self) -> None:
        for _ in range(_MOST_REVISIONS):
            before = self.fit
            z = np.abs(before.sizes) / np.sqrt(np.diag(before.covariance))
            for fault, is_clear in zip(before.faults, z**2 > self._limits.max(), strict=True):
                if is_clear and not fault.lasts:
                    continue
                others = self._without(fault)
                merits = self._merits(others)
                if (best := self._best(merits)) is None:
                    self.fit = others
                elif merits[self._index(best)] > merits[self._index(fault)] + _BETTER:
                    self.fit = InnovationFit(self._shocks, [*others.faults, best])
            if self.fit is before:
                return

    def findings(self) -> list[Found]:
        """In the order of the fit's faults."""
        return [self._found(position, fault) for position, fault in enumerate(self.fit.faults)]

    def _found(self, position: int, fault: TimedFault) -> Found:
        others, (shape, _, place) = self._without(fault), self._index(fault)
        merits = self._merits(others)
        merits[self._index(fault)] = others.gain[self._index(fault)] - self._limits[shape, fault.start, 0]
        rivals = self._rivals(fault, merits)
        if shape == PASSING or fault.start == 0:
            return Found(fault, fault.start, fault.start, 0.0, rivals)
        gain = np.where(np.isfinite(merits[shape, :, place]), others.gain[shape, :, place], -np.inf)
        # The likelihood ratio's limit for the time of a change.
        likely = np.flatnonzero(
            gain >= gain[fault.start] + 2 * np.log(1 - np.sqrt(1 - self._significance.alpha))
        )
        weights = np.exp((gain - gain.max()) / 2)
        variance = (
            weights @ (others.further_size[shape, :, place] - self.fit.sizes[position]) ** 2 / weights.sum()
        )
        return Found(fault, int(likely[0]), int(likely[-1]), float(variance), rivals)

    def _rivals(self, fault: TimedFault, merits: Floats) -> list[Rival]:
        """`merits` are those of each fault in this one's stead."""
        own, best, rivals = merits[self._index(fault)], merits.max(axis=1), list[Rival]()
        best[:, fault.place] = -np.inf
        close = np.argwhere(best > own - self._significance.critical_chi_square(2)).tolist()
        for shape, place in sorted(close, key=lambda at: -round(best[at[0], at[1]], 3)):
            if len(rivals) < _MOST_RIVALS and all(rival.fault.place != place for rival in rivals):
                rival = self._fault(shape, merits[shape, :, place].argmax(), place)
                swapped = InnovationFit(
                    self._shocks, [rival if each == fault else each for each in self.fit.faults]
                )
                likelihood = np.exp(min(best[shape, place] - own, 0) / 2)
                odds = likelihood * self._chance(place) / self._chance(fault.place)
                rivals.append(Rival(rival, swapped.sizes, float(odds)))
        total = 1 + sum(rival.weight for rival in rivals)
        return [rival._replace(weight=rival.weight / total) for rival in rivals]

    def _chance(self, place: int) -> float:
        return 1.0 if place < self._meters else LEAK_SHARE


def doubt_of(fit: InnovationFit, findings: list[Found]) -> FaultCovariance:
    """The sizes' errors, and the chance that a rival is the true fault."""
    rivals = [(position, rival) for position, found in enumerate(findings) for rival in found.rivals]
    count = len(findings)
    covariance = np.zeros((count + len(rivals),) * 2)
    covariance[:count, :count] = fit.covariance + np.diag([found.start_variance for found in findings])
    for column, (position, rival) in enumerate(rivals, count):
        shift = np.append(rival.sizes - fit.sizes, np.zeros(len(rivals)))
        shift[column], shift[position] = rival.sizes[position], -fit.sizes[position]
        covariance += rival.weight * np.outer(shift, shift)
    return FaultCovariance([*fit.faults, *(rival.fault for _, rival in rivals)], covariance)


def _eligible(course: FilterPass, trusted: Mask) -> Mask:
    """By shape, row and place. A bias starts on a row with a reading; from the first, it is there throughout."""
    record = course.record
    eligible = np.ones((2, len(record), len(course.motion.fault_scale)), dtype=bool)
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
