"""An approximate optimum within bounds, from Clarabel's interior point method, however many bounds are active."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tallyflow._arrays import Floats, Ints, Mask, Sparse
from tallyflow._solver.bounds.inequalities import Bounds
from tallyflow._solver.problem import Unsolvable

_NEAR = 1e4  # sigmas
_PROXIMAL = 1e-14  # on unobservable variables, so that they do not drift
# Clarabel's default is the last. It is the steadiest, but holds back an unmetered flow that must move far.
_REGULARISATIONS = (1e-12, 1e-11, 1e-10, 1e-8)
_FURTHER_PASSES = 3
_FINEST = 1e-4  # a pass's unit, over the last one's
_WELL_SCALED = 0.01


class Projection(NamedTuple):
    values: Floats
    active: Ints


def project_unobservable(bounds: Bounds, values: Floats) -> Floats:
    """The nearest values that keep the balances and meet the bounds, moving only unobservable variables."""
    layout = bounds.linearised.layout
    movable = np.zeros(layout.matrix.shape[1], dtype=bool)
    movable[: len(layout.unmeasured)] = ~bounds.linearised.structure.observable
    programme = _Programme(bounds, values, movable)
    programme.advance(programme.depths().max(), proximal=1.0)
    return programme.values


def project(bounds: Bounds, values: Floats) -> Projection:
    """The nearest values, in sigmas, that keep the balances and meet the bounds."""
    layout = bounds.linearised.layout
    programme = _Programme(bounds, values, np.ones(layout.matrix.shape[1], dtype=bool))
    depth = programme.depths()
    # The worst breach by an estimate counts as 1, however slight or gross it is.
    deepest = depth[bounds.surely_breached(values)].max(initial=0.0)
    unit = max(deepest or min(depth.max(), 1.0), 1e-6 * depth.max())
    active = programme.advance(unit, _PROXIMAL * (unit / depth.max()) ** 2)
    # Which bounds bind shows only down to a share of the unit. So where the meters moved much less than that, or
    # an outlier made it many sigmas, further passes start from the last answer in a finer one.
    with suppress(Unsolvable):
        for _ in range(_FURTHER_PASSES):
            finer = min(np.abs(programme.steps[len(layout.unmeasured) :]).max(initial=0.0), 1.0)
            if not 0 < finer < _WELL_SCALED * unit:
                break
            unit = max(finer, _FINEST * unit)
            active = programme.advance(unit, _PROXIMAL)
    return Projection(programme.values, active)


class _Programme:
    """Its unknowns are the `steps` of the layout's movable columns, from the optimum without bounds."""

    def __init__(self, bounds: Bounds, values: Floats, movable: Mask) -> None:
        linearised, layout = bounds.linearised, bounds.linearised.layout
        self._bounds, self._movable = bounds, movable
        self.values, self.steps = values, np.zeros(np.count_nonzero(movable))
        variables = np.flatnonzero(layout.column_of >= 0)
        entries = (layout.variable_scale[variables], (variables, layout.column_of[variables]))
        self._spread = sparse.csc_array(entries, shape=(len(values), len(movable)))[:, movable]
        self._gradients = (bounds.gradients @ self._spread).tocsr()
        self._size = np.sqrt((self._gradients * self._gradients).sum(axis=1))
        if len(stuck := np.flatnonzero(bounds.breached(values) & (self._size == 0))):
            raise bounds.conflict(stuck[:0], stuck)
        equations = layout.scaled[:, movable]
        self._rows = np.flatnonzero(linearised.structure.independent & (np.diff(equations.indptr) > 0))
        self._equations = equations[self._rows]

    def depths(self) -> Floats:
        """By bound: how long a step would reach it; negative inside."""
        size = self._size
        breach = -self._bounds.slack(self.values)
        return np.asarray(np.divide(breach, size, out=np.zeros(len(size)), where=size > 0))

    def advance(self, unit: float, proximal: float) -> Ints:
        """Move to the optimum, counting steps in `unit`. Gives the bounds that bind."""
        bounds, depth, count = self._bounds, self.depths(), len(self._rows)
        weights, offset = self._weights(proximal), self.steps / unit
        # Far bounds only spoil the scaling, so they join when they are crossed.
        considered = (self._size > 0) & (-depth < _NEAR + 10 * max(depth.max(), unit))
        while True:
            chosen = np.flatnonzero(considered)
            normalised = sparse.diags_array(1 / self._size[chosen]) @ self._gradients[chosen]
            objective = (weights, self._weights(0.0) @ offset)
            equations = (self._equations, self._equations @ offset)
            step, binds = _solve(objective, equations, (normalised, -depth[chosen] / unit))
            if step is None:
                rows, of_system = self._rows[binds[:count]], bounds.linearised.layout.rows
                raise bounds.conflict(of_system[rows[rows < len(of_system)]], chosen[binds[count:]])
            moved = self.values + self._spread @ step * unit
            if not (crossed := bounds.breached(moved) & ~considered & (self._size > 0)).any():
                self.values, self.steps = moved, self.steps + step * unit
                return np.asarray(chosen[binds[count:]])
            considered |= crossed

    def _weights(self, proximal: float) -> Sparse:
        linearised = self._bounds.linearised
        on_unmeasured = sparse.diags_array(np.where(linearised.structure.observable, 0.0, proximal))
        weights = sparse.block_diag([on_unmeasured, linearised.problem.weights], format="csr")
        return weights[self._movable][:, self._movable]


_Affine = tuple[Sparse, Floats]  # matrix @ s + vector


def _solve(gradient: _Affine, equations: _Affine, slack: _Affine) -> tuple[Floats | None, Mask]:
    """Minimise the quadratic in s that has this gradient, with the equations zero and no slack negative.

    Gives s and the constraints that bind, or None and those that prove there is no s.
    """
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    settings.tol_infeas_abs = settings.tol_infeas_rel = 1e-12
    programme = (
        sparse.csc_matrix(sparse.triu(gradient[0])),
        gradient[1],
        sparse.csc_matrix(sparse.vstack([equations[0], -slack[0]])),
        np.concatenate([-equations[1], np.minimum(slack[1], 1e7)]),
        [clarabel.ZeroConeT(len(equations[1])), clarabel.NonnegativeConeT(len(slack[1]))],
    )
    for regularisation in _REGULARISATIONS:
        settings.static_regularization_constant = regularisation
        solution = clarabel.DefaultSolver(*programme, settings).solve()
        status, multipliers, step = str(solution.status), np.array(solution.z), np.array(solution.x)
        if status.endswith("PrimalInfeasible"):
            return None, np.abs(multipliers) > 1e-6 * np.abs(multipliers).max()
        # Its tolerances are relative to the step, so a step that ran away can pass them and break the balances.
        gap = np.abs(equations[0] @ step + equations[1]).max(initial=0.0)
        if status.endswith("Solved") and gap <= 1e-8 * max(-slack[1].min(), 1.0):
            return step, multipliers > np.maximum(np.array(solution.s), 1e-8)
    raise Unsolvable("limits")
