"""The optimum within limits, by an active set: the limits that bind are held as equations.

The answer is exact, and is accepted only if it meets every limit and every held limit pushes the right way.
Where many limits bind, an interior point method supplies the first guess, and the answer if the set never settles.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from tallyflow._arrays import Floats, Ints
from tallyflow._solver.bounds.inequalities import Bounds, Optimum
from tallyflow._solver.bounds.interior_point import Projection, project, project_unobservable
from tallyflow._solver.derivatives.system import System
from tallyflow._solver.least_squares.linearised import LinearisedProblem
from tallyflow._solver.problem import Unsolvable

_PATIENCE = 6  # rounds without progress, before limits are changed one at a time
_CAREFUL_ROUNDS = 60
_MOST_UNSEEN = 30
_SAME, _NEARLY_SAME = 1e-8, 1e-4  # of two sums of squares, about in sigmas


def feasible_by_unobservables(bounds: Bounds, values: Floats) -> Floats | None:
    """The same estimates within all limits, moving only unobservable variables; None if that fails."""
    if not bounds.breached(values).any():
        return bounds.clipped(values)
    if bounds.surely_breached(values).any():
        return None
    with suppress(Unsolvable):
        moved = project_unobservable(bounds, values)
        if not bounds.breached(moved).any():
            return bounds.clipped(moved)
    return None


def optimum_within_bounds(
    linearised: LinearisedProblem, values: Floats, statistic: float, likely: Sequence[int] = ()
) -> Optimum:
    """The best values within the limits, given the best ones without, and the limits `likely` to bind."""
    bounds = Bounds(linearised)
    if (moved := feasible_by_unobservables(bounds, values)) is not None:
        return Optimum(moved, statistic)
    breached = np.flatnonzero(bounds.breached(values))
    # Unobservable variables start anywhere, so many of them past their limits tell little of the final set.
    is_promising = len(breached) - bounds.surely_breached(values).sum() <= _MOST_UNSEEN
    held = np.array(likely) if likely else breached
    if is_promising and (optimum := _settle(bounds, values, held, 0)) is not None:
        return optimum
    try:
        guess = project(bounds, values)
    except Unsolvable:
        # The active set names fewer equations than the interior point's proof, if it gets there.
        if (optimum := _settle(bounds, values, breached, _CAREFUL_ROUNDS // 4)) is None:
            raise
        return optimum
    return _settle_guess(bounds, guess)


def _settle_guess(bounds: Bounds, guess: Projection) -> Optimum:
    linearised, problem = bounds.linearised, bounds.linearised.problem
    holding, values = _holding(bounds, guess.values, guess.active), bounds.clipped(guess.values)
    held_values, _, held_statistic = holding.adjust(problem.readings)
    added_dof, statistic = holding.dof - linearised.dof, problem.sum_of_squares(values)
    unexplained = abs(statistic - held_statistic) / (1 + np.sqrt(statistic))
    # Limits that repeat one another can share their push in many ways, and the interior point has shown a right one.
    if unexplained < _SAME and not bounds.breached(held_values).any():
        return _optimum(bounds, held_values, guess.active, added_dof)
    if (optimum := _settle(bounds, guess.values, guess.active, _CAREFUL_ROUNDS)) is not None:
        return optimum
    # Thousands of limits on unobservable loops can keep the set from settling. The guess then stands, if the
    # limits that it found to bind account for all that it costs.
    if (
        unexplained > _NEARLY_SAME
        or (bounds.slack(guess.values) < -1e3 * bounds.rounding(guess.values)).any()
    ):
        raise Unsolvable("limits")
    return Optimum(values, statistic, tuple(guess.active.tolist()), added_dof)


def _settle(bounds: Bounds, point: Floats, held: Ints, careful_rounds: int) -> Optimum | None:
    """Change all wrong limits at once while that leaves fewer; then, since that can cycle, one at a time.

    Unobservable variables stay at `point` unless a held limit moves them.
    """
    first = len(bounds.linearised.layout.rows)
    fewest, setbacks = np.inf, 0
    while setbacks < _PATIENCE + careful_rounds:
        holding = _holding(bounds, point, held)
        values, score, statistic = holding.adjust(holding.problem.readings)
        slack, rounding = bounds.slack(values), bounds.rounding(values)
        own_rows = first + np.arange(len(held))
        # Positive where a limit pushes the values inwards, as it should; in units of sigmas.
        push = -score[holding.problem.meter_count + own_rows] / holding.layout.row_scale[own_rows]
        slight = 1e-10 * (1 + np.sqrt(statistic))
        is_kept = holding.structure.independent[own_rows]
        breached = np.flatnonzero(slack < -rounding)
        wrong = held[push < -slight]
        if not len(breached) and not len(wrong):
            is_active = (push > slight) | (~is_kept & (slack[held] <= rounding[held]) & (push > slight).any())
            return _optimum(bounds, values, held[is_active], holding.dof - bounds.linearised.dof)

        blocked = own_rows[~is_kept & np.isin(held, breached)]
        making_way = [_making_way(bounds, holding, held, push, int(row)) for row in blocked[:50]]
        released = np.union1d(wrong, held[slack[held] > rounding[held]])
        added = np.setdiff1d(breached, held)
        setbacks += setbacks >= _PATIENCE or len(breached) + len(wrong) >= fewest
        fewest = min(fewest, len(breached) + len(wrong))
        if setbacks >= _PATIENCE:
            released, added = wrong[:1], added[: 0 if len(wrong) or making_way else 1]
            making_way = making_way[: 0 if len(wrong) else 1]
        held = np.union1d(np.setdiff1d(held, [*released, *making_way]), added)
    return None


def _making_way(bounds: Bounds, holding: LinearisedProblem, held: Ints, push: Floats, row: int) -> int:
    """A breached limit follows from others that are held: release one of those, or prove the conflict."""
    rows = bounds.linearised.layout.rows
    weights = holding.dependency(row)
    of_limits = weights[len(rows) : len(rows) + len(held)]
    helps = np.flatnonzero(of_limits < 0)
    if not len(helps):
        raise bounds.conflict(rows[weights[: len(rows)] != 0], held[of_limits != 0])
    scale = holding.layout.row_scale[len(rows) + helps]
    return int(held[helps[np.argmin(push[helps] * scale / -of_limits[helps])]])


def _optimum(bounds: Bounds, values: Floats, active: Ints, added_dof: int) -> Optimum:
    problem, values = bounds.linearised.problem, bounds.clipped(values)
    for side, bound in enumerate((problem.lower, problem.upper)):
        at_bound = active[active // len(values) == side] % len(values)
        values[at_bound] = bound[at_bound]
    return Optimum(
        values, problem.sum_of_squares(values), tuple(active.tolist()), min(added_dof, len(active))
    )


def _holding(bounds: Bounds, point: Floats, held: Ints) -> LinearisedProblem:
    linearised, problem = bounds.linearised, bounds.linearised.problem
    layout, gradients = linearised.layout, bounds.gradients[held]
    matrix = sparse.vstack([layout.jacobian, gradients], format="csr")
    of_rows = (linearised.residual - problem.lost)[layout.rows] - layout.jacobian @ linearised.point
    constant = np.concatenate([of_rows, bounds.slack(linearised.point)[held] - gradients @ linearised.point])
    # Marking the equations as ones that may leak keeps them in preference to a limit that repeats them.
    is_equation = np.arange(len(constant)) < len(layout.rows)
    enforced = np.concatenate([linearised.is_kept, np.ones(len(held), dtype=bool)])
    system = System(
        sparse.diags_array(1.0 * enforced) @ matrix, constant * enforced, np.zeros(len(constant), dtype=bool)
    )
    held_problem = replace(
        problem,
        system=system,
        enforced=np.ones_like(enforced),
        may_leak=is_equation & enforced,
        lost=0 * constant,
    )
    return LinearisedProblem(held_problem, np.where(linearised.observable, linearised.point, point))
