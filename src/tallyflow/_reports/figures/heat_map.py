"""Named rows over time, in shades of one colour, which keep their order in grey."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._reports.figures.axes import Axis, as_numbers, time_axis, zone_of
from tallyflow._reports.figures.canvas import Box, Canvas
from tallyflow._reports.figures.font_metrics import width_of
from tallyflow._reports.figures.legend import Key
from tallyflow._reports.figures.palette import GRID, INK, LINE, MUTED, PAPER
from tallyflow._reports.figures.plot import RowPlot, draw_axis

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
    frame = RowPlot(names, {}, [Key("Fault", INK, "cross")] * bool(crosses.any()), _PITCH, 40)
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
                box = Box(edges[start], y - _PITCH / 2 + 0.5, edges[end], y + _PITCH / 2 - 0.5)
                frame.canvas.rectangle(box, fill=_SHADES[shade], shape_rendering="crispEdges")
            start = end
        for (left, right), shade, is_crossed in zip(
            pairwise(edges), shades_of_row, crosses[row], strict=True
        ):
            if is_crossed:
                radius = min((right - left) / 2 - 0.7, 3.5)
                frame.canvas.marker(((left + right) / 2, y), "cross", PAPER if shade > 3 else INK, radius)


def _draw_scale(canvas: Canvas, x: float, y: float, title: str, has_gaps: bool) -> None:
    canvas.text(x, y + 6, title, fill=MUTED)
    x += width_of(title) + 18
    for size, shade in enumerate(_SHADES):
        canvas.rectangle(Box(x, y, x + 34, y + 12), fill=shade)
        canvas.text(x, y + 23, str(size), "middle", size=11, fill=MUTED)
        x += 34
    if has_gaps:
        canvas.rectangle(Box(x + 20, y, x + 40, y + 12), fill=PAPER, stroke=LINE)
        canvas.text(x + 46, y + 6, "Not read, or not checked", fill=MUTED)
