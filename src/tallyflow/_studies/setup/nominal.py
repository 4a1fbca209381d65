"""A nominal operating point, for classifying a plant that has no readings yet.

Observability and redundancy depend on which meters exist, so any readings and sigmas will do for a linear plant.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tallyflow._arrays import Floats, Mask
from tallyflow._faults.sizing import solve
from tallyflow._solver import Problem, Unsolvable
from tallyflow._solver.least_squares import LinearisedProblem
from tallyflow._solver.linalg import rows_of
from tallyflow._solver.nonlinear.successive_linearisation import linearise_successively

_RANGES = ((1, 100), (300, 400), (1, 100), (300, 400), (0.5, 2), (1, 100))  # exp(-E / T) needs kelvins
_LOST = 1e-9


def with_nominal_readings(problem: Problem, present: Mask, values: Floats | None = None) -> Problem:
    """`values` are by variable."""
    values = _usual(problem, 0) if values is None else values
    readings = np.where(present & np.isnan(problem.readings), values[problem.variable], problem.readings)
    sigma = np.where(np.isnan(problem.sigma), 0.02 * np.maximum(np.abs(readings), 1e-3), problem.sigma)
    return replace(problem, readings=readings, sigma=sigma)


def at_nominal_point(problem: Problem, present: Mask) -> LinearisedProblem:
    """A nonlinear plant's structure holds only where its equations close, and where no flow or slope vanishes."""
    best, fewest = _usual(problem, 0), np.inf
    for point in _random_solutions(problem):
        if (vanished := _vanished(problem, point)) < fewest:
            best, fewest = point, vanished
        if not vanished:
            break
    return LinearisedProblem(with_nominal_readings(problem, present, best), best)


def _random_solutions(problem: Problem) -> Iterator[Floats]:
    """The nearest to random values of all variables. Fitting the meters alone would often shut a line."""
    trials = [_drawn_to(problem, _usual(problem, trial)) for trial in range(len(_RANGES))]
    optima = (linearise_successively(each, each.readings) for each in trials)
    yield from (optimum.values for optimum in optima if optimum is not None)
    for each in trials[:2]:
        with suppress(Unsolvable):
            yield solve(each).optimum.values


def _drawn_to(problem: Problem, values: Floats) -> Problem:
    """With a loose meter on every variable, and no bounds, at which slopes would vanish."""
    is_read, infinite = np.isfinite(problem.readings), np.full(len(values), np.inf)
    values[problem.variable[is_read]] = problem.readings[is_read]
    unbounded = replace(problem, lower=-infinite, upper=infinite, correlation=None)
    sigma = np.maximum(np.abs(values), 1e-3)
    return replace(unbounded, variable=np.arange(len(values)), readings=values, sigma=sigma)


def _vanished(problem: Problem, point: Floats) -> int:
    """How many slopes are lost beside the others of their equation."""
    jacobian = problem.system.evaluate(point)[1]
    rows = rows_of(jacobian)
    terms = np.abs(jacobian.data) * (np.abs(point[jacobian.indices]) + 1e-3)
    return int(np.count_nonzero(terms <= _LOST * np.bincount(rows, terms)[rows]))


def _usual(problem: Problem, trial: int) -> Floats:
    """The guesses, or else random values: inside a fraction's bounds, or of the trial's size."""
    draws = np.random.default_rng(trial).random(len(problem.guess))
    least, most = _RANGES[trial]
    values, is_narrow = least + (most - least) * draws, problem.upper - problem.lower <= 100
    lower, upper = problem.lower[is_narrow], problem.upper[is_narrow]
    values[is_narrow] = lower + (upper - lower) * (0.1 + 0.4 * draws[is_narrow])
    return np.where(np.isfinite(problem.guess), problem.guess, values)
