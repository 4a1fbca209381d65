"""Pivot orders for the KKT matrix that are cheaper than SuperLU's own, each for its kind of plant."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching, reverse_cuthill_mckee
from scipy.sparse.linalg import spilu

from tallyflow._arrays import Floats, Ints, Sparse
from tallyflow._solver.linalg.scaling import rows_of

_FEWEST_BANDED = 500
_NARROW = 30  # the root mean square of the band's width
_FAR = 100  # rows between the ends of a plant-wide link
_FEWEST_LINKS, _MOST_LINKS = 400, 4000
_LINK_SHARE = 0.05  # of the columns, at most
_LAST_RESORT = 1e-6  # on a link's row, so that it is a pivot only where no other will do
_FEWEST_ROWS = 10_000
_WIDE = 1500  # the bandwidth of the graph of balances


class PivotOrder(NamedTuple):
    """Row scales steer the choice of pivots. That can lose digits, so `Factors` then checks its results."""

    order: Ints | None = None  # None is SuperLU's own
    row_scale: Floats | None = None
    threshold: float = 0.1  # the diagonal is taken if it is this share of its column's largest entry


def positions_in(order: Ints) -> Ints:
    position = np.empty(len(order), dtype=np.int64)
    position[order] = np.arange(len(order))
    return position


def band_order(matrix: Sparse) -> PivotOrder:
    """For a plant whose units follow one another. SuperLU's own order where the band would be wide."""
    if matrix.shape[0] < _FEWEST_BANDED:
        return PivotOrder()
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    position = positions_in(order)
    widths = np.maximum(position - np.minimum.reduceat(position[matrix.indices], matrix.indptr[:-1]), 0)
    return PivotOrder(order if np.mean(widths**2.0) < _NARROW**2 else None)


def dissection_order(b: Sparse) -> PivotOrder | None:
    """For a plant that is written area by area, with some plant-wide links. None for any other.

    The rows are halved again and again, and what joins two halves comes after both (nested dissection). The links
    then fill in one block, no wider than their number.
    """
    height, width = b.shape
    if width * _LINK_SHARE < _FEWEST_LINKS:
        return None
    rows = rows_of(b)
    first, last = _spans(b.indices, rows, rows, width)
    is_link = last - first > _FAR
    if not _FEWEST_LINKS <= is_link.sum() <= min(_MOST_LINKS, _LINK_SHARE * width):
        return None
    # A row reaches as far as its local columns do, since any of their rows may be exchanged with it.
    starts, ends = (np.where(is_link[b.indices], rows, end[b.indices]) for end in (first, last))
    first, last = np.hstack([(first, last), _spans(rows, starts, ends, height)])
    level = np.frexp(first ^ last)[1].astype(np.int64)  # of the smallest half that holds both ends
    order = np.lexsort((first, level, last | ((1 << level) - 1)))
    return PivotOrder(order, np.concatenate([np.where(is_link, _LAST_RESORT, 1.0), np.ones(height)]))


def _spans(group: Ints, starts: Ints, ends: Ints, count: int) -> tuple[Ints, Ints]:
    """The least start and the greatest end of each group; zeros for an empty one."""
    last = np.zeros(count, dtype=np.int64)
    np.maximum.at(last, group, ends)
    first = last.copy()
    np.minimum.at(first, group, starts)
    return first, last


def symmetric_order(b: Sparse, unmeasured: int, diagonal: float) -> PivotOrder | None:
    """For a large plant with many links, however it is written.

    The meters come first, then the rows by minimum degree, each followed by an unmeasured column that it solves for.
    Free pivoting must leave room for every exchange of rows, which widens the part of the factors that fills in.
    This order stays on the diagonal where it can. That amounts to the normal equations, which lose digits when
    sigmas differ widely.

    None where free pivoting is cheap enough, or where one column would make the graph of balances dense.
    """
    height, width = b.shape
    if height < _FEWEST_ROWS or (np.bincount(b.indices) ** 2.0).sum() > 20 * b.nnz:
        return None
    first, last = _spans(b.indices, rows := rows_of(b), rows, width)
    if (last - first).max() < _WIDE:
        return None  # narrow as written
    entries = (np.ones(b.nnz), b.indices.astype(np.int32), b.indptr.astype(np.int32))
    pattern = sparse.csr_array(entries, b.shape)
    graph = pattern @ pattern.T
    position = positions_in(reverse_cuthill_mckee(graph, symmetric_mode=True))
    if np.abs(position[rows_of(graph)] - position[graph.indices]).max() < _WIDE:
        return None
    # SciPy offers its orderings only through a factorisation; one that drops everything costs nothing.
    dominant = sparse.csc_array(graph + 1e6 * sparse.eye_array(height))
    options = {"SymmetricMode": True}
    factors = spilu(dominant, drop_tol=0.5, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    place = factors.perm_c
    # Offered the rows in their order, the matching takes early ones, so few columns wait for a late row.
    solving_place = maximum_bipartite_matching(pattern[np.argsort(place)][:, :unmeasured], perm_type="row")
    turn = np.concatenate([2 * solving_place + 1, np.full(width - unmeasured, -1), 2 * place])
    return PivotOrder(np.argsort(turn, kind="stable"), np.repeat([1 / diagonal, 1.0], [width, height]), 1e-4)
