"""A point at which to begin linearising."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._solver.least_squares import LinearisedProblem, check_dependent_rows, check_exact_readings
from tallyflow._solver.nonlinear.starts import first_start
from tallyflow._solver.optimum import optimum_of
from tallyflow._solver.problem import Problem, Unsolvable

_GUESS_SHARE = 0.1  # how well a guess is taken to be known
_RUN_OUT = 1e-3


def starting_point(problem: Problem, derivatives: list[int]) -> Floats:
    """Values that fit the equations and one set of readings; `Unsolvable` if the model contradicts itself.

    Where the readings leave a choice, the values keep near the guesses and move little.
    """
    problem = replace(problem, correlation=None)
    if problem.is_linear:
        check_exact_readings(problem)
        linearised = LinearisedProblem(problem)
        check_dependent_rows(linearised, linearised.adjust(problem.readings).values)
        return optimum_of(problem).values
    point = optimum_of(problem, first_start(problem)).values
    linearised = LinearisedProblem(problem, point)
    if linearised.observable.all() or not derivatives:
        return point
    guessed = np.flatnonzero(~linearised.observable & (np.nan_to_num(problem.guess) != 0))
    guesses, rate_scale = problem.guess[guessed], linearised.layout.variable_scale[derivatives]
    at_rest = replace(
        problem,
        variable=np.concatenate([problem.variable, guessed, derivatives]),
        readings=np.concatenate([problem.readings, guesses, np.zeros(len(derivatives))]),
        sigma=np.concatenate([problem.sigma, _GUESS_SHARE * np.abs(guesses), rate_scale]),
    )
    with suppress(Unsolvable):
        resting = optimum_of(at_rest, first_start(at_rest)).values
        # A batch rests only once something has run out, and there the equations say nothing.
        if np.delete(np.abs(resting) >= _RUN_OUT * np.abs(point), derivatives).all():
            return resting
    return point
