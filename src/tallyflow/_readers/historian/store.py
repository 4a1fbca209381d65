"""Readings kept on disk in the order of the file, and read back in the order of time: an external merge sort.

An export may be larger than memory, and sorted by tag or newest first. Each block is stored as one sorted run.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._spool import Spool, Stored

CHUNK_CELLS = 1_000_000
_STRIDE = 256


class _SortedRun(NamedTuple):
    """Rows in the order of time. A wide run has a tag for each column, and a long one for each row."""

    times: Stored
    values: Stored
    tags: Ints | Stored
    marks: Ints  # a sparse index: every `_STRIDE`th time
    last: int


class Store:
    def __init__(self) -> None:
        self._spool = Spool()
        self._runs: list[_SortedRun] = []

    def __bool__(self) -> bool:
        return bool(self._runs)

    @property
    def first(self) -> int:
        return min(int(run.marks[0]) for run in self._runs)

    @property
    def last(self) -> int:
        return max(run.last for run in self._runs)

    def add(self, times: Ints, tags: Ints, values: Floats) -> None:
        if not len(times):
            return
        is_long = values.ndim == 1
        if (times[1:] < times[:-1]).any():
            order = np.argsort(times, kind="stable")
            times, values, tags = times[order], values[order], tags[order] if is_long else tags
        put = self._spool.put
        marks = times[::_STRIDE].copy()
        run = _SortedRun(put(times), put(values), put(tags) if is_long else tags, marks, int(times[-1]))
        self._runs.append(run)

    def merged(self, width: int, since: int, until: int) -> Iterator[tuple[Ints, Floats, Ints]]:
        """Times, the values at each by tag, and the times at which a tag had several. Those are averaged."""
        if since >= until:
            return
        marks = np.unique(np.concatenate([run.marks for run in self._runs]))
        marks = marks[(marks > since) & (marks < until)]
        step = max(CHUNK_CELLS // width // _STRIDE, 1)
        edges = [since, *marks[step::step].tolist(), until]
        firsts, lasts = np.array([(run.marks[0], run.last) for run in self._runs]).T
        for start, stop in pairwise(edges):
            runs = np.flatnonzero((firsts < stop) & (lasts >= start))
            parts = [self._between(self._runs[run], start, stop) for run in runs]
            if any(len(times) for times, _, _ in parts):
                yield _joined(parts, width)

    def _between(self, run: _SortedRun, start: int, stop: int) -> tuple[Ints, Ints, Floats]:
        before, after = np.searchsorted(run.marks, [start, stop]).tolist()
        low, high = max(before - 1, 0) * _STRIDE, min(after * _STRIDE, run.times.shape[0])
        times = self._spool.get(run.times, low, high)
        begin, end = np.searchsorted(times, [start, stop]).tolist()
        tags = self._spool.get(run.tags, low + begin, low + end) if isinstance(run.tags, Stored) else run.tags
        return times[begin:end], tags, self._spool.get(run.values, low + begin, low + end)


def _joined(parts: list[tuple[Ints, Ints, Floats]], width: int) -> tuple[Ints, Floats, Ints]:
    every = np.concatenate([times for times, _, _ in parts])
    is_whole = all(values.ndim == 2 and np.array_equal(tags, np.arange(width)) for _, tags, values in parts)
    if is_whole and (every[1:] > every[:-1]).all():
        joined = parts[0][2] if len(parts) == 1 else np.concatenate([part[2] for part in parts])
        return (every, joined, every[:0])
    times = np.unique(every)
    cells = np.concatenate(
        [
            np.ravel(np.searchsorted(times, own).reshape(-1, *[1] * (values.ndim - 1)) * width + tags)
            for own, tags, values in parts
        ]
    )
    given = np.concatenate([values.ravel() for _, _, values in parts])
    table = np.full(len(times) * width, np.nan)
    table[cells[np.isinf(given)]] = np.inf
    cells, given = cells[np.isfinite(given)], given[np.isfinite(given)]
    table[cells] = given
    clashing = np.unique(cells[table[cells] != given])
    if len(clashing):
        table[clashing] = np.bincount(cells, given)[clashing] / np.bincount(cells)[clashing]
    return times, table.reshape(-1, width), times[np.unique(clashing // width)]
