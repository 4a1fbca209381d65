"""Values and standard deviations by row and variable, within the bounds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tallyflow._arrays import Floats, Mask
from tallyflow._solver.problem import Unsolvable
from tallyflow._solver.state_space.filter_pass import FilterPass, Means, TimedFault, is_diffuse
from tallyflow._solver.state_space.model import NEGLIGIBLE, StateSpaceModel

_AGREEMENT = 1e-6
# Of a scale: a breach of a bound that is only this must not move other values far.
_LINEARISATION_ERROR = 0.01


@dataclass(frozen=True, eq=False)
class Trajectory:
    """NaN where a variable is unobservable, and in the rows that failed."""

    values: Floats
    sigma: Floats
    at_bound: Mask
    failures: dict[int, str]  # by row, the reason


@dataclass(frozen=True, eq=False)
class FaultCovariance:
    """The covariance of the errors in the sizes of faults that were taken out of the record."""

    faults: Sequence[TimedFault]
    covariance: Floats


def estimates_of(
    kalman: FilterPass,
    of_faults: FaultCovariance,
    is_smoothed: bool,
    is_hidden: Mask,
    failures: dict[int, str],
    values: Floats | None,
) -> Trajectory:
    """`values` are for a method that has its own, and takes only the standard deviations from the filter."""
    model, failures = kalman.model, dict(failures)

    def at_ends(means: Means) -> Floats:
        by_row = kalman.smoothed(means) if is_smoothed else means.filtered
        return np.array([mean[-len(model.scale) :] for mean in by_row])

    values = at_ends(kalman.means)[:, :, 0] * model.scale if values is None else values.copy()
    _check_exact_readings(kalman, values)
    variances = np.zeros(values.shape)
    if of_faults.faults:
        effects = at_ends(kalman.effects(of_faults.faults))
        variances = np.maximum(np.sum(effects @ of_faults.covariance * effects, axis=2), 0.0)
    inexact = _LINEARISATION_ERROR * np.eye(len(model.scale))[:, model.curved]
    for row, factor in kalman.smoothed_factors() if is_smoothed else kalman.filtered_factors():
        variances[row] += np.sum(factor.noise**2, axis=1)
        unknown = is_diffuse(factor) | is_hidden
        if row not in failures:
            noise = np.hstack([factor.noise, inexact]) * model.scale[:, None]
            within = _project(model, values[row], noise, unknown)
            if within is None:
                failures[row] = "no values within the limits fit the exact readings and the balances"
            else:
                values[row] = within
        values[row, unknown | (row in failures)] = np.nan
    nearness = np.minimum(values - model.problem.lower, model.problem.upper - values) / model.scale
    sigma = np.sqrt(np.where(variances > NEGLIGIBLE**2, variances, 0.0)) * model.scale
    at_bound = (nearness < 1e-5) & (sigma > 0)
    return Trajectory(values, np.where(np.isnan(values), np.nan, sigma), at_bound, failures)


def _check_exact_readings(kalman: FilterPass, values: Floats) -> None:
    record, model, variable = kalman.record, kalman.model, kalman.model.problem.variable
    allowed = _AGREEMENT * (np.abs(record.readings) + 10 * model.scale[variable])
    differs = (record.sigma == 0) & (np.abs(record.readings - values[:, variable]) > allowed)
    if differs.any():
        exact = np.flatnonzero(record.sigma[differs.any(axis=1)][0] == 0)
        raise Unsolvable("contradiction", meters=exact.tolist())


def _project(model: StateSpaceModel, values: Floats, noise: Floats, unknown: Mask) -> Floats | None:
    """The likeliest values that keep to the bounds, if there are any. They move as `noise` allows."""
    problem, scale = model.problem, model.scale
    slack = np.concatenate([(values - problem.lower) / scale, (problem.upper - values) / scale])
    slack[np.tile(unknown, 2)] = np.inf
    slopes = np.zeros((0, len(values)))
    if (rows := problem.system.is_inequality).any():
        residual, jacobian = problem.system.evaluate(values)
        slopes = (jacobian.toarray() * model.row_scale[:, None])[rows]
        of_rows = np.where(slopes[:, unknown].any(axis=1), np.inf, (residual * model.row_scale)[rows])
        slack = np.append(slack, of_rows)
    if slack[is_bound := np.isfinite(slack)].min(initial=0.0) < -_AGREEMENT:
        moves = np.vstack([noise / scale[:, None], -noise / scale[:, None], slopes @ noise])
        shift = _least_distance(moves[is_bound], slack[is_bound])
        if shift is None:
            return None
        values = values + noise @ shift
    return np.clip(values, problem.lower, problem.upper)


def _least_distance(moves: Floats, slack: Floats) -> Floats | None:
    """The shortest e with moves @ e + slack >= 0, from its dual, which is a non-negative least-squares problem."""
    from scipy.optimize import nnls

    worst = -slack.min()
    matrix, target = np.vstack([moves.T, -slack / worst]), np.append(np.zeros(moves.shape[1]), 1.0)
    residual = matrix @ nnls(matrix, target, maxiter=100 * len(slack))[0] - target
    return None if -residual[-1] < 1e-12 else np.asarray(-residual[:-1] / residual[-1] * worst)
