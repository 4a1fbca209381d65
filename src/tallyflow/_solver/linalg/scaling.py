"""Row and column scales, which make the answers independent of units."""

import numpy as np

from tallyflow._arrays import Floats, Ints, Sparse

_ROUNDS = 6


def rows_of(matrix: Sparse) -> Ints:
    """The row of each stored entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def largest_by(group: Ints, sizes: Floats, count: int) -> Floats:
    largest = np.zeros(count)
    np.maximum.at(largest, group, sizes)
    return largest


def _inverse(sizes: Floats) -> Floats:
    """About 1 / sizes, as a power of two so that scaling rounds nothing; 1 for a size of zero."""
    return np.ldexp(1.0, np.where(sizes > 0, 1 - np.frexp(sizes)[1], 0))


def row_scales(matrix: Sparse, column_scale: Floats) -> Floats:
    """Factors that bring the largest entry of each row near 1."""
    sizes = np.abs(matrix.data) * column_scale[matrix.indices]
    return _inverse(largest_by(rows_of(matrix), sizes, matrix.shape[0]))


def equilibrating_row_scales(matrix: Sparse) -> Floats:
    """Row factors from the coefficients alone, so that the ones of a flow network stay ones."""
    rows, sizes = rows_of(matrix), np.abs(matrix.data)
    scale = np.ones(matrix.shape[0])
    if not len(sizes) or sizes.max() <= 2 * sizes.min():
        return scale
    logs, (height, width) = np.log(sizes), matrix.shape
    in_row, in_column = np.maximum(np.diff(matrix.indptr), 1), np.bincount(matrix.indices, minlength=width)
    of_column = np.zeros(width)
    for _ in range(_ROUNDS):
        of_row = np.bincount(rows, logs - of_column[matrix.indices], height) / in_row
        of_column = np.bincount(matrix.indices, logs - of_row[rows], width) / np.maximum(in_column, 1)
    return row_scales(matrix, np.exp(-of_column))


def column_scales(matrix: Sparse, known: Floats) -> Floats:
    """Fill the zeros of `known`: an unmeasured column is made as large as the largest term beside it."""
    scale, rows, sizes = known.copy(), rows_of(matrix), np.abs(matrix.data)
    for _ in range(_ROUNDS):
        waiting = np.flatnonzero(scale[matrix.indices] == 0)
        if not len(waiting):
            break
        row_size = largest_by(rows, sizes * scale[matrix.indices], matrix.shape[0])
        scale += largest_by(matrix.indices[waiting], row_size[rows[waiting]] / sizes[waiting], len(scale))
    scale[scale == 0] = known.max(initial=0.0) or 1.0
    return scale
