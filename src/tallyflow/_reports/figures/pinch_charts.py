"""The charts of pinch analysis: the grid diagram and the composite curves."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._reports.document import Tone
from tallyflow._reports.figures.axes import number_axis
from tallyflow._reports.figures.canvas import (
    TALLEST,
    WIDEST,
    WIDTH,
    Canvas,
    LegendKey,
    Point,
    Rect,
    draw_legend,
    draw_patch,
    fault_keys,
)
from tallyflow._reports.figures.plot import Plot
from tallyflow._reports.figures.style import (
    COLD,
    HOT,
    INK,
    MUTED,
    PAPER,
    ink_for,
    shortened,
    width_of,
    with_sign,
)

_ROW, _RADIUS, _SMALL, _LONGEST = 76, 9, 11, 130


class TemperatureLabel(NamedTuple):
    name: str
    before: str
    after: str
    tone: Tone


@dataclass(frozen=True, eq=False)
class GridPass:
    """One side of an exchanger, or a heater or a cooler, which has a `letter`."""

    equipment: str
    letter: str
    inlet: TemperatureLabel
    outlet: TemperatureLabel
    duty: str


@dataclass(frozen=True, eq=False)
class GridStream:
    name: str
    is_hot: bool
    passes: Sequence[GridPass]  # in the order of the flow

    @property
    def from_the_left(self) -> Sequence[GridPass]:
        return self.passes if self.is_hot else self.passes[::-1]


def grid_diagram(lanes: Sequence[GridStream], note: str, must_fit: bool) -> str | None:
    """Hot streams run to the right, and cold ones back under them. None if it must fit a page and does not."""
    lanes = sorted(lanes, key=lambda lane: not lane.is_hot)
    passes = [each for lane in lanes for each in lane.passes]
    column_of = _columns(lanes)
    names = [shortened(lane.name, _LONGEST, bold=True) for lane in lanes]
    left = 16 + max(width_of(name, bold=True) for name in names)
    ends = [end for each in passes for end in (each.inlet, each.outlet)]
    widths = [width_of(text) + 28 for end in ends for text in (end.before, with_sign(end.after, end.tone))]
    labels = (text for each in passes for text in (each.equipment, each.duty))
    widths += [min(width_of(text, _SMALL), _LONGEST) + 10 for text in labels]
    count = max(column_of.values()) + 2
    pitch = max(*widths, (WIDTH - left - 4) / count)
    canvas, width = Canvas(), max(left + count * pitch + 4, WIDTH)
    if must_fit and (width > WIDEST or len(lanes) * _ROW > TALLEST):
        return None
    sides = [LegendKey("Hot, to the right", HOT, dashes="none")]
    sides.append(LegendKey("Cold, to the left", COLD, dashes="none"))
    top = draw_legend(canvas, [*sides, *fault_keys({end.tone for end in ends})]) + _ROW / 2 + 4
    x_of = {each: left + (column + 1) * pitch for each, column in column_of.items()}
    points = defaultdict(list)
    for row, (lane, name) in enumerate(zip(lanes, names, strict=True)):
        y = top + row * _ROW
        colour = HOT if lane.is_hot else COLD
        canvas.text(left - 10, y, name, "end", bold=True, fill=colour, tooltip=lane.name)
        _draw_lane(canvas, lane, y, (left, left + count * pitch), x_of, pitch)
        for each in lane.passes:
            points[each.equipment].append((x_of[each], y, each))
    for sides_of_one in points.values():
        _draw_equipment(canvas, sides_of_one)
    return canvas.svg(top + (len(lanes) - 0.5) * _ROW, width, note)


def _columns(lanes: Sequence[GridStream]) -> dict[GridPass, int]:
    """From the left, column by column. An exchanger's sides share one, unless the orders of its streams forbid it."""
    waiting = [list(lane.from_the_left) for lane in lanes]
    rows_of = defaultdict(list)
    for row, passes in enumerate(waiting):
        for each in passes:
            rows_of[each.equipment].append(row)
    columns: dict[GridPass, int] = {}
    free_from, column = [0] * len(lanes), 0
    while any(waiting):
        heads = {row: passes[0].equipment for row, passes in enumerate(waiting) if passes}
        groups = [[row for row in heads if heads[row] == name] for name in dict.fromkeys(heads.values())]
        ready = [rows for rows in groups if rows == rows_of[heads[rows[0]]]] or groups[:1]
        taken: set[int] = set()
        for rows in sorted(ready, key=lambda rows: -sum(len(waiting[row]) for row in rows)):
            span = set(range(rows[0], rows[-1] + 1))
            if not span & taken and all(free_from[row] <= column for row in rows):
                taken |= span
                for row in rows:
                    placed = waiting[row].pop(0)
                    columns[placed] = column
                    rows_of[placed.equipment].remove(row)
                    has_gap = bool(waiting[row]) and not _are_joined(placed, waiting[row][0])
                    free_from[row] = column + 1 + has_gap
        column += 1
    return columns


