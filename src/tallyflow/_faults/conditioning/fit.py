"""One data set on a factorised problem, with some faults allowed for by low-rank updates.

Estimating a meter's bias gives the same values and statistics as removing the meter.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._solver.bounds.inequalities import Bounds
from tallyflow._solver.least_squares.linearised import LinearisedProblem

# A fault that keeps less than this share of its information depends on those already allowed for.
DEPENDENT = 1e-9
_COUPLED = 1e-13
_DIGITS_LOST = 1e5


@dataclass(frozen=True, eq=False)
class Fit:
    linearised: LinearisedProblem
    readings: Floats  # by meter
    faults: tuple[int, ...]
    sizes: Floats  # of `faults`, estimated together
    size_covariance: Floats
    values: Floats  # by variable, ignoring limits; arbitrary where not observable
    variances: Floats
    score: Floats  # by fault
    information: Floats  # by fault: the variance of its score, 0 where it cannot be tested
    statistic: float
    _subtracted: float = 0.0  # from the statistic since it was last computed afresh

    @classmethod
    def plain(cls, linearised: LinearisedProblem, readings: Floats | None = None) -> "Fit":
        """Least squares with no fault, for the problem's readings or for others."""
        readings = linearised.problem.readings if readings is None else readings
        values, score, statistic = linearised.adjust(readings)
        variances, information, _ = linearised.precision
        sizes, covariance = np.zeros(0), np.zeros((0, 0))
        return cls(
            linearised,
            readings,
            (),
            sizes,
            covariance,
            values,
            variances,
            score,
            information,
            float(statistic),
        )

    @property
    def dof(self) -> int:
        return self.linearised.dof - len(self.faults)

    @property
    def bounds(self) -> Bounds:
        readings = self.readings.copy()
        readings[[fault for fault in self.faults if fault < len(readings)]] = np.nan
        return Bounds(self.linearised, readings)

    @cached_property
    def testable(self) -> Mask:
        return self.information > 0

    @cached_property
    def z(self) -> Floats:
        """By fault: the absolute maximum-power statistic, whose square is the GLR; 0 if not testable."""
        return self.standardised(self.score)

    def standardised(self, score: Floats) -> Floats:
        """Absolute scores, by fault, over the standard deviations that they have in this fit."""
        return np.divide(
            np.abs(score), np.sqrt(self.information), out=np.zeros(len(score)), where=self.testable
        )

    @cached_property
    def size_by_fault(self) -> Floats:
        sizes = np.zeros(len(self.score))
        sizes[list(self.faults)] = self.sizes
        return sizes

    def response(self, fault: int) -> tuple[Floats, Floats, Floats]:
        """What a further fault of size 1 adds to the scores, the estimates, and the sizes already estimated."""
        response, count = self.linearised.response(fault), len(self.score)
        absorbed = self.size_covariance @ response[list(self.faults)]
        information = self.linearised.precision.information
        coupling = np.abs(absorbed) * np.sqrt(information[list(self.faults)])
        for position in np.flatnonzero(coupling > _COUPLED * np.sqrt(information[fault])):
            response = response - absorbed[position] * self.linearised.response(self.faults[position])
        return response[:count], response[count:], absorbed

    def responses(self, faults: Sequence[int] | Ints) -> tuple[Floats, Floats]:
        """A row for each further fault: what it adds to the scores, and to the estimates."""
        if not self.faults or not len(faults):
            return self.linearised.responses(faults)
        scores, estimates, _ = zip(*(self.response(int(fault)) for fault in faults), strict=True)
        return np.array(scores), np.array(estimates)

    def conditioned_on(self, fault: int) -> "Fit":
        """With one more fault estimated. It must be testable, so a singular set is never estimated."""
        if not self.testable[fault]:
            raise ValueError("this fault depends on those already allowed for")
        on_scores, on_values, absorbed = self.response(fault)
        variance = 1 / self.information[fault]
        size = self.score[fault] * variance
        information = self.information - variance * on_scores**2
        is_spent = information <= DEPENDENT * self.linearised.precision.information
        is_spent[fault] = True
        if self.dof == 1:
            is_spent[:] = True
        information[is_spent] = 0.0
        score = self.score - size * on_scores
        score[is_spent] = 0.0
        direction = np.append(-absorbed, 1.0)
        covariance = variance * np.outer(direction, direction)
        covariance[:-1, :-1] += self.size_covariance
        fit = Fit(
            self.linearised,
            self.readings,
            (*self.faults, fault),
            np.append(self.sizes, 0.0) + size * direction,
            covariance,
            self.values - size * on_values,
            self.variances + variance * on_values**2,
            score,
            information,
            max(float(self.statistic - size * self.score[fault]), 0.0) if self.dof > 1 else 0.0,
            self._subtracted + size * self.score[fault],
        )
        return fit._recomputed() if fit._subtracted > _DIGITS_LOST * (1 + fit.statistic) else fit

    def conditioned_on_all(self, faults: Iterable[int]) -> "Fit":
        """With these faults too, passing over each that depends on those before it."""
        fit = self
        for fault in faults:
            if fit.testable[fault]:
                fit = fit.conditioned_on(int(fault))
        return fit

    def _recomputed(self) -> "Fit":
        """Subtracting a wild reading's share leaves few digits, so start again from mended readings."""
        problem, faults = self.linearised.problem, np.array(self.faults)
        is_bias, fit = faults < problem.meter_count, self
        biased = faults[is_bias]
        on_scores, on_values = self.linearised.responses(faults)
        for _ in range(10):  # each round wins back some 14 digits
            readings, taken = self.readings.copy(), fit.sizes.copy()
            readings[biased] = fit.values[problem.variable[biased]]
            taken[is_bias] = self.readings[biased] - readings[biased]
            values, score, statistic = self.linearised.adjust(
                readings, problem.lost + fit.size_by_fault[len(readings) :]
            )
            rest = self.size_covariance @ score[faults]
            fit = replace(
                self,
                sizes=taken + rest,
                _subtracted=0.0,
                values=values - rest @ on_values,
                score=(score - rest @ on_scores) * self.testable,
                statistic=max(float(statistic - rest @ score[faults]), 0.0) if self.dof else 0.0,
            )
            if statistic < 10 * (1 + fit.statistic):
                break
        return fit
