"""A drawing. Its XML builder escapes all text."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from tallyflow._reports.figures.font_metrics import FONTS, SIZE, width_of
from tallyflow._reports.figures.palette import INK, LINE, PAPER
from tallyflow._reports.spelling import printable

WIDTH = 880
WIDEST, TALLEST = 1400, 1700  # a page shrinks a larger drawing until its text is too small
DASHES = "5 3"
Spot = tuple[float, float]
Value = str | float | None

_OUTLINES: dict[str, Sequence[Spot]] = {
    "square": ((-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)),
    "triangle": ((0, -1.25), (1.2, 0.9), (-1.2, 0.9)),
    "wedge": ((0, 1.25), (1.2, -0.9), (-1.2, -0.9)),
    "diamond": ((0, -1.3), (1.3, 0), (0, 1.3), (-1.3, 0)),
    "cross": ((-1, -1), (1, 1), (0, 0), (1, -1), (-1, 1), (0, 0)),
}


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    def meets(self, other: "Box") -> bool:
        return (
            self.left < other.right
            and other.left < self.right
            and self.top < other.bottom
            and other.top < self.bottom
        )

    def holds(self, other: "Box") -> bool:
        return (
            self.left <= other.left
            and other.right <= self.right
            and self.top <= other.top
            and other.bottom <= self.bottom
        )


def box_around(x: float, y: float, width: float, height: float) -> Box:
    return Box(x - width / 2, y - height / 2, x + width / 2, y + height / 2)


class Canvas:
    """Keyword arguments are SVG's attributes, with `_` for `-`."""

    def __init__(self) -> None:
        self._shapes, self._texts = Element("g"), Element("g")

    def add(self, tag: str, hint: str = "", **attributes: Value) -> None:
        _child(self._shapes, tag, hint, attributes)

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
        hint: str = "",
        **attributes: Value,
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
        _child(self._texts, "text", "" if hint == text else hint, attributes).text = printable(text)

    def lines(self, runs: Iterable[Iterable[Spot]], stroke: str = LINE, **attributes: Value) -> None:
        """One path through each run of spots."""
        path = "".join("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in run) for run in runs)
        if path:
            _child(self._shapes, "path", "", {"d": path, "stroke": stroke, "fill": "none", **attributes})

    def line(self, start: Spot, end: Spot, stroke: str = LINE, **attributes: Value) -> None:
        self.lines([(start, end)], stroke, **attributes)

    def rectangle(self, box: Box, hint: str = "", **attributes: Value) -> None:
        width, height = box.right - box.left, box.bottom - box.top
        self.add("rect", hint, x=box.left, y=box.top, width=width, height=height, **attributes)

    def hatch(self, box: Box, colour: str, gap: float = 7) -> None:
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
        self, spot: Spot, shape: str, colour: str, radius: float = 4, *, hollow: bool = False, hint: str = ""
    ) -> None:
        fill, (x, y) = PAPER if hollow else colour, spot
        if shape == "circle":
            self.add("circle", hint, cx=x, cy=y, r=radius, fill=fill, stroke=colour)
        else:
            corners = " ".join(f"{x + radius * dx:.1f},{y + radius * dy:.1f}" for dx, dy in _OUTLINES[shape])
            self.add("polygon", hint, points=corners, fill=fill, stroke=colour)

    def arrowhead(self, start: Spot, tip: Spot, colour: str) -> None:
        angle = math.atan2(tip[1] - start[1], tip[0] - start[0])
        barbs = [(tip[0] - 9 * math.cos(angle + a), tip[1] - 9 * math.sin(angle + a)) for a in (-0.4, 0.4)]
        self.lines([(tip, *barbs, tip)], colour, fill=colour)

    def svg(self, height: float, width: float = WIDTH, note: str = "") -> str:
        self.text(8, height + 16, note, font_style="italic")
        width, height = math.ceil(width), math.ceil(height) + 28 * bool(note)
        frame = {"viewBox": f"0 0 {width} {height}", "width": str(width), "height": str(height)}
        lettering = {"font-family": FONTS, "font-size": str(SIZE), "fill": INK, "stroke-linejoin": "round"}
        root = Element("svg", frame | lettering | ({"class": "upright"} if height > width else {}))
        root.extend((self._shapes, self._texts))
        return tostring(root, encoding="unicode")


def _child(parent: Element, tag: str, hint: str, attributes: dict[str, Value]) -> Element:
    spelled = {
        name.replace("_", "-"): value if isinstance(value, str) else f"{value:.1f}".removesuffix(".0")
        for name, value in attributes.items()
        if value is not None
    }
    element = SubElement(parent, tag, spelled)
    if hint:
        SubElement(element, "title").text = printable(hint)
    return element
