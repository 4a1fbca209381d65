"""Observability and redundancy: what the equations determine and what they check, whatever the readings."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tallyflow._arrays import Floats, Ints, Mask, Sparse
from tallyflow._solver.linalg import eliminate, equilibrating_row_scales, rows_of


@dataclass(frozen=True)
class Structure:
    """Of a matrix E = [unmeasured columns, measured columns]."""

    independent: Mask  # rows that are kept; the others follow from them
    solved: Mask  # unmeasured columns that are solved for; the others are frozen
    null_probe: Floats  # a random change of the unmeasured columns that no equation notices
    redundant: Mask  # measured columns that something checks
    can_fail: Mask  # rows whose failure alone would be noticed
    dof: int
    # The balances free of unmeasured columns: balances = merging @ E, each with weight 1 on its own row.
    balance_rows: Ints
    balances: Sparse
    merging: Sparse

    @property
    def observable(self) -> Mask:
        return np.asarray(self.null_probe == 0)


def analyse(matrix: Sparse, unmeasured: int, may_leak: Mask, tolerance: float) -> Structure:
    """Classify the columns and rows. Among dependent rows, those that may leak are the ones kept."""
    structure = _analyse(matrix, unmeasured, tolerance)
    if not (may_leak & ~structure.independent).any():
        return structure
    kept, in_closed_loop = _preferred_rows(matrix, may_leak, tolerance)
    of_kept = _analyse(matrix[kept], unmeasured, tolerance)
    independent, can_fail = np.zeros_like(kept), np.zeros_like(kept)
    independent[kept], can_fail[kept] = of_kept.independent, of_kept.can_fail
    return replace(
        of_kept,
        independent=independent,
        can_fail=can_fail & ~in_closed_loop,
        balance_rows=structure.balance_rows,
        balances=structure.balances,
        merging=structure.merging,
    )


def _analyse(matrix: Sparse, unmeasured: int, tolerance: float) -> Structure:
    height, width = matrix.shape
    scale = equilibrating_row_scales(matrix)
    # A further column for each row records which rows are added to which.
    ends = matrix.indptr[1:]
    tracked = sparse.csr_array(
        (
            np.insert(matrix.data * scale[rows_of(matrix)], ends, scale),
            np.insert(matrix.indices, ends, width + np.arange(height)),
            matrix.indptr + np.arange(height + 1),
        ),
        shape=(height, width + height),
    )
    first = eliminate(tracked, unmeasured, tolerance)
    balance_rows = np.flatnonzero(~first.is_pivot_row)
    reduced = first.rows[balance_rows]
    balances, merging = reduced[:, unmeasured:width], reduced[:, width:]

    is_check = eliminate(balances, width - unmeasured, tolerance).is_pivot_row
    independent = first.is_pivot_row
    independent[balance_rows[is_check]] = True
    can_fail = np.bincount(merging.indices[is_check[rows_of(merging)]], minlength=height) > 0
    redundant = np.bincount(balances.indices, minlength=width - unmeasured) > 0
    for part in (balances, merging):
        part.data = part.data / scale[balance_rows][rows_of(part)]
    solved, dof = first.is_pivot_column, int(is_check.sum())
    probe = first.null_probe()
    return Structure(independent, solved, probe, redundant, can_fail, dof, balance_rows, balances, merging)


def _preferred_rows(matrix: Sparse, may_leak: Mask, tolerance: float) -> tuple[Mask, Mask]:
    """Independent rows with all that may leak among them, and the rows of closed loops.

    The balances of a closed loop sum to zero, so one of them cannot fail alone.
    """
    order, preferred = np.argsort(~may_leak, kind="stable"), int(may_leak.sum())
    transposed = matrix[order].T.tocsr()
    transposed.data = transposed.data * equilibrating_row_scales(transposed)[rows_of(transposed)]
    first = eliminate(transposed, preferred, tolerance)
    second = eliminate(first.rows[~first.is_pivot_row][:, preferred:], len(order) - preferred, tolerance)
    kept, in_closed_loop = np.zeros_like(may_leak), np.zeros_like(may_leak)
    kept[order] = np.concatenate([first.is_pivot_column, second.is_pivot_column])
    in_closed_loop[order[:preferred]] = first.null_probe() != 0
    return kept, in_closed_loop
