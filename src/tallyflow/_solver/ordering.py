"""Pivot orders for K that are cheaper than SuperLU's own, each for its kind of plant."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching, reverse_cuthill_mckee
from scipy.sparse.linalg import spilu

from tallyflow._arrays import Floats, Ints, Sparse
from tallyflow._solver.scaling import largest_by, rows_of

_FEWEST_BANDED = 500
_NARROW = 30  # the root mean square of the band's width
_FEWEST_ROWS = 10_000
_WIDE = 1500  # the bandwidth of the graph of balances


class PivotOrder(NamedTuple):
    order: Ints
    row_scale: Floats | None = (
        None  # makes the diagonal large enough to be chosen; without it, pivoting is free
    )


def positions_in(order: Ints) -> Ints:
    position = np.empty(len(order), dtype=np.int64)
    position[order] = np.arange(len(order))
    return position


def band_order(matrix: Sparse) -> PivotOrder | None:
    """For a plant whose units follow one another. None where the band would be wide."""
    size = matrix.shape[0]
    if size < _FEWEST_BANDED:
        return None
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    position = positions_in(order)
    widths = np.maximum(position - np.minimum.reduceat(position[matrix.indices], matrix.indptr[:-1]), 0)
    return PivotOrder(order) if np.mean(widths**2.0) < _NARROW**2 else None


def symmetric_order(b: Sparse, unmeasured: int, diagonal: float) -> PivotOrder | None:
    """For a large plant with many plant-wide links: the meters, then the rows by minimum degree, each followed by
    an unmeasured column that it solves for.

    Free pivoting must leave room for every exchange of rows, which widens the part of the factors that fills in.
    This order stays on the diagonal where it can. That amounts to the normal equations, which lose digits when
    sigmas differ widely, so `Factors` checks its results before they are used.

    None where free pivoting is cheap enough, or where one column would make the graph of balances dense.
    """
    height, width = b.shape
    if height < _FEWEST_ROWS or (np.bincount(b.indices) ** 2.0).sum() > 20 * b.nnz:
        return None
    rows = rows_of(b)
    if (largest_by(b.indices, rows.astype(float), width)[b.indices] - rows).max() < _WIDE:
        return None  # narrow as written
    pattern = sparse.csr_array(
        (np.ones(b.nnz), b.indices.astype(np.int32), b.indptr.astype(np.int32)), b.shape
    )
    graph = pattern @ pattern.T
    position = positions_in(reverse_cuthill_mckee(graph, symmetric_mode=True))
    if np.abs(position[rows_of(graph)] - position[graph.indices]).max() < _WIDE:
        return None
    # SciPy offers its orderings only through a factorisation; one that drops everything costs nothing.
    dominant = sparse.csc_array(graph + 1e6 * sparse.eye_array(height))
    options = {"SymmetricMode": True}
    place = spilu(
        dominant, drop_tol=0.5, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options
    ).perm_c
    # Offered the rows in their order, the matching takes early ones, so few columns wait for a late row.
    solving_place = maximum_bipartite_matching(pattern[np.argsort(place)][:, :unmeasured], perm_type="row")
    turn = np.concatenate([2 * solving_place + 1, np.full(width - unmeasured, -1), 2 * place])
    return PivotOrder(np.argsort(turn, kind="stable"), np.repeat([1 / diagonal, 1.0], [width, height]))
