"""The LU factors of a sparse square matrix: solves, solves with few entries, and chosen entries of the inverse."""

from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tallyflow._arrays import Floats, Ints, Sparse
from tallyflow._solver.linalg.compiled import LARGE, compiled
from tallyflow._solver.linalg.ordering import PivotOrder, band_order, positions_in
from tallyflow._solver.linalg.selected_inverse import Columns, columns_of, selected_inverse

_NEGLIGIBLE = 1e-24
_TRUSTED_ERROR = 1e-8  # relative, for factors in a given order
_SAMPLED = 12
_INVERTED_WHOLE = 200


class Factors:
    def __init__(self, matrix: Sparse, order: PivotOrder | None = None) -> None:
        """`order` is a cheap pivot order, used only while it proves accurate. Raises RuntimeError if singular."""
        self._matrix, self._order = matrix, order
        self.size: int = matrix.shape[0]
        if order is not None:
            with suppress(RuntimeError):
                self._lu = _LU(matrix, order)
                if self._solves_accurately():
                    return
        if self.size:
            self._lu = _LU(matrix, band_order(matrix))

    def __reduce__(self) -> tuple[type["Factors"], tuple[Sparse, PivotOrder | None]]:
        """SuperLU's factors cannot be pickled, so the matrix travels and is factorised again."""
        return Factors, (self._matrix, self._order)

    def solve(self, right_side: Floats) -> Floats:
        """With one step of refinement. The right side is a vector, or has a column for each case."""
        if not right_side.size:
            return right_side.copy()
        solution = self._lu.solve(right_side)
        return solution + self._lu.solve(right_side - self._matrix @ solution)

    def solve_local(self, right_side: Floats) -> Floats:
        """For a right side with few entries, whose effect fades with distance in a large plant."""
        return self.solve(right_side) if self.size <= LARGE else self._lu.solve_local(right_side)

    def inverse_entries(self, rows: Ints, columns: Ints) -> Floats:
        if self.size <= _INVERTED_WHOLE:
            return self.solve(np.eye(self.size, order="F"))[rows, columns]
        entries = self._lu.inverse_entries(rows, columns)
        if self._lu.is_free or self._entries_are_accurate(rows, columns, entries):
            return entries
        self._lu = _LU(self._matrix, PivotOrder())
        return self._lu.inverse_entries(rows, columns)

    def _solves_accurately(self) -> bool:
        right_side = np.random.default_rng(0).standard_normal(self.size)
        solution = self._lu.solve(right_side)
        correction = self._lu.solve(right_side - self._matrix @ solution)
        return bool(np.abs(correction).max() < _TRUSTED_ERROR * np.abs(solution).max())

    def _entries_are_accurate(self, rows: Ints, columns: Ints, entries: Floats) -> bool:
        """Cancellation harms the largest and the smallest of the diagonal most, so those are solved for directly."""
        diagonal = np.flatnonzero((rows == columns) & (np.abs(entries) > 1e-6))
        sample = diagonal[np.argsort(np.abs(entries[diagonal]))]
        sample = np.concatenate([sample[:_SAMPLED], sample[-_SAMPLED:]])
        right_side = np.zeros((self.size, len(sample)))
        right_side[rows[sample], np.arange(len(sample))] = 1.0
        direct = self.solve(right_side)[rows[sample], np.arange(len(sample))]
        return bool(np.allclose(entries[sample], direct, rtol=_TRUSTED_ERROR, atol=1e-10))


class _LU:
    """SuperLU's factors, in its own order or a given one, addressed by the matrix's own indices."""

    def __init__(self, matrix: Sparse, given: PivotOrder) -> None:
        self._order, self.is_free = given.order, given.row_scale is None
        self._row_scale = np.ones(matrix.shape[0]) if given.row_scale is None else given.row_scale
        if self._order is not None:
            matrix = matrix[:, self._order]
            entries = matrix.data * self._row_scale[matrix.indices]
            rows = self._position[matrix.indices].astype(matrix.indices.dtype)
            matrix = sparse.csc_array((entries, rows, matrix.indptr), matrix.shape)
        ordering = "COLAMD" if self._order is None else "NATURAL"
        # Without links, plants give tiny supernodes, for which SuperLU's panels only add work.
        panel = 1 if self.is_free else 8
        self._lu = splu(matrix, ordering, diag_pivot_thresh=given.threshold, panel_size=panel, relax=1)

    def solve(self, right_side: Floats) -> Floats:
        if self._order is None:
            return np.asarray(self._lu.solve(right_side))
        scaled = right_side if self.is_free else (right_side.T * self._row_scale).T
        return np.asarray(self._lu.solve(scaled[self._order])[self._position])

    def solve_local(self, right_side: Floats) -> Floats:
        (lower, upper), (row_place, column_place) = self._triangles, self._places
        work, nonzero = np.zeros(len(right_side)), np.flatnonzero(right_side != 0)
        work[row_place[nonzero]] = entries = right_side[nonzero] * self._row_scale[nonzero]
        negligible = _NEGLIGIBLE * np.abs(entries).max(initial=0.0)
        compiled(_substitute)(columns_of(lower), columns_of(upper), self._pivots, work, negligible)
        return work[column_place]

    def inverse_entries(self, rows: Ints, columns: Ints) -> Floats:
        row_place, column_place = self._places
        entries = selected_inverse(*self._triangles, column_place[rows], row_place[columns])
        return entries * self._row_scale[columns]

    @cached_property
    def _triangles(self) -> tuple[Sparse, Sparse]:
        return self._lu.L, self._lu.U

    @cached_property
    def _pivots(self) -> Floats:
        return np.asarray(self._triangles[1].diagonal())

    @cached_property
    def _position(self) -> Ints:
        """Of each index, in the order that SuperLU is given."""
        every = np.arange(len(self._row_scale))
        return every if self._order is None else positions_in(self._order)

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        """Of each row and each column, in the factors."""
        rows, columns = self._lu.perm_r[self._position], self._lu.perm_c[self._position]
        return rows.astype(np.int64), columns.astype(np.int64)


def _substitute(lower: Columns, upper: Columns, pivots: Floats, work: Floats, negligible: float) -> None:
    for column in range(len(work)):
        value = work[column]
        if abs(value) > negligible:
            for at in range(lower[0][column], lower[0][column + 1]):
                work[lower[1][at]] -= lower[2][at] * value
            work[column] = value
    for column in range(len(work) - 1, -1, -1):
        value = work[column] / pivots[column] if abs(work[column]) > negligible else 0.0
        if value:
            for at in range(upper[0][column], upper[0][column + 1]):
                work[upper[1][at]] -= upper[2][at] * value
        work[column] = value
