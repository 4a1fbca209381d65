"""Horizontal bars, each with its figure."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tallyflow._reports.figures.axes import Axis, as_numbers, number_axis
from tallyflow._reports.figures.canvas import Box
from tallyflow._reports.figures.font_metrics import width_of
from tallyflow._reports.figures.legend import Key, draw_patch
from tallyflow._reports.figures.palette import COLOURS, INK, MUTED
from tallyflow._reports.figures.plot import RowPlot, draw_axis
from tallyflow._reports.spelling import amount, percentage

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
    keys = [Key(name, COLOURS[rank], "hatched" if rank else "bar") for rank, name in enumerate(series)]
    texts = [[_figure(value, text) for value in row] for row in values]
    room = 16 + max(width_of(each, 11) for row in texts for each in row)
    rows = RowPlot(list(map(str, labels)), {}, keys if len(keys) > 1 else (), _BAR * len(series) + 9, room)
    canvas, x = rows.canvas, axis.scale(rows.area.left, rows.area.right)
    height = draw_axis(canvas, rows.area, axis, value_label)
    for rank, row in np.ndindex(values.shape):
        length, spread = np.nan_to_num(lengths[rank, row]), spreads[rank, row]
        y = rows.y(row) + _BAR * (rank - (len(series) - 1) / 2)
        if length:
            draw_patch(canvas, Box(x(min(length, 0)), y - 5.5, x(max(length, 0)), y + 5.5), keys[rank])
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
