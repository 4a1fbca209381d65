"""The frames that charts are drawn in: two axes, or named rows along one axis."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from tallyflow._reports.figures.axes import Axis
from tallyflow._reports.figures.canvas import DASHES, WIDTH, Box, Canvas
from tallyflow._reports.figures.font_metrics import shortened, width_of
from tallyflow._reports.figures.labels import Labels
from tallyflow._reports.figures.legend import Key, draw_legend
from tallyflow._reports.figures.palette import GRID, INK, MUTED, ink_for, signed
from tallyflow._reports.table import Tone

_LONGEST_NAME = 300


class Rule(NamedTuple):
    """A line across a chart at one value, such as a limit."""

    value: float
    label: str = ""


def rule_keys(rules: Iterable[Rule]) -> list[Key]:
    return [Key(rule.label, INK, dashes=DASHES) for rule in rules]


class Plot:
    def __init__(
        self, axes: tuple[Axis, Axis], titles: tuple[str, str], keys: Iterable[Key], height: float
    ) -> None:
        across, up = axes
        self.canvas = canvas = Canvas()
        left = max(40, 14 + max(width_of(tick.label) for tick in up.ticks), _overhang(across))
        top = draw_legend(canvas, keys, left) + (30 if titles[1] else 10)
        self.area = area = Box(left, top, WIDTH - _overhang(across), top + height - 70)
        self.x, self.y = across.scale(area.left, area.right), up.scale(area.bottom, area.top)
        self.labels = Labels(canvas, area)
        canvas.text(4, top - 20, shortened(titles[1], WIDTH - 8), fill=MUTED, hint=titles[1])
        for tick in up.ticks:
            canvas.line((area.left, self.y(tick.value)), (area.right, self.y(tick.value)), GRID)
            canvas.text(area.left - 7, self.y(tick.value), tick.label, "end", fill=MUTED)
        self._height = draw_axis(canvas, area, across, titles[0])

    def draw_rules(self, rules: Iterable[Rule]) -> None:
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
        keys: Iterable[Key],
        pitch: float,
        right: float,
        headroom: float = 6,
    ) -> None:
        self.canvas, self._pitch = Canvas(), pitch
        shown = [signed(shortened(name, _LONGEST_NAME), tones.get(name, "neutral")) for name in names]
        left = max(50, 14 + max(map(width_of, shown)))
        top = draw_legend(self.canvas, keys, left) + headroom
        self.area = Box(left, top, WIDTH - right, top + pitch * len(names))
        for row, (name, text) in enumerate(zip(names, shown, strict=True)):
            colour = ink_for(tones.get(name, "neutral"))
            self.canvas.text(left - 8, self.y(row), text, "end", fill=colour, hint=name)

    def y(self, row: float) -> float:
        return self.area.top + (row + 0.5) * self._pitch

    def draw_rule(self, x: float) -> None:
        self.canvas.line((x, self.area.top), (x, self.area.bottom), INK, stroke_dasharray=DASHES)


def draw_axis(canvas: Canvas, area: Box, axis: Axis, title: str) -> float:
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
    canvas.text((area.left + area.right) / 2, bottom + 10, short, "middle", fill=MUTED, hint=title)
    return bottom + 22 * bool(title)


def _overhang(axis: Axis) -> float:
    return (
        6 + max((width_of(text) for tick in axis.ticks for text in (tick.label, tick.detail)), default=0) / 2
    )
