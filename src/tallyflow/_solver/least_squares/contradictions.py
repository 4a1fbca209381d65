"""Whether the equations and exact readings that repeat one another also agree."""

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._solver.least_squares.linearised import LinearisedProblem
from tallyflow._solver.problem import Problem, Unsolvable

_AGREEMENT = 1e-9


def check_exact_readings(problem: Problem) -> None:
    exact = problem.exact
    variables, readings = problem.variable[exact], problem.readings[exact]
    value = np.zeros(len(problem.lower))
    value[variables] = readings
    differs = np.abs(readings - value[variables]) > _AGREEMENT * np.abs(readings)
    if differs.any():
        raise Unsolvable("contradiction", meters=exact[np.isin(variables, variables[differs])].tolist())


def check_dependent_rows(linearised: LinearisedProblem, values: Floats) -> None:
    """`values` closes the kept rows of a linear problem; a dependent row that it leaves open contradicts them."""
    problem, layout = linearised.problem, linearised.layout
    dependent = np.flatnonzero(~linearised.is_kept)
    if not len(dependent):
        return
    constant = (problem.system.constant - problem.lost)[layout.rows]
    gap = layout.jacobian @ values + constant
    size = abs(layout.jacobian) @ np.abs(values) + np.abs(constant)
    # Only constants and exact readings can disagree, so they alone set the scale of the final judgement.
    fixed = np.where(layout.column_of < 0, values, 0.0)
    known = layout.jacobian @ fixed + constant
    known_size = abs(layout.jacobian) @ np.abs(fixed) + np.abs(constant)
    if not known.any():
        return
    involved = np.zeros(len(gap), dtype=bool)
    open_rows = dependent[np.abs(gap[dependent]) > 1e-3 * _AGREEMENT * size[dependent]]
    for row in open_rows[np.argsort(-np.abs(gap[open_rows]) / size[open_rows])][:20]:
        weights = linearised.dependency(int(row))[: len(gap)]
        if abs(weights @ known) > _AGREEMENT * (np.abs(weights) @ known_size):
            involved |= weights != 0
    if involved.any():
        is_named = np.isin(problem.variable[problem.exact], layout.jacobian[involved].indices)
        meters = problem.exact[is_named].tolist()
        raise Unsolvable("contradiction", layout.rows[involved].tolist(), meters=meters)
