"""Nonlinear plants: the iterated extended Kalman filter, and the smoother by Gauss-Newton.

A *path* holds the values at which the equations are linearised, by row, collocation point and variable.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from tallyflow._arrays import Floats, Mask
from tallyflow._solver.problem import Unsolvable
from tallyflow._solver.state_space.collocation import POINTS, Collocation, Transition
from tallyflow._solver.state_space.filter_pass import FilterPass, is_diffuse, scaled_data
from tallyflow._solver.state_space.kalman import CovarianceFactor, KalmanUpdate, update
from tallyflow._solver.state_space.model import FilterData

_SETTLED = 0.02  # of a variable's scale; the error left is of second order in it
_MOST_ITERATIONS, _MOST_SWEEPS = 12, 30
_STRAYED = 2.0  # sigmas
_FIRST_SIGMA = 0.1  # of a value: keeps the first path near the start; the smoother then drops it


class ExtendedFilter:
    """Takes one row at a time. `known[row]` is the carried variables' mean and covariance factor before a row."""

    def __init__(
        self, collocation: Collocation, record: FilterData, start: Floats, factor: CovarianceFactor
    ) -> None:
        self.collocation, self.model, self.record = collocation, collocation.model, record
        self.known = [(start[self.model.carried] / self.model.scale[self.model.carried], factor)]
        self.latest = self.estimate = start  # the first is where the last row was linearised
        self._data = scaled_data(self.model, record)
        self._updates: list[KalmanUpdate] = []

    def take(self, points: Floats, revise: Callable[[Floats], Floats] | None = None) -> bool:
        """Take the next row, linearised at `points`. `revise` turns an estimate into the next such points.

        Says whether they settled.
        """
        model, row = self.model, len(self._updates)
        (before, factor), data = self.known[-1], self._data[row]
        step, is_settled = self.collocation.step_at(self.record.steps[row], points), True
        for _ in range(_MOST_ITERATIONS):
            found = update(model, self.record, row, step, factor)
            mean = step.offset + found.predict(before, data[model.problem.meter_count :])
            mean += found.gain[: len(mean)] @ found.innovations(mean, data)
            estimate = mean.reshape(points.shape) * model.scale
            if revise is None:
                break
            target = _linearisable(self.collocation, revise(estimate), row)
            if is_settled := _distance(self.collocation, points, target) < 10 * _SETTLED:
                break
            points, step = _towards(self.collocation, self.record.steps[row], points, target)
        self._updates.append(found)
        self.known.append((mean[found.carried], found.onward))
        self.latest, self.estimate = points[-1], estimate[-1]
        return is_settled

    def filter_pass(self) -> FilterPass:
        return FilterPass(self.model, self.record, self._updates, self.known[0][0])


def first_path(collocation: Collocation, record: FilterData, start: Floats) -> Floats:
    """From the extended filter and its smoother, started near `start`."""
    model = collocation.model
    sigma = (30 + _FIRST_SIGMA * np.abs(start) / model.scale)[model.carried]
    start = model.inside_bounds(start)
    prior = CovarianceFactor(np.diag(sigma), np.zeros((len(sigma), 0)))
    running = ExtendedFilter(collocation, record, start, prior)
    for _ in range(len(record)):
        running.take(np.tile(running.latest, (len(POINTS), 1)), lambda estimate: estimate)
    return _smoothed_path(collocation, running.filter_pass())


def gauss_newton_smoother(
    collocation: Collocation, record: FilterData, path: Floats, is_hidden: Mask
) -> tuple[FilterPass, Floats]:
    """The filter pass whose smoothed path is the one it is linearised at: the least-squares solution for all rows.

    The variables that are known to be unobservable stay where they are.
    """
    share, previous, earlier = 1.0, np.inf, path
    for _ in range(_MOST_SWEEPS):
        try:
            kalman = FilterPass.along(collocation.model, record, collocation.steps(record, path), path[0, -1])
        except Unsolvable:
            if earlier is path:
                raise
            path = (earlier + path) / 2
            continue
        target = np.where(is_hidden, path, _smoothed_path(collocation, kalman))
        distance = _distance(collocation, path, target)
        if distance < _SETTLED:
            return kalman, path
        share = max(share / 2, 1 / 8) if distance >= previous else min(1.5 * share, 1.0)
        earlier, path, previous = path, path + share * (target - path), distance
    terms = collocation.model.problem.system.nonlinear
    assert terms is not None
    raise Unsolvable("unsettled", terms.rows.tolist())


