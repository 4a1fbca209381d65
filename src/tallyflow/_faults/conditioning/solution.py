"""Solving a problem, linear or not, and solving it again with gross errors allowed for."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tallyflow._arrays import Floats, Mask
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._solver.bounds.active_set import met_unseen, within_limits
from tallyflow._solver.bounds.inequalities import Limits, Optimum
from tallyflow._solver.least_squares.consistency import check_dependent_rows, check_exact_readings
from tallyflow._solver.least_squares.linearised import Factorised
from tallyflow._solver.nonlinear.outliers import wild_readings
from tallyflow._solver.optimum import optimum_of
from tallyflow._solver.problem import Problem, Unsolvable


@dataclass(frozen=True, eq=False)
class Solution:
    """`plain` and `fit` are linearised at this solution and ignore limits; `optimum` obeys everything."""

    problem: Problem
    plain: Fit  # with no fault
    fit: Fit  # with the faults allowed for
    _found: Optimum | None = None
    # The nonlinear solutions for this data set so far, shared by all of them: searches return to the same sets.
    _family: dict[frozenset[int], "Solution"] = field(default_factory=dict)

    @cached_property
    def optimum(self) -> Optimum:
        if self._found is not None:
            return self._found
        fit = self.fit
        if not fit.faults and fit.factorised.problem is self.problem:
            return within_limits(fit.factorised, fit.values, fit.statistic)
        if (within := met_unseen(fit.limits, fit.values)) is not None:
            return Optimum(within, fit.statistic)
        return optimum_of(self._leaking(fit.faults).without(fit.faults))

    def allowing(self, faults: Sequence[int]) -> "Solution":
        """With exactly these faults estimated, less any that depends on those before it."""
        if tuple(faults) == self.fit.faults:
            return self
        known = len(self.fit.faults)
        start = self.fit if tuple(faults[:known]) == self.fit.faults else self.plain
        fit = start.allowing_all(faults[len(start.faults) :])
        if self.problem.is_linear:
            return Solution(self.problem, self.plain, fit)
        self._family.setdefault(frozenset(self.fit.faults), self)
        if (solved := self._family.get(frozenset(fit.faults))) is None:
            optimum = optimum_of(self._leaking(fit.faults).without(fit.faults), self.optimum.values)
            solved = self._family[frozenset(fit.faults)] = _at(self.problem, optimum)
        return replace(solved, fit=solved.plain.allowing_all(fit.faults), _family=self._family)

    def linearised_without_faults(self) -> "Solution":
        """For tests alone: its values are still these, and its sum of squares is that of the linearised plant."""
        return Solution(
            self.problem, self.plain, self.plain, Optimum(self.optimum.values, self.plain.statistic)
        )

    def compensated(self, sizes: Floats, give: Floats | None = None) -> Optimum:
        """The optimum once gross errors of these sizes, by fault, are taken out of the data.

        The sizes ignore limits and curvature. Each meter gives way to those as if `give` were added to its sigma.
        """
        factorised = self.plain.factorised
        problem = self._leaking(np.flatnonzero(sizes).tolist()).compensated(sizes)
        values, _, statistic = factorised.adjust(problem.readings, problem.lost)
        within = met_unseen(Limits(factorised, problem.readings), values)
        if give is not None and (within is None or not problem.is_linear):
            fitted = problem.readings.copy()
            fitted[problem.weighed] = values[problem.variable[problem.weighed]]
            problem = replace(problem, readings=fitted, sigma=np.hypot(problem.sigma, give))
        if not problem.is_linear:
            return optimum_of(problem, self.optimum.values)
        return optimum_of(problem) if within is None else Optimum(within, float(statistic))

    def _leaking(self, faults: Sequence[int]) -> Problem:
        """An equation that repeats a leaking balance would close it again, so repeated ones are dropped."""
        if max(faults, default=-1) < self.problem.meter_count:
            return self.problem
        factorised, enforced = self.plain.factorised, self.problem.enforced.copy()
        enforced[factorised.layout.rows] = factorised.is_kept
        return replace(self.problem, enforced=enforced)


def solve(problem: Problem, near: Solution | None = None) -> Solution:
    """Solve with no fault. Raises `Unsolvable`.

    `near` is a solution for the same plant with other readings. A nonlinear solve starts from it, and a linear
    one reuses its factors if the meters present and their sigmas are the same.
    """
    check_exact_readings(problem)
    if not problem.is_linear:
        return _at(problem, optimum_of(problem, None if near is None else near.optimum.values))
    if near is not None and _differs_in_readings_only(problem, near.problem):
        factorised = near.plain.factorised
    else:
        factorised = Factorised(problem)
    fit = Fit.plain(factorised, problem.readings)
    check_dependent_rows(factorised, fit.values)
    return Solution(problem, fit, fit)


def solve_around_wild(problem: Problem, among: Mask) -> Solution | None:
    """A nonlinear plant with its wild readings allowed for, if it has such among these meters."""
    if (wild := wild_readings(problem, among)) is None:
        return None
    with suppress(Unsolvable):
        solution = _at(problem, wild.optimum)
        if (fit := solution.plain.allowing_all(wild.meters)).faults == wild.meters:
            return replace(solution, fit=fit)
    return None


def _differs_in_readings_only(problem: Problem, other: Problem) -> bool:
    shared = ("system", "lower", "upper", "enforced", "may_leak", "lost", "variable", "correlation")
    return (
        all(getattr(problem, name) is getattr(other, name) for name in shared)
        and np.array_equal(np.isnan(problem.readings), np.isnan(other.readings))
        and np.array_equal(problem.sigma, other.sigma, equal_nan=True)
    )


def _at(problem: Problem, optimum: Optimum) -> Solution:
    plain = Fit.plain(Factorised(problem, optimum.values))
    return Solution(problem, plain, plain, optimum)
