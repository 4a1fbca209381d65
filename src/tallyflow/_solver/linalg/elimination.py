"""Sparse Gaussian elimination that reveals rank: threshold pivoting, shortest columns first."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tallyflow._arrays import Floats, Ints, Mask, Sparse
from tallyflow._solver.linalg.compiled import fastest

PIVOT_THRESHOLD = 0.3
_LONGEST_QUEUED = 64  # longer columns share the last place in the queue


@dataclass(frozen=True)
class Echelon:
    """The rows after elimination. A pivot row stays as it was when chosen; the others have lost the columns."""

    rows: Sparse
    pivot_rows: Ints
    pivot_columns: Ints
    columns: int
    tolerance: float

    @property
    def is_pivot_row(self) -> Mask:
        return np.bincount(self.pivot_rows, minlength=self.rows.shape[0]) > 0

    @property
    def is_pivot_column(self) -> Mask:
        return np.bincount(self.pivot_columns, minlength=self.columns) > 0

    def null_probe(self) -> Floats:
        """A random null vector of the eliminated columns: it is zero just where the rows determine one."""
        probe = np.zeros(self.rows.shape[1])
        free = np.flatnonzero(~self.is_pivot_column)
        if len(free):
            probe[free] = np.random.default_rng(0).uniform(1, 2, len(free))
            kernel = fastest(_back_substitute, sum(self.rows.shape))
            kernel(*_arrays_of(self.rows), self.pivot_rows, self.pivot_columns, probe, self.tolerance)
        return probe[: self.columns]


def eliminate(matrix: Sparse, columns: int, tolerance: float) -> Echelon:
    """Eliminate the first `columns` columns of a CSR matrix whose rows are of like size.

    An entry that falls below `tolerance` times the terms that made it is taken to be zero.
    """
    if not columns or not matrix.nnz:
        nothing = np.empty(0, dtype=np.int64)
        return Echelon(matrix, nothing, nothing, columns, tolerance)
    kernel = fastest(_eliminate, sum(matrix.shape))
    starts, indices, entries, pivots = kernel(*_arrays_of(matrix), matrix.shape[1], columns, tolerance)
    rows = sparse.csr_array((entries, indices, starts), shape=matrix.shape)
    return Echelon(rows, pivots[0].copy(), pivots[1].copy(), columns, tolerance)


def _arrays_of(matrix: Sparse) -> tuple[Ints, Ints, Floats]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


def _eliminate(
    starts: Ints, indices: Ints, entries: Floats, width: int, columns: int, tolerance: float
) -> tuple[Ints, Ints, Floats, Ints]:
    height = len(starts) - 1
    # Rows live in one pool, and move to its end when they outgrow their room.
    first, length = starts[:-1].copy(), starts[1:] - starts[:-1]
    room, used = length.copy(), len(indices)
    column_at = np.concatenate((indices, np.empty(2 * used, np.int64)))
    value_at = np.concatenate((entries, np.empty(2 * used)))
    largest_term = np.abs(value_at)
    # Each column lists the rows that have had it; those that lost it are skipped when it is taken.
    newest = np.full(columns, -1, np.int64)
    listed_row, older = [0], [-1]
    count = np.zeros(columns, np.int64)
    for row in range(height):
        for at in range(starts[row], starts[row + 1]):
            column = indices[at]
            if column < columns:
                listed_row.append(row)
                older.append(newest[column])
                newest[column] = len(older) - 1
                count[column] += 1
    # A bucket queue by count. A column is queued again when its count changes, and stale places are skipped.
    bucket = np.full(_LONGEST_QUEUED + 1, -1, np.int64)
    queued, below = [0], [-1]
    for column in range(columns - 1, -1, -1):
        queued.append(column)
        below.append(bucket[min(count[column], _LONGEST_QUEUED)])
        bucket[min(count[column], _LONGEST_QUEUED)] = len(below) - 1

    taken, retired = np.zeros(columns, np.bool_), np.zeros(height, np.bool_)
    seen_for = np.full(height, -1, np.int64)
    # Where each column stands in the row last added to. A header that takes in many short rows is so read only once.
    opened, step_of = -1, np.full(width, -1, np.int64)
    holders, held = np.empty(height, np.int64), np.empty(height)
    pivots, rank, level = np.empty((2, min(height, columns)), np.int64), 0, 1
    while level <= _LONGEST_QUEUED:
        if bucket[level] < 0:
            level += 1
            continue
        column, bucket[level] = queued[bucket[level]], below[bucket[level]]
        if taken[column] or min(count[column], _LONGEST_QUEUED) != level:
            continue
        taken[column] = True

        found, largest, link = 0, 0.0, newest[column]
        while link >= 0:
            row, link = listed_row[link], older[link]
            if retired[row] or seen_for[row] == column:
                continue
            seen_for[row] = column
            skipped = max(step_of[column], 0) if row == opened else 0
            for at in range(first[row] + skipped, first[row] + length[row]):
                if column_at[at] == column:
                    holders[found], held[found] = row, value_at[at]
                    largest = max(largest, abs(value_at[at]))
                    found += 1
                    break
        best = -1
        for candidate in range(found):
            is_large = abs(held[candidate]) >= PIVOT_THRESHOLD * largest
            if is_large and (best < 0 or length[holders[candidate]] <= length[holders[best]]):
                best = candidate
        pivot = holders[best]
        pivots[0, rank], pivots[1, rank] = pivot, column
        rank += 1
        retired[pivot] = True

        for candidate in range(found):
            row = holders[candidate]
            if row == pivot:
                continue
            if length[row] + length[pivot] > room[row]:
                room[row] = 2 * (length[row] + length[pivot])
                if used + room[row] > len(column_at):
                    column_at = np.concatenate((column_at, np.empty(used + room[row], np.int64)))
                    value_at = np.concatenate((value_at, np.empty(used + room[row])))
                    largest_term = np.concatenate((largest_term, np.empty(used + room[row])))
                for step in range(length[row]):
                    column_at[used + step] = column_at[first[row] + step]
                    value_at[used + step] = value_at[first[row] + step]
                    largest_term[used + step] = largest_term[first[row] + step]
                first[row] = used
                used += room[row]
            if row != opened:
                for step in range(length[opened] if opened >= 0 else 0):
                    step_of[column_at[first[opened] + step]] = -1
                for step in range(length[row]):
                    step_of[column_at[first[row] + step]] = step
                opened = row
            factor = held[candidate] / held[best]
            for at in range(first[pivot], first[pivot] + length[pivot]):
                other, term = column_at[at], factor * value_at[at]
                end = first[row] + length[row]
                if step_of[other] < 0:
                    column_at[end], value_at[end], largest_term[end] = other, -term, abs(term)
                    step_of[other] = length[row]
                    length[row] += 1
                    if other < columns:
                        listed_row.append(row)
                        older.append(newest[other])
                        newest[other] = len(older) - 1
                        count[other] += 1
                    continue
                place = first[row] + step_of[other]
                value_at[place] -= term
                largest_term[place] = max(largest_term[place], abs(term))
                if other == column or abs(value_at[place]) <= tolerance * largest_term[place]:
                    column_at[place], value_at[place] = column_at[end - 1], value_at[end - 1]
                    largest_term[place] = largest_term[end - 1]
                    step_of[column_at[place]] = step_of[other]
                    step_of[other] = -1
                    length[row] -= 1
                    if other < columns:
                        count[other] -= 1

        for at in range(first[pivot], first[pivot] + length[pivot]):
            other = column_at[at]
            if other < columns and not taken[other]:
                count[other] -= 1
                place = min(count[other], _LONGEST_QUEUED)
                if place > 0:
                    queued.append(other)
                    below.append(bucket[place])
                    bucket[place] = len(below) - 1
                    level = min(level, place)

    new_starts = np.zeros(height + 1, np.int64)
    for row in range(height):
        new_starts[row + 1] = new_starts[row] + length[row]
    new_indices, new_entries = np.empty(new_starts[height], np.int64), np.empty(new_starts[height])
    for row in range(height):
        for step in range(length[row]):
            new_indices[new_starts[row] + step] = column_at[first[row] + step]
            new_entries[new_starts[row] + step] = value_at[first[row] + step]
    return new_starts, new_indices, new_entries, pivots[:, :rank]


def _back_substitute(
    starts: Ints, indices: Ints, entries: Floats, rows: Ints, columns: Ints, probe: Floats, tolerance: float
) -> None:
    for step in range(len(rows) - 1, -1, -1):
        known, size, pivot = 0.0, 0.0, 1.0
        for at in range(starts[rows[step]], starts[rows[step] + 1]):
            if indices[at] == columns[step]:
                pivot = entries[at]
            else:
                known += entries[at] * probe[indices[at]]
                size += abs(entries[at] * probe[indices[at]])
        probe[columns[step]] = -known / pivot if abs(known) > tolerance * size else 0.0
