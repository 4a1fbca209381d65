"""Values and standard deviations by row and variable, within the limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tallyflow._arrays import Floats, Mask
from tallyflow._solver.problem import Unsolvable
from tallyflow._solver.state_space.filter_pass import FilterPass, Means, TimedFault, is_flat
from tallyflow._solver.state_space.model import NEGLIGIBLE, StateSpaceModel

_AGREEMENT = 1e-6
# Of a scale: a breach of a limit that is only this must not move other values far.
_LINEARISATION_ERROR = 0.01


@dataclass(frozen=True, eq=False)
class Trajectory:
    """NaN where a variable is unobservable, and in the rows that failed."""

    values: Floats
    sigma: Floats
    at_limit: Mask
    failures: dict[int, str]  # by row, the reason


@dataclass(frozen=True, eq=False)
class FaultCovariance:
    """The covariance of the errors in the sizes of faults that were taken out of the record."""

    faults: Sequence[TimedFault]
    covariance: Floats


def estimates_of(
    course: FilterPass,
    doubt: FaultCovariance,
    is_smoothed: bool,
    is_hidden: Mask,
    failures: dict[int, str],
    values: Floats | None,
) -> Trajectory:
    """`values` are for a method that has its own, and takes only the standard deviations from the course."""
    motion, failures = course.motion, dict(failures)

    def at_ends(means: Means) -> Floats:
        by_row = course.smoothed(means) if is_smoothed else means.filtered
        return np.array([mean[-len(motion.scale) :] for mean in by_row])

    values = at_ends(course.means)[:, :, 0] * motion.scale if values is None else values.copy()
    _check_exact_readings(course, values)
    variances = np.zeros(values.shape)
    if doubt.faults:
        effects = at_ends(course.effects(doubt.faults))
        variances = np.maximum(np.sum(effects @ doubt.covariance * effects, axis=2), 0.0)
    inexact = _LINEARISATION_ERROR * np.eye(len(motion.scale))[:, motion.curved]
    for row, spread in course.smoothed_spreads() if is_smoothed else course.filtered_spreads():
        variances[row] += np.sum(spread.noise**2, axis=1)
        unknown = is_flat(spread) | is_hidden
        if row not in failures:
            noise = np.hstack([spread.noise, inexact]) * motion.scale[:, None]
            within = _within_limits(motion, values[row], noise, unknown)
            if within is None:
                failures[row] = "no values within the limits fit the exact readings and the balances"
            else:
                values[row] = within
        values[row, unknown | (row in failures)] = np.nan
    nearness = np.minimum(values - motion.problem.lower, motion.problem.upper - values) / motion.scale
    sigma = np.sqrt(np.where(variances > NEGLIGIBLE**2, variances, 0.0)) * motion.scale
    at_limit = (nearness < 1e-5) & (sigma > 0)
    return Trajectory(values, np.where(np.isnan(values), np.nan, sigma), at_limit, failures)


def _check_exact_readings(course: FilterPass, values: Floats) -> None:
    record, motion, variable = course.record, course.motion, course.motion.problem.variable
    allowed = _AGREEMENT * (np.abs(record.readings) + 10 * motion.scale[variable])
    differs = (record.sigma == 0) & (np.abs(record.readings - values[:, variable]) > allowed)
    if differs.any():
        raise Unsolvable(
            "contradiction", meters=np.flatnonzero(record.sigma[differs.any(axis=1)][0] == 0).tolist()
        )


def _within_limits(motion: StateSpaceModel, values: Floats, noise: Floats, unknown: Mask) -> Floats | None:
    """The likeliest values that keep to the limits, if there are any. They move as `noise` allows."""
    problem, scale = motion.problem, motion.scale
    slack = np.concatenate([(values - problem.lower) / scale, (problem.upper - values) / scale])
    slack[np.tile(unknown, 2)] = np.inf
    slopes = np.zeros((0, len(values)))
    if (rows := problem.system.is_inequality).any():
        residual, jacobian = problem.system.evaluate(values)
        slopes = (jacobian.toarray() * motion.row_scale[:, None])[rows]
        slack = np.append(
            slack, np.where(slopes[:, unknown].any(axis=1), np.inf, (residual * motion.row_scale)[rows])
        )
    if slack[is_limit := np.isfinite(slack)].min(initial=0.0) < -_AGREEMENT:
        moves = np.vstack([noise / scale[:, None], -noise / scale[:, None], slopes @ noise])
        shift = _least_distance(moves[is_limit], slack[is_limit])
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
