"""What every strategy is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Ints, Mask, Sparse
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.conditioning.solution import Solution, solve_without_outliers
from tallyflow._faults.significance import Significance
from tallyflow._solver.nonlinear.outliers import is_linearisation_invalid
from tallyflow._solver.problem import Unsolvable

_TIE = 1e-8
_MOST_LINEARISATIONS = 4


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
        """The solution without the wild readings, if they have bent a nonlinear plant."""
        problem = self.solution.problem
        if problem.is_linear or not is_linearisation_invalid(problem, self.solution.optimum.statistic):
            return None
        return solve_without_outliers(problem, ~self.trusted)

    @property
    def start(self) -> Solution:
        """Where a published strategy begins. Its tests cannot see a wild reading that limits hold in place."""
        is_held = not self.solution.problem.is_linear and self.solution.optimum.active
        return (self.without_outliers if is_held else None) or self.solution

    def critical_z(self, fit: Fit) -> float:
        """The limit of the measurement test, for the meters that can be tested."""
        return self.significance.critical_z(int(np.count_nonzero(fit.testable[: self.meter_count])))


class Step(NamedTuple):
    """One decision. The names of `meters` and `limits` follow the `reason` in a report."""

    fault: int | None
    statistic: float
    limit: float
    outcome: str  # "alarm", "accepted", "put back" or "stopped"
    reason: str
    meters: tuple[int, ...] = ()
    limits: tuple[int, ...] = ()


class FaultSet(NamedTuple):
    """A set of faults, standing also for the sets that fit equally."""

    faults: tuple[int, ...]
    probability: float
    area: int  # explanations of one area compete; those of different areas add up


class ModelAveragingCovariance(NamedTuple):
    """The covariance of the sizes of one area's faults about those applied, and their effects on the estimates."""

    covariance: Floats
    effects: Sparse


@dataclass(frozen=True, eq=False)
class PosteriorSummary:
    probability: Floats  # by fault
    explanations: tuple[FaultSet, ...] = ()
    covariances: tuple[ModelAveragingCovariance, ...] = ()
    group_leaders: frozenset[int] = frozenset()  # the reported faults that only stand for a group
    rms_bias: Floats | None = None  # by meter: the root mean square of its bias


@dataclass(frozen=True, eq=False)
class Finding:
    """`solution` has the gross errors allowed for.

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


def largest(statistic: Floats, among: Mask) -> int:
    """The index of the largest statistic. Ties go to the first."""
    return int(np.argmax(among & (statistic >= statistic[among].max() * (1 - _TIE))))


def in_falling_order(statistic: Floats, among: Mask) -> Ints:
    """The indices by falling statistic. Ties go to the first."""
    indices = np.flatnonzero(among)
    order = indices[np.argsort(-statistic[indices], kind="stable")]
    is_lower = statistic[order][1:] < statistic[order][:-1] * (1 - _TIE)
    return order[np.lexsort((order, np.concatenate([[0], np.cumsum(is_lower)])[: len(order)]))]


def by_linearisation(
    case: Case, search: Callable[[Case, Fit], Identified], seeks_leaks: bool = False
) -> Finding:
    """Run a search made for linear plants, which is given the fit with no fault.

    A gross error distorts the point at which a nonlinear plant is linearised, so the search is repeated at the
    solution that it leads to, until it finds a set that it found before.
    """
    solution, seen = case.start, {frozenset[int]()}
    finding = Finding(case.solution, seeks_leaks=seeks_leaks)
    for _ in range(_MOST_LINEARISATIONS):
        blame = search(case, solution.plain)
        try:
            solution = solution.conditioned_on(blame.faults)
        except Unsolvable:
            warning = "The plant has no solution without the meters that the strategy tried last, so they were kept."
            return replace(finding, warnings=(*finding.warnings, warning))
        finding = Finding(solution, blame.steps, blame.compensation, seeks_leaks, warnings=blame.warnings)
        if solution.problem.is_linear or frozenset(blame.faults) in seen:
            break
        seen.add(frozenset(blame.faults))
    return finding
