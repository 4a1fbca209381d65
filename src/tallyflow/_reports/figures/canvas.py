"""An SVG drawing and its legend. The XML builder escapes all text."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from tallyflow._reports.document import Tone
from tallyflow._reports.figures.style import (
    FONTS,
    INK,
    LINE,
    PAPER,
    SIZE,
    TONE_COLOURS,
    TONE_SHAPES,
    shortened,
    width_of,
)
from tallyflow._reports.formatting import printable

WIDTH = 880
WIDEST, TALLEST = 1400, 1700  # a page shrinks a larger drawing until its text is too small
DASHES = "5 3"
Point = tuple[float, float]
_Attribute = str | float | None

_OUTLINES: dict[str, Sequence[Point]] = {
    "square": ((-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)),
    "triangle": ((0, -1.25), (1.2, 0.9), (-1.2, 0.9)),
    "wedge": ((0, 1.25), (1.2, -0.9), (-1.2, -0.9)),
    "diamond": ((0, -1.3), (1.3, 0), (0, 1.3), (-1.3, 0)),
    "cross": ((-1, -1), (1, 1), (0, 0), (1, -1), (-1, 1), (0, 0)),
}


class Rect(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    def meets(self, other: "Rect") -> bool:
        across = self.left < other.right and other.left < self.right
        return across and self.top < other.bottom and other.top < self.bottom

    def holds(self, other: "Rect") -> bool:
        return (
            self.left <= other.left
            and other.right <= self.right
            and self.top <= other.top
            and other.bottom <= self.bottom
        )


def rect_around(x: float, y: float, width: float, height: float) -> Rect:
    return Rect(x - width / 2, y - height / 2, x + width / 2, y + height / 2)


class Canvas:
    """Keyword arguments are SVG's attributes, with `_` for `-`."""

    def __init__(self) -> None:
        self._shapes, self._texts = Element("g"), Element("g")

    def add(self, tag: str, tooltip: str = "", **attributes: _Attribute) -> None:
        _child(self._shapes, tag, tooltip, attributes)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        anchor: str = "start",
        *,
        size: float = SIZE,
        bold: bool = False,
        on_paper: bool = False,
        tooltip: str = "",
        **attributes: _Attribute,
    ) -> None:
        """Centred on `y`, and above all shapes. `on_paper` blanks what lies under it."""
        if not text:
            return
        if on_paper:
            width = width_of(text, size, bold)
            left = x - width * {"start": 0, "middle": 0.5, "end": 1}[anchor]
            place = {"x": left - 1, "y": y - size / 2 - 1, "width": width + 2, "height": size + 2}
            _child(self._texts, "rect", "", {**place, "fill": PAPER, "fill_opacity": "0.85"})
        style = {
            "text_anchor": None if anchor == "start" else anchor,
            "font_size": None if size == SIZE else size,
            "font_weight": "bold" if bold else None,
        }
        attributes |= {"x": x, "y": y + 0.35 * size, **style}
        _child(self._texts, "text", "" if tooltip == text else tooltip, attributes).text = printable(text)

    def lines(self, runs: Iterable[Iterable[Point]], stroke: str = LINE, **attributes: _Attribute) -> None:
        """One path through each run of points."""
        path = "".join("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in run) for run in runs)
        if path:
            _child(self._shapes, "path", "", {"d": path, "stroke": stroke, "fill": "none", **attributes})

    def line(self, start: Point, end: Point, stroke: str = LINE, **attributes: _Attribute) -> None:
        self.lines([(start, end)], stroke, **attributes)

    def rectangle(self, box: Rect, tooltip: str = "", **attributes: _Attribute) -> None:
        width, height = box.right - box.left, box.bottom - box.top
        self.add("rect", tooltip, x=box.left, y=box.top, width=width, height=height, **attributes)

    def hatch(self, box: Rect, colour: str, gap: float = 7) -> None:
        """Strokes rather than a pattern, which would need an id unique in the whole page."""
        width, height = box.right - box.left, box.bottom - box.top
        strokes = [
            (
                (box.left + max(reach - height, 0), box.top + min(reach, height)),
                (box.left + min(reach, width), box.top + max(reach - width, 0)),
            )
            for reach in (gap * step for step in range(1, math.ceil((width + height) / gap)))
        ]
        self.lines(strokes, colour, stroke_width=0.7)

    def marker(
        self,
        point: Point,
        shape: str,
        colour: str,
        radius: float = 4,
        *,
        hollow: bool = False,
        tooltip: str = "",
    ) -> None:
        fill, (x, y) = PAPER if hollow else colour, point
        if shape == "circle":
            self.add("circle", tooltip, cx=x, cy=y, r=radius, fill=fill, stroke=colour)
        else:
            corners = " ".join(f"{x + radius * dx:.1f},{y + radius * dy:.1f}" for dx, dy in _OUTLINES[shape])
            self.add("polygon", tooltip, points=corners, fill=fill, stroke=colour)

    def arrowhead(self, start: Point, tip: Point, colour: str) -> None:
        angle = math.atan2(tip[1] - start[1], tip[0] - start[0])
        barbs = [(tip[0] - 9 * math.cos(angle + a), tip[1] - 9 * math.sin(angle + a)) for a in (-0.4, 0.4)]
        self.lines([(tip, *barbs, tip)], colour, fill=colour)

    def svg(self, height: float, width: float = WIDTH, note: str = "") -> str:
        self.text(8, height + 16, note, font_style="italic")
        width, height = math.ceil(width), math.ceil(height) + 28 * bool(note)
        frame = {"viewBox": f"0 0 {width} {height}", "width": str(width), "height": str(height)}
        font = {"font-family": FONTS, "font-size": str(SIZE), "fill": INK, "stroke-linejoin": "round"}
        root = Element("svg", frame | font | ({"class": "upright"} if height > width else {}))
        root.extend((self._shapes, self._texts))
        return tostring(root, encoding="unicode")


def _child(parent: Element, tag: str, tooltip: str, attributes: dict[str, _Attribute]) -> Element:
    formatted = {
        name.replace("_", "-"): value if isinstance(value, str) else f"{value:.1f}".removesuffix(".0")
        for name, value in attributes.items()
        if value is not None
    }
    element = SubElement(parent, tag, formatted)
    if tooltip:
        SubElement(element, "title").text = printable(tooltip)
    return element


_ROW = 20
_FAULTS: dict[Tone, str] = {"bad": "Faulty", "caution": "Suspect"}


@dataclass(frozen=True)
class LegendKey:
    """A line with its dashes ("none" if solid), a shape, or both. `bar`, `hatched` and `dashed` are patches."""

    name: str
    colour: str
    shape: str = ""
    dashes: str = ""
    hollow: bool = False


def fault_keys(tones: Collection[Tone]) -> list[LegendKey]:
    shown = [tone for tone in _FAULTS if tone in tones]
    return [LegendKey(_FAULTS[tone], TONE_COLOURS[tone], TONE_SHAPES[tone]) for tone in shown]


def draw_legend(canvas: Canvas, keys: Iterable[LegendKey], left: float = 8, width: float = WIDTH) -> float:
    """Along the top. Gives the height that it took."""
    x, y, height = left, 12.0, 0.0
    for key in dict.fromkeys(key for key in keys if key.name):
        name = shortened(key.name, width - left - 40)
        if x > left and x + 28 + width_of(name) > width:
            x, y = left, y + _ROW
        _draw_sample(canvas, key, x, y)
        canvas.text(x + 26, y, name, tooltip=key.name)
        x, height = x + 44 + width_of(name), y + 14
    return height


def draw_patch(canvas: Canvas, box: Rect, key: LegendKey) -> None:
    is_solid = key.shape == "bar" and not key.hollow
    canvas.rectangle(box, fill=key.colour, fill_opacity=None if is_solid else "0.12", stroke=key.colour)
    if key.shape == "hatched":
        canvas.hatch(box, key.colour, 5)


def _draw_sample(canvas: Canvas, key: LegendKey, x: float, y: float) -> None:
    if key.dashes:
        canvas.line((x, y), (x + 20, y), key.colour, stroke_width=1.8, stroke_dasharray=key.dashes)
    if key.shape in ("bar", "hatched"):
        draw_patch(canvas, Rect(x + 2, y - 5, x + 20, y + 5), key)
    elif key.shape == "dashed":
        box = Rect(x, y - 6, x + 20, y + 6)
        canvas.rectangle(box, fill="none", stroke=key.colour, stroke_dasharray="4 3", rx=4)
    elif key.shape:
        canvas.marker((x + (10 if key.dashes else 14), y), key.shape, key.colour, hollow=key.hollow)
