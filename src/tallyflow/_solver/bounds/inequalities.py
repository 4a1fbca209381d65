"""Physical limits and inequalities, on a problem that is linear or has been linearised.

A *limit* is an index: a variable's min, then (from the number of variables on) a variable's max, then
(from twice that number on) an inequality's row.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from tallyflow._arrays import Floats, Ints, Mask, Sparse
from tallyflow._solver.least_squares.linearised import Factorised
from tallyflow._solver.problem import Unsolvable

_SLIGHT = 1e-9  # in sigmas
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Optimum:
    values: Floats
    statistic: float
    active: tuple[int, ...] = ()  # the limits that hold the values back
    added_dof: int = 0  # how many independent checks they amount to
    rivals: tuple[Floats, ...] = ()  # other solutions of a nonlinear problem that fit as well


@dataclass(frozen=True, eq=False)
class Limits:
    factorised: Factorised
    readings: Floats | None = None  # that the values were fitted to, if not the problem's; NaN if blamed

    def slack(self, values: Floats) -> Floats:
        """By limit: how far inside it the values are."""
        factorised, problem = self.factorised, self.factorised.problem
        of_rows = np.full(len(problem.enforced), np.inf)
        if (is_inequality := problem.system.is_inequality).any():
            linearised = factorised.residual + factorised.jacobian @ (values - factorised.point)
            of_rows[is_inequality] = linearised[is_inequality]
        return np.concatenate([values - problem.lower, problem.upper - values, of_rows])

    def rounding(self, values: Floats) -> Floats:
        """By limit: how much of its slack may be rounding."""
        factorised, problem = self.factorised, self.factorised.problem
        readings = problem.readings if self.readings is None else self.readings
        adjustments = (readings - values[problem.variable])[problem.weighed] / problem.sigma[problem.weighed]
        in_sigmas = _SLIGHT + _ROUNDING * np.fmax.reduce(np.abs(adjustments), initial=0.0)
        noise = in_sigmas * factorised.layout.variable_scale + _ROUNDING * np.abs(values)
        of_rows = (
            abs(factorised.jacobian) @ noise if problem.system.is_inequality.any() else 0.0 * problem.lost
        )
        return np.concatenate([noise, noise, of_rows])

    def breached(self, values: Floats) -> Mask:
        slack = self.slack(values)
        return slack < (-self.rounding(values) if slack.min() < 0 else 0.0)

    def surely_breached(self, values: Floats) -> Mask:
        """Leaving out the limits that some choice of the unobservable variables might meet."""
        breached = self.breached(values)
        if not breached.any():
            return breached
        probe, jacobian = self.factorised.null_probe, self.factorised.jacobian
        row_is_known = np.abs(jacobian @ probe) <= 1e-9 * (abs(jacobian) @ np.abs(probe))
        return np.asarray(breached & np.concatenate([probe == 0, probe == 0, row_is_known]))

    def clipped(self, values: Floats) -> Floats:
        return np.clip(values, self.factorised.problem.lower, self.factorised.problem.upper)

    @cached_property
    def gradients(self) -> Sparse:
        """By limit and variable."""
        identity = sparse.eye_array(len(self.factorised.point), format="csr")
        return sparse.vstack([identity, -identity, self.factorised.jacobian], format="csr")

    def conflict(self, rows: Ints, limits: Ints) -> Unsolvable:
        """The failure for equations and limits that cannot all hold, with the exact readings that they use."""
        problem = self.factorised.problem
        variables = np.concatenate([self.factorised.jacobian[rows].indices, self.gradients[limits].indices])
        meters = problem.exact[np.isin(problem.variable[problem.exact], variables)]
        return Unsolvable("contradiction", rows.tolist(), limits.tolist(), meters.tolist())
