"""The optimum within bounds, by an active set method: the bounds of the *working set* are solved as equations.

The answer is exact, and is accepted only if it meets every bound and no multiplier is negative. Where many bounds are
active, an interior point method supplies the first working set, and the answer if the set never settles.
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
from tallyflow._solver.least_squares import LinearisedProblem
from tallyflow._solver.problem import Unsolvable

_PATIENCE = 6  # rounds without progress, before bounds are changed one at a time
_CAREFUL_ROUNDS = 60
_MOST_UNOBSERVABLE = 30
_SAME, _NEARLY_SAME = 1e-8, 1e-4  # of two sums of squares, about in sigmas


def feasible_by_unobservables(bounds: Bounds, values: Floats) -> Floats | None:
    """The same estimates within all bounds, moving only unobservable variables; None if that fails."""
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
    """The best values within the bounds, given the best ones without, and the bounds `likely` to bind."""
    bounds = Bounds(linearised)
    if (moved := feasible_by_unobservables(bounds, values)) is not None:
        return Optimum(moved, statistic)
    breached = np.flatnonzero(bounds.breached(values))
    # Unobservable variables start anywhere, so many of them past their bounds tell little of the final set.
    is_promising = len(breached) - bounds.surely_breached(values).sum() <= _MOST_UNOBSERVABLE
    working_set = np.array(likely) if likely else breached
    if is_promising and (optimum := _settle(bounds, values, working_set, 0)) is not None:
        return optimum
    try:
        guess = project(bounds, values)
    except Unsolvable:
        # The active set names fewer equations than the interior point's proof, if it gets there.
        if (optimum := _settle(bounds, values, breached, _CAREFUL_ROUNDS // 4)) is None:
            raise
        return optimum
    return _settle_guess(bounds, guess)


def checks_among(linearised: LinearisedProblem, active: Ints) -> int:
    """How many independent checks these bounds add."""
    return min(
        _with_working_set(Bounds(linearised), linearised.point, active).dof - linearised.dof, len(active)
    )


def _settle_guess(bounds: Bounds, guess: Projection) -> Optimum:
    linearised, problem = bounds.linearised, bounds.linearised.problem
    working, values = _with_working_set(bounds, guess.values, guess.active), bounds.clipped(guess.values)
    working_values, _, working_statistic = working.adjust(problem.readings)
    added_dof, statistic = working.dof - linearised.dof, problem.sum_of_squares(values)
    unexplained = abs(statistic - working_statistic) / (1 + np.sqrt(statistic))
    # Bounds that repeat one another have no unique multipliers, and the interior point has shown that valid ones exist.
    if unexplained < _SAME and not bounds.breached(working_values).any():
        return _optimum(bounds, working_values, guess.active, added_dof)
    if (optimum := _settle(bounds, guess.values, guess.active, _CAREFUL_ROUNDS)) is not None:
        return optimum
    # Thousands of bounds on unobservable loops can keep the set from settling. The guess then stands, if the
    # bounds that it found to bind account for all that it costs.
    is_breached = bounds.slack(guess.values) < -1e3 * bounds.rounding(guess.values)
    if unexplained > _NEARLY_SAME or is_breached.any():
        raise Unsolvable("limits")
    return Optimum(values, statistic, tuple(guess.active.tolist()), added_dof)


def _settle(bounds: Bounds, point: Floats, working_set: Ints, careful_rounds: int) -> Optimum | None:
    """Change all wrong bounds at once while that leaves fewer; then, since that can cycle, one at a time.

    Unobservable variables stay at `point` unless the working set moves them.
    """
    first = len(bounds.linearised.layout.rows)
    fewest, setbacks = np.inf, 0
    while setbacks < _PATIENCE + careful_rounds:
        working = _with_working_set(bounds, point, working_set)
        values, score, statistic = working.adjust(working.problem.readings)
        slack, rounding = bounds.slack(values), bounds.rounding(values)
        own_rows = first + np.arange(len(working_set))
        # In units of sigmas. At the optimum none is negative.
        multipliers = -score[working.problem.meter_count + own_rows] / working.layout.row_scale[own_rows]
        slight = 1e-10 * (1 + np.sqrt(statistic))
        is_kept = working.structure.independent[own_rows]
        breached = np.flatnonzero(slack < -rounding)
        wrong = working_set[multipliers < -slight]
        if not len(breached) and not len(wrong):
            is_active = (multipliers > slight) | (
                ~is_kept & (slack[working_set] <= rounding[working_set]) & (multipliers > slight).any()
            )
            return _optimum(bounds, values, working_set[is_active], working.dof - bounds.linearised.dof)

        blocked = own_rows[~is_kept & np.isin(working_set, breached)]
        leaving = [_leaving_bound(bounds, working, working_set, multipliers, int(at)) for at in blocked[:50]]
        released = np.union1d(wrong, working_set[slack[working_set] > rounding[working_set]])
        added = np.setdiff1d(breached, working_set)
        setbacks += setbacks >= _PATIENCE or len(breached) + len(wrong) >= fewest
        fewest = min(fewest, len(breached) + len(wrong))
        if setbacks >= _PATIENCE:
            released, added = wrong[:1], added[: 0 if len(wrong) or leaving else 1]
            leaving = leaving[: 0 if len(wrong) else 1]
        working_set = np.union1d(np.setdiff1d(working_set, [*released, *leaving]), added)
    return None


def _leaving_bound(
    bounds: Bounds, working: LinearisedProblem, working_set: Ints, multipliers: Floats, row: int
) -> int:
    """A breached bound follows from others of the working set: release one of those, or prove the conflict."""
    rows = bounds.linearised.layout.rows
    weights = working.dependency(row)
    of_bounds = weights[len(rows) : len(rows) + len(working_set)]
    helps = np.flatnonzero(of_bounds < 0)
    if not len(helps):
        raise bounds.conflict(rows[weights[: len(rows)] != 0], working_set[of_bounds != 0])
    scale = working.layout.row_scale[len(rows) + helps]
    return int(working_set[helps[np.argmin(multipliers[helps] * scale / -of_bounds[helps])]])


def _optimum(bounds: Bounds, values: Floats, active: Ints, added_dof: int) -> Optimum:
    problem, values = bounds.linearised.problem, bounds.clipped(values)
    for side, bound in enumerate((problem.lower, problem.upper)):
        at_bound = active[active // len(values) == side] % len(values)
        values[at_bound] = bound[at_bound]
    statistic = problem.sum_of_squares(values)
    return Optimum(values, statistic, tuple(active.tolist()), min(added_dof, len(active)))


def _with_working_set(bounds: Bounds, point: Floats, working_set: Ints) -> LinearisedProblem:
    linearised, problem = bounds.linearised, bounds.linearised.problem
    layout, gradients = linearised.layout, bounds.gradients[working_set]
    matrix = sparse.vstack([layout.jacobian, gradients], format="csr")
    of_rows = (linearised.residual - problem.lost)[layout.rows] - layout.jacobian @ linearised.point
    of_bounds = bounds.slack(linearised.point)[working_set] - gradients @ linearised.point
    constant = np.concatenate([of_rows, of_bounds])
    # Marking the equations as ones that may leak keeps them in preference to a bound that repeats them.
    is_equation = np.arange(len(constant)) < len(layout.rows)
    enforced = np.concatenate([linearised.is_kept, np.ones(len(working_set), dtype=bool)])
    no_inequality = np.zeros(len(constant), dtype=bool)
    system = System(sparse.diags_array(1.0 * enforced) @ matrix, constant * enforced, no_inequality)
    working_problem = replace(
        problem,
        system=system,
        enforced=np.ones_like(enforced),
        may_leak=is_equation & enforced,
        lost=0 * constant,
    )
    return LinearisedProblem(working_problem, np.where(linearised.observable, linearised.point, point))
