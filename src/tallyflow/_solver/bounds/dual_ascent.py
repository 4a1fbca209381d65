"""Bounds for a batch of data sets on one linear problem, by coordinate ascent on the dual (Hildreth's method).

An active set method would factorise again for each row. The multipliers of the few bounds that are breached can be
found for all rows at once, from the covariance of the estimates.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._solver.bounds.inequalities import Bounds

_MOST_BOUNDS = 30
_MOST_SWEEPS = 200
_SLIGHT = 1e-9  # in standard deviations

# By row and variable: the covariance of the estimates with the linear function that has this gradient.
Covariance = Callable[[Floats], Floats]


class BoundedRows(NamedTuple):
    """The rows that breached a bound. One that is not `is_settled` needs a solve of its own."""

    rows: Ints
    values: Floats
    added_statistic: Floats
    added_dof: Ints
    is_settled: Mask


def batch_within_bounds(
    bounds: Bounds, values: Floats, covariance_of: Callable[[Ints], Covariance]
) -> BoundedRows:
    """`values` is NaN where not observable, and such variables' bounds are not looked at.

    Each row has a covariance of its own, and `covariance_of` gives those of some rows.
    """
    rows = np.flatnonzero(_breached(bounds, values).any(axis=1))
    covariance_with, values = covariance_of(rows), values[rows]
    statistic, dof = np.zeros(len(rows)), np.zeros(len(rows), dtype=np.int64)
    start, met = values, np.zeros(0, dtype=np.int64)
    is_settled = np.zeros(len(rows), dtype=bool)
    while len(new := np.setdiff1d(np.flatnonzero(_breached(bounds, values).any(axis=0)), met)):
        if len(met := np.concatenate([met, new])) > _MOST_BOUNDS:
            break
        values, statistic, dof, is_settled = _dual_ascent(bounds, covariance_with, start, met)
    is_settled &= ~_breached(bounds, values).any(axis=1)
    return BoundedRows(rows, bounds.clipped(values), statistic, dof, is_settled)


def _breached(bounds: Bounds, values: Floats) -> Mask:
    """By row and bound."""
    linearised, problem = bounds.linearised, bounds.linearised.problem
    rounding = 100 * _SLIGHT * linearised.layout.variable_scale
    parts = [values < problem.lower - rounding, values > problem.upper + rounding]
    if (is_inequality := problem.system.is_inequality).any():
        slack = (linearised.jacobian @ values.T).T + problem.system.constant
        parts.append((slack < -(abs(linearised.jacobian) @ rounding)) & is_inequality)
    return np.hstack(parts)


def _dual_ascent(
    bounds: Bounds, covariance_with: Covariance, start: Floats, met: Ints
) -> tuple[Floats, Floats, Ints, Mask]:
    gradients = bounds.gradients[met]
    first_slack = (gradients @ start.T).T + bounds.slack(np.zeros(start.shape[1]))[met]
    moves = np.array([covariance_with(gradient) for gradient in gradients.toarray()])
    couplings = np.array([(gradients @ move.T).T for move in moves])  # by bound, row and bound
    variances = np.einsum("iri->ri", couplings)
    can_move = np.isfinite(first_slack) & (variances > 0)
    variances = np.where(can_move, variances, 1.0)
    first_slack = np.where(can_move, first_slack, 0.0)
    slack, multipliers = first_slack.copy(), np.zeros(first_slack.shape)
    for _ in range(_MOST_SWEEPS):
        largest = np.zeros(len(start))
        for at, coupling in enumerate(couplings):
            step = np.maximum(-slack[:, at] / variances[:, at], -multipliers[:, at]) * can_move[:, at]
            multipliers[:, at] += step
            slack += step[:, None] * coupling
            largest = np.maximum(largest, np.abs(step) * np.sqrt(variances[:, at]))
        if largest.max() < _SLIGHT:
            break
    values = start + np.einsum("ri,irv->rv", multipliers, moves)
    # Bounds on flows in series are one check.
    active = (multipliers > 0) / np.sqrt(variances)
    among_active = np.einsum("ri,irj,rj->rij", active, couplings, active)
    checks = np.linalg.matrix_rank(among_active, 1e-8, hermitian=True)
    return values, -(multipliers * first_slack).sum(axis=1), checks, largest < _SLIGHT
