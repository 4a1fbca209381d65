"""One damped step on a nonlinear problem: a quadratic programme, which needs no analysis of the problem's structure.

The equations and the bounds that bind are stiff penalties, so a step is a solve with

    K = [[W + damping + bounds, B'], [B, -1 / stiffness]],

which is never singular. W holds the meters' weights, and B the equations and the inequalities that bind. Every
variable and every row is in units of about its sigma.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from tallyflow._arrays import Floats, Mask
from tallyflow._solver.linalg import row_scales, rows_of
from tallyflow._solver.problem import Problem

UNDAMPED = 1e-10  # what keeps K regular where nothing else holds a variable
_STIFFNESS, _ELASTIC = 1e11, 10.0
_MOST_WORKING_SETS = 8
_MOST_WEIGHED = 200


class WorkingSet(NamedTuple):
    side: Floats  # by variable: -1 if held at its min, 1 at its max
    binds: Mask  # by row: an inequality that is held at zero


class DampedStep(NamedTuple):
    change: Floats
    multipliers: Floats  # by row
    held: WorkingSet
    factors: SuperLU


class Quadratic:
    """The problem linearised at a point. If any of its orders are `in_force`, their rows follow the system's."""

    def __init__(self, problem: Problem, point: Floats, scale: Floats, in_force: Mask) -> None:
        self.problem, self.point, self.scale, self.in_force = problem, point, scale, in_force
        residual, jacobian = problem.system.evaluate(point)
        residual = residual - problem.lost
        self._is_inequality, self._is_used = problem.system.is_inequality, problem.enforced
        if in_force.any():
            assert problem.system.orders is not None
            residual = np.append(residual, problem.system.orders.margins(point))
            jacobian = sparse.vstack([jacobian, problem.system.orders.matrix], format="csr")
            self._is_inequality = np.append(self._is_inequality, np.ones_like(in_force))
            self._is_used = np.append(self._is_used, in_force)
        self.is_defined = bool((np.abs(np.concatenate([point, residual, jacobian.data])) < 1e100).all())
        if not self.is_defined:
            return
        row_scale, self._rows, self._columns = (
            row_scales(jacobian, scale),
            rows_of(jacobian),
            jacobian.indices,
        )
        self._slopes = jacobian.data * scale[self._columns] * row_scale[self._rows]
        self._gaps = residual * row_scale
        self.room = (problem.lower - point) / scale, (problem.upper - point) / scale
        for room in self.room:
            room[problem.variable[problem.exact]] = 0.0
        self._read, sigma = problem.variable[problem.weighed], problem.sigma[problem.weighed]
        self._errors = (problem.readings[problem.weighed] - point[self._read]) / sigma
        self._per_step = scale[self._read] / sigma

    @cached_property
    def statistic(self) -> float:
        return self.problem.sum_of_squares(self.point)

    @cached_property
    def breach(self) -> float:
        """How far the worst row is from holding."""
        gaps = np.where(self._is_inequality, -self._gaps, np.abs(self._gaps))
        return float(gaps[self._is_used].max(initial=0.0))

    @property
    def only_fixed(self) -> WorkingSet:
        return WorkingSet(1.0 * (self.room[0] == self.room[1]), np.zeros(len(self._gaps), dtype=bool))

    def statistic_after(self, step: DampedStep) -> float:
        return self.problem.sum_of_squares(self.point + self.scale * step.change)

    def step(self, damping: Floats, held: WorkingSet) -> DampedStep:
        """The best step within the bounds, given those that are likely to bind.

        Far from a solution, the linearised equations and the bounds may leave only an absurd step, and then the
        working set does not settle. The equations are made elastic for such a step.
        """
        step, is_settled = self._settle(damping, held, _STIFFNESS)
        return step if is_settled else self._settle(damping, held, _ELASTIC)[0]

    def _settle(self, damping: Floats, held: WorkingSet, stiffness: float) -> tuple[DampedStep, bool]:
        """A primal-dual active set method."""
        for _ in range(_MOST_WORKING_SETS):
            step = self.step_holding(held, damping, stiffness)
            moved = np.bincount(self._rows, self._slopes * step.change[self._columns], len(self._gaps))
            binds = np.where(held.binds, step.multipliers, self._gaps + moved) < 0
            binds &= self._is_inequality & self._is_used
            side = 1.0 * (step.change > self.room[1]) - (step.change < self.room[0])
            side = np.where(side == -held.side, 0.0, side)
            side[self.room[0] == self.room[1]] = 1.0
            if np.array_equal(side, held.side) and np.array_equal(binds, held.binds):
                return step, True
            held = WorkingSet(side, binds)
        return step, False

    def step_holding(
        self, held: WorkingSet, damping: Floats | float = 0.0, stiffness: float = _STIFFNESS
    ) -> DampedStep:
        count, weights, per_step = len(self.point), self.problem.weights, self._per_step
        is_held = (self._is_used & ~self._is_inequality) | held.binds
        first, second, every = rows_of(weights), weights.indices, np.arange(count + len(is_held))
        slopes, rows = self._slopes * is_held[self._rows], count + self._rows
        of_variables = UNDAMPED + damping + _STIFFNESS * np.abs(held.side)
        of_rows = np.where(is_held, -1 / stiffness, -1.0)
        entries = (weights.data * per_step[first] * per_step[second], slopes, slopes, of_variables, of_rows)
        where = (
            np.concatenate([self._read[first], rows, self._columns, every]),
            np.concatenate([self._read[second], self._columns, rows, every]),
        )
        factors = splu(sparse.csc_array((np.concatenate(entries), where)))
        pull = _STIFFNESS * np.select([held.side < 0, held.side > 0], self.room)
        pull += np.bincount(self._read, per_step * (weights @ self._errors), count)
        solution = factors.solve(np.concatenate([pull, -self._gaps * is_held]))
        return DampedStep(solution[:count], solution[count:], held, factors)

    def gains(self, step: DampedStep, among: Mask) -> Floats:
        """By fault: what it would take off the sum of squares after this step, if the same bounds were held.

        In a large plant, only those that are pulled hardest are worked out.
        """
        problem, size = self.problem, step.factors.shape[0]
        meters, rows = len(problem.weighed), len(problem.lost)
        faults = np.concatenate([problem.weighed, problem.meter_count + np.arange(rows)])
        of_meters = problem.weights @ (self._errors - self._per_step * step.change[self._read])
        score = np.concatenate([of_meters, step.multipliers[:rows]]) * among[faults]
        chosen = np.argsort(-np.abs(score), kind="stable")[: min(_MOST_WEIGHED, np.count_nonzero(score))]
        reading = sparse.csr_array((self._per_step, (np.arange(meters), self._read)), (meters, size))
        parts = [problem.weights @ reading, sparse.eye_array(rows, size, k=len(self.point))]
        signatures = sparse.vstack(parts, format="csr")[chosen].toarray().T
        own = np.append(problem.weights.diagonal(), np.zeros(rows))[chosen]
        information = own - np.sum(signatures * step.factors.solve(signatures), axis=0)
        gains = np.zeros(problem.fault_count)
        gains[faults[chosen]] = score[chosen] ** 2 / np.maximum(information, 100 * UNDAMPED)
        return gains

    def sigma_of(self, variable: int, step: DampedStep) -> float:
        unit = np.eye(1, step.factors.shape[0], variable)[0]
        return float(self.scale[variable] * np.sqrt(abs(step.factors.solve(unit)[variable])))
