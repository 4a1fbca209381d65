"""Reconciling and testing a batch of windows. It reads no file and needs no other batch, so any process can do it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._faults.sizing import Solution, solve
from tallyflow._faults.sizing.batch import Batch, BatchConditioning
from tallyflow._model.expressions.functions import evaluate
from tallyflow._model.meters import Readings
from tallyflow._model.plant import Plant
from tallyflow._solver import Problem, Unsolvable
from tallyflow._studies.history.sharing import mean_of, shares_of
from tallyflow._studies.setup import Setup, derived_values

_TOLERANCE = 1e-9  # of the logarithm of a sigma: as close as the number of factorisations allows
_OPEN = 1e-7  # of an equation's terms


class WindowBatch(NamedTuple):
    readings: Floats  # by window and meter; NaN where missing or faulty
    sigma: Floats
    leaking: Mask  # by window and leak of the reconciler
    most_shares: int


class ReconciledWindows(NamedTuple):
    """By window. The statistic is NaN where no solution was found."""

    values: Floats
    sigmas: Floats
    derived: Floats
    statistic: Floats
    dof: Ints
    worst_z: Floats
    worst_meter: Ints
    reach: Floats  # how far the logarithm of a sigma used may be from the meter's own


@dataclass(frozen=True, eq=False)
class WindowReconciler:
    plant: Plant
    readings: Readings
    leaks: Ints  # as faults
    typical: Floats

    @cached_property
    def problem(self) -> Problem:
        return replace(Setup(self.plant, self.readings).storing_problem, guess=self.typical)

    @cached_property
    def start(self) -> Solution | None:
        """Where the first window of each item starts from, so that no answer depends on the worker."""
        true = self.typical[self.problem.variable]
        with suppress(Unsolvable):
            sigma = self.readings.meters.sigma(true)
            return solve(replace(self.problem, readings=np.where(sigma >= 0, true, np.nan), sigma=sigma))
        return None


def reconcile_windows(reconciler: WindowReconciler, item: WindowBatch) -> ReconciledWindows:
    count, variables = len(item.readings), len(reconciler.plant.variables)
    values, sigmas = np.full((2, count, variables), np.nan)
    statistic, worst_z = np.full((2, count), np.nan)
    dof, worst_meter = np.zeros((2, count), dtype=np.int64)
    derived = np.full((count, len(reconciler.plant.derived)), np.nan)
    found = ReconciledWindows(values, sigmas, derived, statistic, dof, worst_z, worst_meter, np.zeros(count))
    rows = list(_in_batches(reconciler, item, found)) if reconciler.plant.is_linear else list(range(count))
    near = reconciler.start if rows and not reconciler.plant.is_linear else None
    for row in rows:
        statistic[row] = values[row] = sigmas[row] = derived[row] = worst_z[row] = np.nan
        with suppress(Unsolvable):
            near = _alone(reconciler, item, row, near, found)
    return found


def _in_batches(reconciler: WindowReconciler, item: WindowBatch, found: ReconciledWindows) -> Iterator[int]:
    """Gives the rows that need a solve of their own."""
    is_exact, meters = reconciler.readings.meters.noise.amount == 0, item.readings.shape[1]
    for rows, sigma, scale, reach in shares_of(item.sigma, is_exact, _TOLERANCE, item.most_shares):
        readings = item.readings[rows]
        try:
            solution = solve(replace(reconciler.problem, readings=mean_of(readings), sigma=sigma))
        except Unsolvable:
            yield from rows.tolist()
            continue
        batch = Batch(solution.plain.linearised, reconciler.leaks)
        conditioning = BatchConditioning(batch, np.hstack([np.isnan(readings), item.leaking[rows]]))
        values, score, statistic = batch.adjust(readings, conditioning)
        if is_exact.any():
            yield from rows[_is_open(reconciler.problem, values) & ~item.leaking[rows].any(axis=1)].tolist()
        values[np.isnan(conditioning.variances)] = np.nan
        bounded, dof = conditioning.within_bounds(values), conditioning.dof.copy()
        values[bounded.rows] = bounded.values
        statistic[bounded.rows] += bounded.added_statistic
        dof[bounded.rows] += bounded.added_dof
        yield from rows[bounded.rows[~bounded.is_settled]].tolist()
        squares = score[:, :meters] ** 2 / np.maximum(conditioning.information[:, :meters], 1e-300)
        squares[conditioning.information[:, :meters] == 0] = 0.0
        found.values[rows], found.sigmas[rows] = values, np.sqrt(conditioning.variances) * scale[:, None]
        found.statistic[rows], found.dof[rows], found.reach[rows] = statistic / scale**2, dof, reach
        found.worst_meter[rows] = squares.argmax(axis=1)
        found.worst_z[rows] = np.sqrt(squares.max(axis=1)) / scale
    for at, figure in enumerate(reconciler.plant.derived.values()):
        found.derived[:, at] = [evaluate(figure.expression, values) for values in found.values]


def _is_open(problem: Problem, values: Floats) -> Mask:
    """Exact readings may contradict each other, or the equations, in one row and not in the next."""
    system, is_held = problem.system, problem.enforced & ~problem.system.is_inequality
    gaps = np.abs((system.matrix @ values.T).T + system.constant)
    rounding = _OPEN * (abs(system.matrix) @ np.abs(values).T).T + 1e-12
    return np.asarray(((gaps > rounding) & is_held).any(axis=1))


def _alone(
    reconciler: WindowReconciler, item: WindowBatch, row: int, near: Solution | None, found: ReconciledWindows
) -> Solution:
    problem = replace(reconciler.problem, readings=item.readings[row], sigma=item.sigma[row])
    solution = solve(problem, near).conditioned_on(reconciler.leaks[item.leaking[row]].tolist())
    fit, optimum = solution.fit, solution.optimum
    observable, z = fit.linearised.observable, fit.z[: problem.meter_count]
    found.values[row] = np.where(observable, optimum.values, np.nan)
    found.sigmas[row] = np.where(observable, np.sqrt(np.maximum(fit.variances, 0)), np.nan)
    if reconciler.plant.derived:
        found.derived[row] = derived_values(reconciler.plant, optimum.values, fit.linearised.null_probe)
    found.statistic[row], found.dof[row] = optimum.statistic, fit.dof + optimum.added_dof
    found.reach[row] = 0.0
    found.worst_meter[row], found.worst_z[row] = z.argmax(), z.max()
    return solution
