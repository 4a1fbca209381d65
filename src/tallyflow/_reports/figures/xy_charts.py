"""Charts with two axes: lines over numbers or time, and labelled points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._reports.document import Tone
from tallyflow._reports.figures.axes import Axis, are_times, as_numbers, number_axis, time_axis, zone_of
from tallyflow._reports.figures.canvas import LegendKey, Point, Rect, rect_around
from tallyflow._reports.figures.plot import Plot, ReferenceLine
from tallyflow._reports.figures.style import COLOURS, SHAPES, TONE_COLOURS, TONE_FILLS, TONE_SHAPES, ink_for

_MOST_MARKERS = 200
_MOST_STRETCHES = 500  # a longer series keeps the lowest and highest point of each stretch


@dataclass(frozen=True, eq=False)
class Curve:
    """`x` holds numbers or times. NaN leaves a gap."""

    name: str
    x: Any
    y: Any
    is_line: bool = True  # or else points
    half_width: Any = None  # of a band around it


@dataclass(frozen=True)
class FaultSpan:
    """The stretch of x that a fault takes. With no end it runs to the edge."""

    start: Any
    end: Any
    label: str


def line_chart(
    series: Sequence[Curve],
    x_label: str,
    y_label: str,
    *,
    spans: Sequence[FaultSpan] = (),
    rules: Sequence[ReferenceLine] = (),
    height: float = 300,
) -> str | None:
    drawn = [(each, points) for each in series if np.isfinite((points := _points(each))[1]).any()]
    if not drawn:
        return None
    x, *ys = np.hstack([points for _, points in drawn])
    first = drawn[0][0].x
    across = time_axis(x, zone_of(first)) if are_times(first) else number_axis(x, 10)
    up = number_axis(np.concatenate([*ys, [rule.value for rule in rules]]), max(int(height // 45), 3))
    if spans:  # their labels get a strip of their own
        up = replace(up, high=up.high + (up.high - up.low) * 20 / (height - 90))
    keys = [_key(each, rank) for rank, (each, _) in enumerate(drawn)]
    plot = Plot((across, up), (x_label, y_label), keys, height)
    for span in spans:
        _draw_span(plot, span)
    layers = [(points, key) for (_, points), key in zip(drawn, keys, strict=True)]
    for points, key in layers:
        _draw_band(plot, points, key)
    for points, key in reversed(layers):  # the first lies on top
        _draw_series(plot, points, key)
    plot.draw_rules(rules)
    return plot.svg()


def _points(series: Curve) -> Floats:
    """Rows of x, y, low and high."""
    x, y = as_numbers(series.x), as_numbers(series.y)
    half_width = np.nan if series.half_width is None else as_numbers(series.half_width)
    points = np.array([x, y, y - half_width, y + half_width])[:, np.isfinite(x)]
    if points.shape[1] <= 3 * _MOST_STRETCHES:
        return points
    stretches = np.array_split(np.arange(points.shape[1]), _MOST_STRETCHES)
    return points[:, np.concatenate([stretch[_extremes(points[1, stretch])] for stretch in stretches])]


def _extremes(y: Floats) -> list[int]:
    """With one ordinary point, or a cloud of points would look hollow."""
    known = np.flatnonzero(~np.isnan(y))
    return sorted({known[0], known[y[known].argmin()], known[y[known].argmax()]}) if len(known) else [0]


def _key(series: Curve, rank: int) -> LegendKey:
    colour = COLOURS[rank % len(COLOURS)]
    if series.is_line:
        return LegendKey(series.name, colour, dashes="none")
    return LegendKey(series.name, colour, SHAPES[rank % len(SHAPES)])


def _runs(*rows: Floats) -> list[Ints]:
    known = np.flatnonzero(np.isfinite(rows).all(axis=0))
    return [run for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(run)]


def _draw_band(plot: Plot, points: Floats, key: LegendKey) -> None:
    x, (low, high) = plot.x(points[0]), plot.y(points[2:])
    outlines = [
        zip([*x[run], *x[run[::-1]]], [*low[run], *high[run[::-1]]], strict=True) for run in _runs(low, high)
    ]
    plot.canvas.lines(outlines, "none", fill=key.colour, fill_opacity="0.18")


def _draw_series(plot: Plot, points: Floats, key: LegendKey) -> None:
    x, y = plot.x(points[0]), plot.y(points[1])
    runs = _runs(y)
    if key.dashes:
        paths = [zip(x[run], y[run], strict=True) for run in runs]
        plot.canvas.lines(paths, key.colour, stroke_width=1.6, stroke_dasharray=key.dashes)
    # A point between two gaps would not show as a line.
    marked = [point for run in runs if key.shape or len(run) == 1 for point in run]
    positions = list(zip(x[marked], y[marked], strict=True))
    if len(positions) > _MOST_MARKERS:  # too small for their shape to show, so one path will do
        dots = zip(positions, positions, strict=True)
        plot.canvas.lines(dots, key.colour, stroke_width=2.2, stroke_linecap="square")
        return
    for position in positions:
        radius = 3.5 if key.shape and len(positions) < 50 else 1.8
        plot.canvas.marker(position, key.shape or "circle", key.colour, radius)


def _draw_span(plot: Plot, span: FaultSpan) -> None:
    area, colour = plot.area, TONE_COLOURS["bad"]
    start, end = (np.nan if at is None else plot.x(as_numbers([at])[0]) for at in (span.start, span.end))
    left, right = float(np.fmax(start, area.left)), float(np.fmin(end, area.right))
    if left <= right:
        box = Rect(left, area.top, max(right, left + 2), area.bottom)
        plot.canvas.rectangle(box, span.label, fill=TONE_FILLS["bad"], fill_opacity="0.7")
        plot.canvas.hatch(box._replace(top=area.bottom - 8), colour, 5)
        plot.canvas.line((left, area.top), (left, area.bottom), colour, stroke_width=0.7)
        heights = tuple(area.top + 10 + 17 * row for row in range(3))
        plot.labels.along(left + 2, right - 2, heights, span.label, colour)


_MOST_LABELS = 60


class ScatterPoint(NamedTuple):
    x: float
    y: float
    label: str = ""
    tone: Tone = "neutral"


def scatter_chart(
    points: Sequence[ScatterPoint], x_label: str, y_label: str, line: Sequence[Point] = ()
) -> str | None:
    """Points with a tone are labelled first. A label that finds no room shows when the mouse rests on its point."""
    points = [point for point in points if np.isfinite(as_numbers(point[:2])).all()]
    if not points:
        return None
    line = [position for position in line if np.isfinite(as_numbers(position)).all()]
    x, y = np.array([*(point[:2] for point in points), *line], dtype=float).T
    plot = Plot((_padded(x, 10), _padded(y, 7)), (x_label, y_label), (), 380)
    if line:
        positions = [(plot.x(x), plot.y(y)) for x, y in line]
        plot.canvas.lines([positions], stroke_width=1.5)
        plot.labels.avoid_line(positions)
    placed = [((plot.x(point.x), plot.y(point.y)), point) for point in points]
    for position, _ in placed:
        plot.labels.avoid(rect_around(*position, 11, 11))
    labelled = sorted((each for each in placed if each[1].label), key=lambda each: each[1].tone == "neutral")
    for position, point in labelled[:_MOST_LABELS]:
        plot.labels.beside(position, point.label, ink_for(point.tone))
    for position, point in placed:
        plot.canvas.marker(
            position, TONE_SHAPES[point.tone], TONE_COLOURS[point.tone], 4.5, tooltip=point.label
        )
    return plot.svg()


def _padded(values: Floats, most: int) -> Axis:
    """With room for labels around the outermost points."""
    axis = number_axis(values, most)
    margin = (axis.high - axis.low) / 20
    return Axis(min(axis.low, values.min() - margin), max(axis.high, values.max() + margin), axis.ticks)