def _are_joined(one: GridPass, other: GridPass) -> bool:
    return one.outlet.name == other.inlet.name or other.outlet.name == one.inlet.name


def _draw_lane(
    canvas: Canvas,
    lane: GridStream,
    y: float,
    ends: tuple[float, float],
    x_of: dict[GridPass, float],
    pitch: float,
) -> None:
    colour, onward = (HOT, 1) if lane.is_hot else (COLD, -1)
    start, end = ends[::onward]
    stops = [start, *(x_of[each] for each in lane.passes), end]
    gaps = [False, *(not _are_joined(*pair) for pair in pairwise(lane.passes)), False]
    for (first, second), is_gap in zip(pairwise(stops), gaps, strict=True):
        dashes = "2 4" if is_gap else None
        canvas.line((first, y), (second, y), colour, stroke_width=2, stroke_dasharray=dashes)
    canvas.arrowhead((start, y), (end, y), colour)
    labels = [(start + onward * pitch / 2, lane.passes[0].inlet)]
    for each, follows_gap in zip(lane.passes, gaps, strict=False):
        labels += [(x_of[each] - onward * pitch / 2, each.inlet)] * follows_gap
        last_stop = end - onward * pitch if each is lane.passes[-1] else x_of[each]
        labels.append((last_stop + onward * pitch / 2, each.outlet))
    for x, (name, before, after, tone) in labels:
        canvas.text(x, y - 10, before, "middle", size=_SMALL, fill=MUTED, tooltip=name)
        canvas.text(x, y + 11, with_sign(after, tone), "middle", bold=True, fill=ink_for(tone), tooltip=name)


def _draw_equipment(canvas: Canvas, sides: list[tuple[float, float, GridPass]]) -> None:
    """Sides in different columns are not linked, and each then carries the name."""
    is_linked = len({x for x, _, _ in sides}) == 1
    if is_linked:
        canvas.line(sides[0][:2], sides[-1][:2], INK, stroke_width=1.3)
    for rank, (x, y, each) in enumerate(sides):
        canvas.add("circle", each.equipment, cx=x, cy=y, r=_RADIUS, fill=PAPER, stroke=INK, stroke_width=1.3)
        canvas.text(x, y, each.letter, "middle", size=_SMALL, bold=True)
        if not rank or not is_linked:
            name = shortened(each.equipment, _LONGEST, _SMALL)
            canvas.text(x, y - 25, name, "middle", size=_SMALL, tooltip=each.equipment)
        if rank == len(sides) - 1:
            canvas.text(x, y + 26, each.duty, "middle", size=_SMALL, fill=MUTED)


_CURVES = (LegendKey("Hot streams", HOT, dashes="none"), LegendKey("Cold streams", COLD, dashes="8 3"))


def composite_curves(
    curves: tuple[Sequence[Point], Sequence[Point]],
    titles: tuple[str, str],
    utilities: tuple[str, str],
    pinch: tuple[float, float, str] | None,
) -> str | None:
    """The hot curve comes first, as the cooling does. `pinch` has its hot and cold temperature, and its label."""
    if not all(curves):
        return None
    hot, cold = (np.array(curve) for curve in curves)
    duties, temperatures = np.vstack([hot, cold]).T
    shades = (LegendKey(utilities[0], COLD, "bar", hollow=True), LegendKey(utilities[1], HOT, "hatched"))
    plot = Plot((number_axis(duties, 12), number_axis(temperatures, 9)), titles, (*_CURVES, *shades), 400)
    for key, (start, end) in zip(shades, ((hot[0, 0], cold[0, 0]), (hot[-1, 0], cold[-1, 0])), strict=True):
        if (left := plot.x(start)) + 0.5 < (right := plot.x(end)):
            draw_patch(plot.canvas, Rect(left, plot.area.bottom - 10, right, plot.area.bottom), key)
            for x in (left, right):
                plot.canvas.line((x, plot.area.top), (x, plot.area.bottom), key.colour, stroke_width=0.5)
    for key, curve in zip(_CURVES, (hot, cold), strict=True):
        points = [(plot.x(duty), plot.y(temperature)) for duty, temperature in curve]
        plot.canvas.lines([points], key.colour, stroke_width=2.2, stroke_dasharray=key.dashes)
        plot.labels.avoid_line(points)
    if pinch is not None:
        x = plot.x(max(_duty_at(hot, pinch[0]), _duty_at(cold, pinch[1])))
        ends = [(x, plot.y(temperature)) for temperature in pinch[:2]]
        plot.canvas.lines([ends], INK, stroke_width=1.5)
        for point in ends:
            plot.canvas.marker(point, "circle", INK, 2.5)
        plot.labels.beside(ends[1], pinch[2])
    return plot.svg()


def _duty_at(curve: Floats, temperature: float) -> float:
    """The least, where the curve is level as a fluid boils."""
    return float(np.interp(temperature - 1e-6, curve[:, 1], curve[:, 0]))
