"""Bounds on the variables and inequality constraints, on a problem that is linear or has been linearised.

Here both are called *bounds*, and a bound is an index: a variable's min, then (from the number of variables on) a
variable's max, then (from twice that number on) an inequality's row.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from tallyflow._arrays import Floats, Ints, Mask, Sparse
from tallyflow._solver.least_squares import LinearisedProblem
from tallyflow._solver.problem import Unsolvable

_SLIGHT = 1e-9  # in sigmas
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Optimum:
    values: Floats
    statistic: float
    active: tuple[int, ...] = ()  # the bounds with a positive multiplier
    added_dof: int = 0  # how many independent checks they amount to
    rivals: tuple[Floats, ...] = ()  # other solutions of a nonlinear problem that fit as well
    is_rough: bool = False  # no short step improves it, but successive linearisation would not stay there


@dataclass(frozen=True, eq=False)
class Bounds:
    linearised: LinearisedProblem
    readings: Floats | None = None  # that the values were fitted to, if not the problem's; NaN if blamed

    def slack(self, values: Floats) -> Floats:
        """By bound: how far inside it the values are."""
        linearised, problem = self.linearised, self.linearised.problem
        of_rows = np.full(len(problem.enforced), np.inf)
        if (is_inequality := problem.system.is_inequality).any():
            rows = linearised.residual + linearised.jacobian @ (values - linearised.point)
            of_rows[is_inequality] = rows[is_inequality]
        return np.concatenate([values - problem.lower, problem.upper - values, of_rows])

    def rounding(self, values: Floats) -> Floats:
        """By bound: how much of its slack may be rounding."""
        linearised, problem = self.linearised, self.linearised.problem
        readings = problem.readings if self.readings is None else self.readings
        adjustments = (readings - values[problem.variable])[problem.weighed] / problem.sigma[problem.weighed]
        in_sigmas = _SLIGHT + _ROUNDING * np.fmax.reduce(np.abs(adjustments), initial=0.0)
        noise = in_sigmas * linearised.layout.variable_scale + _ROUNDING * np.abs(values)
        has_rows = problem.system.is_inequality.any()
        of_rows = abs(linearised.jacobian) @ noise if has_rows else 0.0 * problem.lost
        return np.concatenate([noise, noise, of_rows])

    def breached(self, values: Floats) -> Mask:
        slack = self.slack(values)
        return slack < (-self.rounding(values) if slack.min() < 0 else 0.0)

    def surely_breached(self, values: Floats) -> Mask:
        """Leaving out the bounds that some choice of the unobservable variables might meet."""
        breached = self.breached(values)
        if not breached.any():
            return breached
        probe, jacobian = self.linearised.null_probe, self.linearised.jacobian
        row_is_known = np.abs(jacobian @ probe) <= 1e-9 * (abs(jacobian) @ np.abs(probe))
        return np.asarray(breached & np.concatenate([probe == 0, probe == 0, row_is_known]))

    def clipped(self, values: Floats) -> Floats:
        return np.clip(values, self.linearised.problem.lower, self.linearised.problem.upper)

    @cached_property
    def gradients(self) -> Sparse:
        """By bound and variable."""
        identity = sparse.eye_array(len(self.linearised.point), format="csr")
        return sparse.vstack([identity, -identity, self.linearised.jacobian], format="csr")

    def conflict(self, rows: Ints, bounds: Ints) -> Unsolvable:
        """The failure for equations and bounds that cannot all hold, with the exact readings that they use."""
        problem = self.linearised.problem
        variables = np.concatenate([self.linearised.jacobian[rows].indices, self.gradients[bounds].indices])
        meters = problem.exact[np.isin(problem.variable[problem.exact], variables)]
        return Unsolvable("contradiction", rows.tolist(), bounds.tolist(), meters.tolist())