class ReferencePath:
    """Lends a filter the smoother's path to linearise at, wherever the filter itself knows too little for that.

    Its own wandering guesses at an unobservable variable would make that variable seem observable.
    """

    def __init__(self, kalman: FilterPass, path: Floats | None, is_hidden: Mask) -> None:
        if path is None:
            ends = np.array(kalman.smoothed(kalman.means))[:, None, :, 0] * kalman.model.scale
            path = np.repeat(kalman.model.inside_bounds(ends), len(POINTS), axis=1)
        self.path = path
        self.vague: Mask = np.zeros((len(path), path.shape[2]), dtype=bool)
        sigma = np.zeros(self.vague.shape)
        for row, factor in kalman.filtered_factors():
            self.vague[row], sigma[row] = is_diffuse(factor), np.linalg.norm(factor.noise, axis=1)
        self._means = np.array([mean[-path.shape[2] :, 0] for mean in kalman.means.filtered])
        self._scale, self._sigma = kalman.model.scale, sigma
        is_early = np.arange(len(path)) < max(len(path) // 4, 2)
        self.vague |= is_hidden | (is_early[:, None] & (sigma > 3 * np.median(sigma, axis=0)))

    def is_far(self, row: int, values: Floats) -> bool:
        """From what the same readings give when linearised at the smoother's path."""
        distance = np.abs(values / self._scale - self._means[row])
        return bool((distance > _STRAYED * self._sigma[row] + _SETTLED)[~self.vague[row]].any())

    def reviser(self, row: int) -> Callable[[Floats], Floats]:
        return lambda estimate: np.where(self.vague[row], self.path[row], estimate)


def extended_filter(
    collocation: Collocation, record: FilterData, reference: ReferencePath
) -> tuple[FilterPass, dict[int, str]]:
    """The extended filter, and the rows at which it failed, with the reason."""
    running = ExtendedFilter(
        collocation, record, reference.path[0, -1], CovarianceFactor.unknown(len(collocation.model.carried))
    )
    failures = {}
    for row in range(len(record)):
        revise = reference.reviser(row)
        if not running.take(revise(np.tile(running.latest, (len(POINTS), 1))), revise):
            failures[row] = "the filter's iterations did not settle"
        elif reference.is_far(row, running.estimate):
            failures[row] = "the filter strayed, as it can on a strongly curved plant: try the horizon"
    return running.filter_pass(), failures


def _smoothed_path(collocation: Collocation, kalman: FilterPass) -> Floats:
    means = np.reshape(kalman.smoothed(kalman.means), (len(kalman.updates), len(POINTS), -1))
    path = collocation.model.inside_bounds(means * collocation.model.scale)
    path[0] = path[0, -1]
    return path


def _linearisable(collocation: Collocation, points: Floats, row: int) -> Floats:
    """The step before the first row is imagined, so the equations are taken as they are at its end."""
    return collocation.model.inside_bounds(points if row else np.tile(points[-1], (len(POINTS), 1)))


def _distance(collocation: Collocation, first: Floats, second: Floats) -> float:
    """The largest change of a variable on which a slope depends."""
    model = collocation.model
    changes = np.abs(first - second) / (model.scale + 1e-6 * np.abs(first))
    return float(changes[..., model.curved].max(initial=0.0))


def _towards(
    collocation: Collocation, length: float, points: Floats, target: Floats
) -> tuple[Floats, Transition]:
    """As far towards the target as the equations are defined."""
    for share in 0.5 ** np.arange(8):
        with suppress(Unsolvable):
            nearer = points + share * (target - points)
            return nearer, collocation.step_at(length, nearer)
    return points, collocation.step_at(length, points)
