"""What every strategy is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Mask, Sparse
from tallyflow._faults.significance import Significance
from tallyflow._faults.sizing import Fit, Solution, solve_without_outliers
from tallyflow._solver.nonlinear.outliers import is_linearisation_invalid


@dataclass(frozen=True, eq=False)
class Case:
    """A data set, solved with no fault, and what the user said of its meters."""

    solution: Solution
    significance: Significance
    trusted: Mask  # by meter, as are the rest
    low: Floats
    high: Floats
    failure_probability: Floats

    @property
    def meter_count(self) -> int:
        return len(self.trusted)

    @cached_property
    def biases(self) -> Mask:
        """By fault: the meters that may be blamed."""
        return np.concatenate([~self.trusted, np.zeros(len(self.solution.problem.may_leak), dtype=bool)])

    @cached_property
    def biases_and_leaks(self) -> Mask:
        return np.concatenate([~self.trusted, self.solution.problem.may_leak])

    @cached_property
    def without_outliers(self) -> Solution | None:
        """The solution without the outliers, if they make a nonlinear plant's linearisation invalid."""
        problem = self.solution.problem
        if problem.is_linear or not is_linearisation_invalid(problem, self.solution.optimum.statistic):
            return None
        return solve_without_outliers(problem, ~self.trusted)

    @property
    def start(self) -> Solution:
        """Where a published strategy begins. Its tests cannot see an outlier whose value is at a bound."""
        is_held = not self.solution.problem.is_linear and self.solution.optimum.active
        return (self.without_outliers if is_held else None) or self.solution

    def critical_z(self, fit: Fit) -> float:
        """The critical value of the measurement test, for the meters that can be tested."""
        return self.significance.critical_z(int(np.count_nonzero(fit.testable[: self.meter_count])))


class Step(NamedTuple):
    """One decision. The names of `meters` and `bounds` follow the `reason` in a report."""

    fault: int | None
    statistic: float
    critical: float
    outcome: str  # "alarm", "accepted", "put back" or "stopped"
    reason: str
    meters: tuple[int, ...] = ()
    bounds: tuple[int, ...] = ()


class FaultSet(NamedTuple):
    """A set of faults, standing also for the sets that fit equally."""

    faults: tuple[int, ...]
    probability: float
    area: int  # explanations of one area compete; those of different areas add up


class ModelAveragingCovariance(NamedTuple):
    """Of one area's sizes about those applied, within and between its sets of faults; and their effects by variable."""

    covariance: Floats
    effects: Sparse


@dataclass(frozen=True, eq=False)
class PosteriorSummary:
    """What a Bayesian strategy adds to its finding."""

    probability: Floats  # by fault
    explanations: tuple[FaultSet, ...] = ()
    covariances: tuple[ModelAveragingCovariance, ...] = ()
    group_leaders: frozenset[int] = frozenset()  # the reported faults that only stand for a group
    rms_bias: Floats | None = None  # by meter: the root mean square of its bias


@dataclass(frozen=True, eq=False)
class Finding:
    """`solution` is conditioned on the gross errors.

    A strategy that takes sizes of its own out of the data, rather than estimating them together, gives them as
    `compensation`, by fault.
    """

    solution: Solution
    steps: tuple[Step, ...] = ()
    compensation: Floats | None = None
    seeks_leaks: bool = False
    posterior: PosteriorSummary | None = None
    warnings: tuple[str, ...] = ()
    compensates: Solution | None = None  # whose data the sizes are taken out of, if not that of `solution`


class Identified(NamedTuple):
    """What a search on one linearisation found."""

    faults: tuple[int, ...]
    steps: tuple[Step, ...] = ()
    compensation: Floats | None = None
    warnings: tuple[str, ...] = ()


Strategy = Callable[[Case], Finding]
