"""Named rows of points along one axis, with their intervals and their figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._reports.figures.axes import number_axis
from tallyflow._reports.figures.canvas import WIDTH, Box
from tallyflow._reports.figures.font_metrics import shortened, width_of
from tallyflow._reports.figures.legend import Key
from tallyflow._reports.figures.palette import MUTED, TONE_FILLS
from tallyflow._reports.figures.plot import RowPlot, Rule, draw_axis, rule_keys
from tallyflow._reports.table import Tone

_WIDEST_TEXT = 190


@dataclass(frozen=True, eq=False)
class Dots:
    key: Key
    values: Floats
    texts: Sequence[str]
    half_widths: Floats | None = None


def dot_chart(
    names: Sequence[str],
    series: Sequence[Dots],
    title: str,
    tones: Mapping[str, Tone],
    reach: float,
    rules: Sequence[Rule] = (),
) -> str | None:
    """The axis ends at about `reach`, so that one huge value hides no other; an arrow points to what is beyond."""
    spreads = [np.nan_to_num(0.0 if dots.half_widths is None else dots.half_widths) for dots in series]
    ends = [
        dots.values + side * spread for dots, spread in zip(series, spreads, strict=True) for side in (-1, 1)
    ]
    if not np.isfinite(ends).any():
        return None
    axis = number_axis(
        np.append(np.clip(ends, -reach, reach), [0, *(1.05 * rule.value for rule in rules)]), 10
    )
    columns = [[dots.key.name, *(shortened(text, _WIDEST_TEXT) for text in dots.texts)] for dots in series]
    widths = [18 + max(map(width_of, column)) for column in columns]
    has_intervals = any(dots.half_widths is not None for dots in series)
    keys = [*(dots.key for dots in series), *rule_keys(rules)]
    rows = RowPlot(names, tones, keys, 22 if has_intervals else 19, sum(widths) + 12, headroom=20)
    canvas, area = rows.canvas, rows.area
    for row, name in enumerate(names):
        if name in tones or row % 2:
            fill = TONE_FILLS[tones[name]] if name in tones else "#f6f8fa"
            canvas.rectangle(Box(area.left, rows.y(row - 0.5), WIDTH, rows.y(row + 0.5)), fill=fill)
    height, x = draw_axis(canvas, area, axis, title), axis.scale(area.left, area.right)
    for rule in rules:
        rows.draw_rule(x(rule.value))
    for rank, (dots, spread, column) in enumerate(zip(series, spreads, columns, strict=True)):
        right, shift = area.right + 6 + sum(widths[: rank + 1]), has_intervals * (rank - 0.5) * 0.36
        for row, text in enumerate(column, -1):
            canvas.text(right, rows.y(row), text, "end", fill=MUTED if row < 0 else None)
        for row, places in enumerate(
            x(np.array([dots.values - spread, dots.values, dots.values + spread]).T)
        ):
            if not np.isnan(places).any():
                _draw_dot(rows, places, rows.y(row + shift), dots.key)
    return canvas.svg(height)


def _draw_dot(rows: RowPlot, places: Floats, y: float, key: Key) -> None:
    low, middle, high = np.clip(places, rows.area.left, rows.area.right)
    rows.canvas.line((low, y), (high, y), key.colour, stroke_width=1.6)
    for shown, place in zip((low, middle, high), places, strict=True):
        if abs(shown - place) > 1:
            rows.canvas.arrowhead((2 * shown - place, y), (shown, y), key.colour)
    if abs(middle - places[1]) <= 1:
        rows.canvas.marker((middle, y), key.shape, key.colour, 4.2 if key.hollow else 3.2, hollow=key.hollow)
