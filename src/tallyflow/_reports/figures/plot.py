"""The frames that charts are drawn in, with two axes or with named rows, and the placing of their labels."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tallyflow._reports.document import Tone
from tallyflow._reports.figures.axes import Axis
from tallyflow._reports.figures.canvas import (
    DASHES,
    WIDTH,
    Canvas,
    LegendKey,
    Point,
    Rect,
    draw_legend,
    rect_around,
)
from tallyflow._reports.figures.style import GRID, INK, MUTED, SIZE, ink_for, shortened, width_of, with_sign

_LONGEST_NAME = 300


class ReferenceLine(NamedTuple):
    """A line across a chart at one value, such as a limit."""

    value: float
    label: str = ""


def rule_keys(rules: Iterable[ReferenceLine]) -> list[LegendKey]:
    return [LegendKey(rule.label, INK, dashes=DASHES) for rule in rules]


class Plot:
    def __init__(
        self, axes: tuple[Axis, Axis], titles: tuple[str, str], keys: Iterable[LegendKey], height: float
    ) -> None:
        across, up = axes
        self.canvas = canvas = Canvas()
        left = max(40, 14 + max(width_of(tick.label) for tick in up.ticks), _overhang(across))
        top = draw_legend(canvas, keys, left) + (30 if titles[1] else 10)
        self.area = area = Rect(left, top, WIDTH - _overhang(across), top + height - 70)
        self.x, self.y = across.scale(area.left, area.right), up.scale(area.bottom, area.top)
        self.labels = LabelPlacer(canvas, area)
        canvas.text(4, top - 20, shortened(titles[1], WIDTH - 8), fill=MUTED, tooltip=titles[1])
        for tick in up.ticks:
            canvas.line((area.left, self.y(tick.value)), (area.right, self.y(tick.value)), GRID)
            canvas.text(area.left - 7, self.y(tick.value), tick.label, "end", fill=MUTED)
        self._height = draw_axis(canvas, area, across, titles[0])

    def draw_rules(self, rules: Iterable[ReferenceLine]) -> None:
        for value, label in rules:
            y, area = self.y(value), self.area
            self.canvas.line((area.left, y), (area.right, y), INK, stroke_dasharray=DASHES)
            self.labels.along(area.left + 4, area.right - 4, (y - 10, y + 10), label, INK)

    def svg(self) -> str:
        return self.canvas.svg(self._height)


class RowPlot:
    """Named rows, each `pitch` high. `right` is the room kept free after them."""

    def __init__(
        self,
        names: Sequence[str],
        tones: Mapping[str, Tone],
        keys: Iterable[LegendKey],
        pitch: float,
        right: float,
        headroom: float = 6,
    ) -> None:
        self.canvas, self._pitch = Canvas(), pitch
        shown = [with_sign(shortened(name, _LONGEST_NAME), tones.get(name, "neutral")) for name in names]
        left = max(50, 14 + max(map(width_of, shown)))
        top = draw_legend(self.canvas, keys, left) + headroom
        self.area = Rect(left, top, WIDTH - right, top + pitch * len(names))
        for row, (name, text) in enumerate(zip(names, shown, strict=True)):
            colour = ink_for(tones.get(name, "neutral"))
            self.canvas.text(left - 8, self.y(row), text, "end", fill=colour, tooltip=name)

    def y(self, row: float) -> float:
        return self.area.top + (row + 0.5) * self._pitch

    def draw_rule(self, x: float) -> None:
        self.canvas.line((x, self.area.top), (x, self.area.bottom), INK, stroke_dasharray=DASHES)


def draw_axis(canvas: Canvas, area: Rect, axis: Axis, title: str) -> float:
    """Under the area, with its grid. Gives the height of the whole drawing."""
    x, free_from = axis.scale(area.left, area.right), 0.0
    for tick in axis.ticks:
        at, half = x(tick.value), max(width_of(tick.label), width_of(tick.detail)) / 2
        canvas.line((at, area.top), (at, area.bottom + 4), GRID)
        if at - half >= free_from and at + half <= WIDTH:
            canvas.text(at, area.bottom + 14, tick.label, "middle", fill=MUTED)
            canvas.text(at, area.bottom + 29, tick.detail, "middle", fill=MUTED)
            free_from = at + half + 4
    canvas.line((area.left, area.bottom), (area.right, area.bottom))
    bottom = area.bottom + 24 + 15 * any(tick.detail for tick in axis.ticks)
    short = shortened(title, area.right - area.left)
    canvas.text((area.left + area.right) / 2, bottom + 10, short, "middle", fill=MUTED, tooltip=title)
    return bottom + 22 * bool(title)


def _overhang(axis: Axis) -> float:
    widths = (width_of(text) for tick in axis.ticks for text in (tick.label, tick.detail))
    return 6 + max(widths, default=0) / 2


_LONGEST = 230
_DIRECTIONS = ((1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1), (0, -1), (0, 1))
_DISTANCES = (8, 20, 34, 50, 70)


class LabelPlacer:
    def __init__(self, canvas: Canvas, room: Rect) -> None:
        self._canvas, self._room = canvas, room
        self._taken: list[Rect] = []

    def avoid(self, box: Rect) -> None:
        self._taken.append(box)

    def avoid_line(self, points: Sequence[Point]) -> None:
        for start, end in pairwise(points):
            steps = np.linspace(start, end, 2 + int(math.dist(start, end) / 8))
            self._taken += [rect_around(x, y, 2, 2) for x, y in steps]

    def within(self, boxes: Iterator[Rect], text: str, colour: str = INK, tooltip: str = "") -> Rect | None:
        """Writes in the first box that is free. A label with no free place is left out."""
        for box in boxes:
            if self._room.holds(box) and not any(map(box.meets, self._taken)):
                x, y = (box.left + box.right) / 2, (box.top + box.bottom) / 2
                self._canvas.text(x, y, text, "middle", on_paper=True, fill=colour, tooltip=tooltip)
                self.avoid(box)
                return box
        return None

    def beside(self, point: Point, text: str, colour: str = INK) -> None:
        """As near as may be, with a leader line if that is not near."""
        short = shortened(text, _LONGEST)
        width, height, (x, y) = width_of(short) + 4, SIZE + 4, point
        boxes = (
            rect_around(x + dx * (reach + width / 2), y + dy * (reach + height / 2), width, height)
            for distance in _DISTANCES
            for dx, dy in _DIRECTIONS
            for reach in [distance / math.hypot(dx, dy) + 1]
        )
        reachable = (box for box in boxes if not any(map(self._is_taken, _leader(point, box)[1:])))
        if (box := self.within(reachable, short, colour, text)) and (leader := _leader(point, box)):
            self._canvas.line(point, leader[-1], stroke_width=0.7)
            self._taken += [rect_around(*step, 2, 2) for step in leader]

    def _is_taken(self, point: Point) -> bool:
        return any(map(rect_around(*point, 0, 0).meets, self._taken))

    def along(self, left: float, right: float, heights: tuple[float, ...], text: str, colour: str) -> None:
        """At one of these heights, from `left` on or up to `right`."""
        short = shortened(text, 2 * _LONGEST)
        width = width_of(short) + 4
        places = (left + width / 2, right - width / 2, (left + right) / 2)
        boxes = (rect_around(x, y, width, SIZE + 4) for x in places for y in heights)
        self.within(boxes, short, colour, text)


def _leader(point: Point, box: Rect) -> list[Point]:
    """Steps along the line from a point to its label; none if the label is close by."""
    x, y = point
    end = (min(max(x, box.left), box.right), min(max(y, box.top), box.bottom))
    steps = int(math.dist(point, end) / _DISTANCES[0])
    shares = [step / steps for step in range(1, steps + 1)] if steps > 1 else []
    return [(x + share * (end[0] - x), y + share * (end[1] - y)) for share in shares]
