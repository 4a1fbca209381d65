"""Labelled points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._reports.figures.axes import Axis, as_numbers, number_axis
from tallyflow._reports.figures.canvas import Spot, box_around
from tallyflow._reports.figures.palette import TONE_COLOURS, TONE_SHAPES, ink_for
from tallyflow._reports.figures.plot import Plot
from tallyflow._reports.table import Tone

_MOST_LABELS = 60


class ScatterPoint(NamedTuple):
    x: float
    y: float
    label: str = ""
    tone: Tone = "neutral"


def scatter_chart(
    points: Sequence[ScatterPoint], x_label: str, y_label: str, line: Sequence[Spot] = ()
) -> str | None:
    """Points with a tone are labelled first. A label that finds no room shows when the mouse rests on its point."""
    points = [point for point in points if np.isfinite(as_numbers(point[:2])).all()]
    if not points:
        return None
    line = [spot for spot in line if np.isfinite(as_numbers(spot)).all()]
    x, y = np.array([*(point[:2] for point in points), *line], dtype=float).T
    plot = Plot((_padded(x, 10), _padded(y, 7)), (x_label, y_label), (), 380)
    if line:
        spots = [(plot.x(x), plot.y(y)) for x, y in line]
        plot.canvas.lines([spots], stroke_width=1.5)
        plot.labels.avoid_line(spots)
    placed = [((plot.x(point.x), plot.y(point.y)), point) for point in points]
    for spot, _ in placed:
        plot.labels.avoid(box_around(*spot, 11, 11))
    labelled = sorted((each for each in placed if each[1].label), key=lambda each: each[1].tone == "neutral")
    for spot, point in labelled[:_MOST_LABELS]:
        plot.labels.beside(spot, point.label, ink_for(point.tone))
    for spot, point in placed:
        plot.canvas.marker(spot, TONE_SHAPES[point.tone], TONE_COLOURS[point.tone], 4.5, hint=point.label)
    return plot.svg()


def _padded(values: Floats, most: int) -> Axis:
    """With room for labels around the outermost points."""
    axis = number_axis(values, most)
    margin = (axis.high - axis.low) / 20
    return Axis(min(axis.low, values.min() - margin), max(axis.high, values.max() + margin), axis.ticks)
