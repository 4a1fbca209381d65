"""Refining change points: the search dates a fault to a span of many rows, and this dates it to one row."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._faults.change_points.evidence import FEWEST_ROWS
from tallyflow._faults.change_points.profile_fit import ProfileFit
from tallyflow._faults.sizing.batch import BatchConditioning
from tallyflow._readers.historian.series import Chunk
from tallyflow._studies.history.diagnosis.episodes import Episode

_BRIEF = 3  # spans


class _RowScores(NamedTuple):
    times: Ints
    score: Floats  # with everything taken out but this place's faults
    information: Floats


def refined(
    episode: Episode, fit: ProfileFit, chunks: Callable[[int, int], Iterator[Chunk]]
) -> Episode | None:
    """None if the rows do not bear it out: a gap in one meter while the load moves can upset a span's mean."""
    spans = fit.baseline.evidence.spans
    start = int(np.searchsorted(spans.starts, episode.since))
    stop = len(spans.ends) if episode.until is None else int(np.searchsorted(spans.ends, episode.until)) + 1
    errors = fit.errors[:, episode.place]

    def rows_of(first: int, last: int) -> _RowScores:
        return _rows(fit, episode.place, range(max(first, 0), min(last, len(errors))), chunks)

    if stop - start <= _BRIEF:
        return _brief(episode, rows_of(start - 1, stop + 1), int(spans.ends[stop - 1]))
    since, until = episode.since, episode.until
    is_ramps_foot = episode.kind == "drift" and start > 0  # the rows about it show nothing
    if not is_ramps_foot and len((rows := rows_of(start - 1, start + 2)).times):
        since = int(rows.times[0 if start == 0 else np.argmin(_running_gain(rows, errors[start + 1])[:-1])])
    if until is not None and len((rows := rows_of(stop - 2, stop + 1)).times):
        ends = np.append(rows.times, max(until, rows.times[-1] + 1))
        until = int(ends[np.argmax(_running_gain(rows, errors[stop - 2]))])
    return replace(episode, since=since, until=until)


def _brief(episode: Episode, rows: _RowScores, end: int) -> Episode | None:
    """The spans dilute a fault that fills only a part of them, so its size is found again too."""
    begin, after = np.searchsorted(rows.times, [episode.since, end])
    if begin == after or (size := _size(rows, begin, after)) / episode.size < 0.5:
        return None
    for _ in range(5):
        running = _running_gain(rows, size)
        after = np.argmax(running - np.minimum.accumulate(running))
        begin = np.argmin(running[: after + 1])
        if after - begin < FEWEST_ROWS:
            return None
        size = _size(rows, begin, after)
    until = int(rows.times[after]) if after < len(rows.times) else episode.until
    factor = size / episode.size
    sizes = {"size": size, "sigma": episode.sigma * np.sqrt(factor), "in_sigmas": episode.in_sigmas * factor}
    return replace(episode, since=int(rows.times[begin]), until=until, **sizes)


def _size(rows: _RowScores, begin: "int | np.integer", after: "int | np.integer") -> float:
    return float(rows.score[begin:after].sum() / rows.information[begin:after].sum())


def _running_gain(rows: _RowScores, size: float) -> Floats:
    """The log-likelihood that the rows before each one hold a fault of this size."""
    return np.append(0.0, np.cumsum(size * rows.score - size**2 * rows.information / 2))


def _rows(
    fit: ProfileFit, place: int, spans: range, chunks: Callable[[int, int], Iterator[Chunk]]
) -> _RowScores:
    evidence = fit.baseline.evidence
    others = fit.all_errors[spans.start : spans.stop]
    others[:, place] -= fit.errors[spans.start : spans.stop, place]
    ends = np.append(evidence.spans.starts[1:], evidence.spans.ends[-1])
    found = [_RowScores(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))]
    for span, errors in zip(spans, others, strict=True):
        batches = [conditioning.batch for members, conditioning in evidence.parts if span in members]
        for batch in batches:
            for times, values, *_ in chunks(int(evidence.spans.starts[span]), int(ends[span])):
                is_missing = np.pad(np.isnan(values), ((0, 0), (0, len(evidence.leaks))))
                conditioning = BatchConditioning(batch, is_missing)
                added = np.broadcast_to(errors @ batch.coupling, conditioning.in_set.shape)
                explained = conditioning.remaining(added)
                score = batch.adjust(values, conditioning).score - explained
                is_seen = (conditioning.information[:, place] > 0) & ~np.isnan(
                    values[:, batch.linearised.problem.exact]
                ).any(axis=1)
                information = conditioning.information[is_seen, place]
                found.append(_RowScores(times[is_seen], score[is_seen, place], information))
    return _RowScores(*map(np.concatenate, zip(*found, strict=True)))
