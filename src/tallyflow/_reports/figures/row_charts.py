"""Charts with a named row for each item: bars, dots with intervals, and a heat map over time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._reports.document import Tone
from tallyflow._reports.figures.axes import Axis, as_numbers, number_axis, time_axis, zone_of
from tallyflow._reports.figures.canvas import WIDTH, Canvas, LegendKey, Rect, draw_patch
from tallyflow._reports.figures.plot import ReferenceLine, RowPlot, draw_axis, rule_keys
from tallyflow._reports.figures.style import (
    COLOURS,
    GRID,
    INK,
    LINE,
    MUTED,
    PAPER,
    TONE_FILLS,
    shortened,
    width_of,
)
from tallyflow._reports.formatting import amount, percentage

_BAR = 15


def bar_chart(
    labels: Sequence[str],
    series: Mapping[str, Any],
    value_label: str,
    *,
    errors: Mapping[str, Any] | None = None,
    text: Callable[[float], str] = amount,
) -> str | None:
    """`series` gives a value for each label, and `errors` the half-widths of their intervals."""
    values = np.array([np.asarray(each, dtype=float) for each in series.values()])
    lengths = np.array([as_numbers(each) for each in values])
    if not np.isfinite(lengths).any():
        return None
    spreads = np.nan_to_num([as_numbers((errors or {}).get(name, np.zeros(len(labels)))) for name in series])
    axis = _axis(np.append([lengths - spreads, lengths + spreads], 0), text is percentage)
    keys = [LegendKey(name, COLOURS[rank], "hatched" if rank else "bar") for rank, name in enumerate(series)]
    texts = [[_figure(value, text) for value in row] for row in values]
    room = 16 + max(width_of(each, 11) for row in texts for each in row)
    rows = RowPlot(list(map(str, labels)), {}, keys if len(keys) > 1 else (), _BAR * len(series) + 9, room)
    canvas, x = rows.canvas, axis.scale(rows.area.left, rows.area.right)
    height = draw_axis(canvas, rows.area, axis, value_label)
    for rank, row in np.ndindex(values.shape):
        length, spread = np.nan_to_num(lengths[rank, row]), spreads[rank, row]
        y = rows.y(row) + _BAR * (rank - (len(series) - 1) / 2)
        if length:
            draw_patch(canvas, Rect(x(min(length, 0)), y - 5.5, x(max(length, 0)), y + 5.5), keys[rank])
        if spread:
            low, high = x(length - spread), x(length + spread)
            canvas.lines([((low, y), (high, y)), *(((at, y - 3), (at, y + 3)) for at in (low, high))], INK)
        canvas.text(x(max(length + spread, 0)) + 5, y, texts[rank][row], size=11, on_paper=True, fill=MUTED)
    return canvas.svg(height)


def _figure(value: float, text: Callable[[float], str]) -> str:
    return "" if np.isnan(value) else "unbounded" if np.isinf(value) else text(float(value))


def _axis(ends: Any, of_shares: bool) -> Axis:
    if not of_shares:
        return number_axis(ends, 8)
    axis = number_axis(np.clip(ends, -np.inf, max(1.0, np.nanmax(ends).round(1))), 8)
    return replace(axis, ticks=tuple(replace(tick, label=f"{100 * tick.value:.6g} %") for tick in axis.ticks))


_WIDEST_TEXT = 190


@dataclass(frozen=True, eq=False)
class DotSeries:
    key: LegendKey
    values: Floats
    texts: Sequence[str]
    half_widths: Floats | None = None


def dot_chart(
    names: Sequence[str],
    series: Sequence[DotSeries],
    title: str,
    tones: Mapping[str, Tone],
    reach: float,
    rules: Sequence[ReferenceLine] = (),
) -> str | None:
    """The axis ends at about `reach`, so that one huge value hides no other; an arrow points to what is beyond."""
    spreads = [np.nan_to_num(0.0 if dots.half_widths is None else dots.half_widths) for dots in series]
    pairs = zip(series, spreads, strict=True)
    ends = [dots.values + side * spread for dots, spread in pairs for side in (-1, 1)]
    if not np.isfinite(ends).any():
        return None
    marks = [0, *(1.05 * rule.value for rule in rules)]
    axis = number_axis(np.append(np.clip(ends, -reach, reach), marks), 10)
    columns = [[dots.key.name, *(shortened(text, _WIDEST_TEXT) for text in dots.texts)] for dots in series]
    widths = [18 + max(map(width_of, column)) for column in columns]
    has_intervals = any(dots.half_widths is not None for dots in series)
    keys = [*(dots.key for dots in series), *rule_keys(rules)]
    rows = RowPlot(names, tones, keys, 22 if has_intervals else 19, sum(widths) + 12, headroom=20)
    canvas, area = rows.canvas, rows.area
    for row, name in enumerate(names):
        if name in tones or row % 2:
            fill = TONE_FILLS[tones[name]] if name in tones else "#f6f8fa"
            canvas.rectangle(Rect(area.left, rows.y(row - 0.5), WIDTH, rows.y(row + 0.5)), fill=fill)
    height, x = draw_axis(canvas, area, axis, title), axis.scale(area.left, area.right)
    for rule in rules:
        rows.draw_rule(x(rule.value))
    for rank, (dots, spread, column) in enumerate(zip(series, spreads, columns, strict=True)):
        right, shift = area.right + 6 + sum(widths[: rank + 1]), has_intervals * (rank - 0.5) * 0.36
        for row, text in enumerate(column, -1):
            canvas.text(right, rows.y(row), text, "end", fill=MUTED if row < 0 else None)
        intervals = np.array([dots.values - spread, dots.values, dots.values + spread]).T
        for row, places in enumerate(x(intervals)):
            if not np.isnan(places).any():
                _draw_dot(rows, places, rows.y(row + shift), dots.key)
    return canvas.svg(height)


def _draw_dot(rows: RowPlot, places: Floats, y: float, key: LegendKey) -> None:
    low, middle, high = np.clip(places, rows.area.left, rows.area.right)
    rows.canvas.line((low, y), (high, y), key.colour, stroke_width=1.6)
    for shown, place in zip((low, middle, high), places, strict=True):
        if abs(shown - place) > 1:
            rows.canvas.arrowhead((2 * shown - place, y), (shown, y), key.colour)
    if abs(middle - places[1]) <= 1:
        rows.canvas.marker((middle, y), key.shape, key.colour, 4.2 if key.hollow else 3.2, hollow=key.hollow)


_SHADES = ("#e6eff8", "#cddff1", "#abcae8", "#78a9d6", "#4482bd", "#1f5f9e", "#0f3a66")
_MOST_COLUMNS, _PITCH = 100, 17
_DARKEST = len(_SHADES) - 1


def heat_map(names: Sequence[str], times: Any, sizes: Floats, faulty: Mask, title: str) -> str | None:
    """A shade for each whole unit of size, and a cross on each fault. Merged times show their largest size."""
    if not np.isfinite(sizes).any():
        return None
    axis, cell_of, count = _columns(times)
    cells, crosses = np.full((count, len(names)), np.nan), np.zeros((count, len(names)), dtype=bool)
    np.fmax.at(cells, cell_of, sizes.T)
    np.logical_or.at(crosses, cell_of, faulty.T)
    shades = np.where(np.isnan(cells), -1, np.minimum(cells, _DARKEST)).astype(int)
    frame = RowPlot(names, {}, [LegendKey("Fault", INK, "cross")] * bool(crosses.any()), _PITCH, 40)
    height = draw_axis(frame.canvas, frame.area, axis, "")
    frame.canvas.rectangle(frame.area, fill=PAPER, stroke=GRID)
    _draw_cells(frame, shades.T, crosses.T)
    _draw_scale(frame.canvas, min(frame.area.left, 120), height + 8, title, bool(np.isnan(cells).any()))
    return frame.canvas.svg(height + 44)


def _columns(times: Any) -> tuple[Axis, Ints, int]:
    """The axis, the cell that each time falls in, and the number of cells."""
    seconds = as_numbers(times)
    step = float(np.median(np.diff(np.unique(seconds)))) if np.ptp(seconds) else 60.0
    axis = time_axis(np.array([seconds.min(), seconds.max() + step]), zone_of(times), 8)
    count = min(max(round((axis.high - axis.low) / step), 1), _MOST_COLUMNS)
    return axis, np.minimum(axis.scale(0, count)(seconds + step / 2).astype(int), count - 1), count


def _draw_cells(frame: RowPlot, shades: Any, crosses: Any) -> None:
    edges = np.linspace(frame.area.left, frame.area.right, shades.shape[1] + 1)
    for row, shades_of_row in enumerate(shades):
        y, start = frame.y(row), 0
        for shade, run in groupby(shades_of_row):
            end = start + len(list(run))
            if shade >= 0:
                box = Rect(edges[start], y - _PITCH / 2 + 0.5, edges[end], y + _PITCH / 2 - 0.5)
                frame.canvas.rectangle(box, fill=_SHADES[shade], shape_rendering="crispEdges")
            start = end
        cells = zip(pairwise(edges), shades_of_row, crosses[row], strict=True)
        for (left, right), shade, is_crossed in cells:
            if is_crossed:
                radius = min((right - left) / 2 - 0.7, 3.5)
                frame.canvas.marker(((left + right) / 2, y), "cross", PAPER if shade > 3 else INK, radius)


def _draw_scale(canvas: Canvas, x: float, y: float, title: str, has_gaps: bool) -> None:
    canvas.text(x, y + 6, title, fill=MUTED)
    x += width_of(title) + 18
    for size, shade in enumerate(_SHADES):
        canvas.rectangle(Rect(x, y, x + 34, y + 12), fill=shade)
        canvas.text(x, y + 23, str(size), "middle", size=11, fill=MUTED)
        x += 34
    if has_gaps:
        canvas.rectangle(Rect(x + 20, y, x + 40, y + 12), fill=PAPER, stroke=LINE)
        canvas.text(x + 46, y + 6, "Not read, or not checked", fill=MUTED)
