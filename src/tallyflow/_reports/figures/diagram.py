"""Cards and the links between them, laid out so that no link passes under a card."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tallyflow._reports.document import Annotation, Tone
from tallyflow._reports.figures import style
from tallyflow._reports.figures.canvas import (
    TALLEST,
    WIDEST,
    WIDTH,
    Canvas,
    LegendKey,
    Point,
    Rect,
    draw_legend,
    fault_keys,
    rect_around,
)
from tallyflow._reports.figures.graph_layout import (
    Layers,
    centres_across,
    layered,
    orient_by_flow,
    orient_from_centre,
)

_LINE, _SMALL, _WIDEST = 15, 11, 170


@dataclass(frozen=True)
class Card:
    """A hub is a unit or a balance; the other cards are streams or variables."""

    title: str
    notes: tuple[Annotation, ...] = ()
    is_hub: bool = False
    is_dashed: bool = False

    @property
    def tone(self) -> Tone:
        tones = {note.tone for note in self.notes}
        return "bad" if "bad" in tones else "caution" if "caution" in tones else "neutral"

    @property
    def size(self) -> tuple[float, float]:
        widths = [style.width_of(style.with_sign(*note), _SMALL) for note in self.notes]
        width = min(max([style.width_of(self.title, bold=True), *widths]), _WIDEST)
        return width + (20 if self.is_hub else 12), _LINE * (1 + len(widths)) + (20 if self.is_hub else 7)

    def draw(self, canvas: Canvas, box: Rect) -> None:
        is_plain, colour = self.tone == "neutral", style.TONE_COLOURS[self.tone]
        canvas.rectangle(
            box,
            fill=style.PAPER if is_plain and not self.is_hub else style.TONE_FILLS[self.tone],
            stroke=style.LINE if is_plain and not self.is_hub else colour,
            stroke_width=(1.4 if self.is_hub else 0.8) if is_plain else 2,
            stroke_dasharray="4 3" if self.is_dashed else None,
            rx=2 if self.is_hub else 8,
        )
        x, y = (box.left + box.right) / 2, (box.top + box.bottom - _LINE * len(self.notes)) / 2
        title, ink = (
            style.shortened(self.title, _WIDEST, bold=True),
            style.BLUE if self.is_hub and is_plain else style.INK,
        )
        canvas.text(x, y, title, "middle", bold=True, fill=ink, tooltip=self.title)
        for line, (text, tone) in enumerate(self.notes, 1):
            whole, ink = (
                style.with_sign(text, tone),
                style.MUTED if tone == "neutral" else style.TONE_COLOURS[tone],
            )
            short = style.shortened(whole, _WIDEST, _SMALL)
            canvas.text(x, y + _LINE * line, short, "middle", size=_SMALL, fill=ink, tooltip=whole)


_ROOMY = 1100  # wide
_MOST_LINKS, _MOST_CROSSINGS = 150, 45  # more are a tangle
_PORT, _MARGIN = 12, 4
_UNMEASURED = LegendKey("Not measured", style.LINE, "dashed")
PLAIN = LegendKey("", style.MUTED, dashes="none")


@dataclass(frozen=True)
class Link:
    """Between a hub and a card that is none."""

    start: int
    end: int
    key: LegendKey = PLAIN
    has_arrow: bool = False


def diagram(cards: Sequence[Card], links: Sequence[Link], note: str, must_fit: bool) -> str | None:
    """From left to right if there is room, or else downwards. None if it must fit a page and does not."""
    if must_fit and len(links) > _MOST_LINKS:
        return None
    pairs, is_hub = [(link.start, link.end) for link in links], [card.is_hub for card in cards]
    orient = orient_by_flow if any(link.has_arrow for link in links) else orient_from_centre
    layers = layered(is_hub, orient(len(cards), pairs, is_hub))
    options = [_Placement(cards, layers, is_downward) for is_downward in (False, True)]
    placement = min(options, key=lambda each: (each.height > TALLEST, max(each.width, _ROOMY)))
    is_too_much = placement.width > WIDEST or placement.height > TALLEST or layers.crossings > _MOST_CROSSINGS
    if must_fit and is_too_much:
        return None
    canvas, width = Canvas(), max(placement.width + 2 * _MARGIN, WIDTH)
    keys = [*fault_keys({card.tone for card in cards}), *(_UNMEASURED for card in cards if card.is_dashed)]
    top = draw_legend(canvas, [*keys, *(link.key for link in links)]) + 8
    corner = np.array([(width - placement.width) / 2, top])
    for number, (link, route) in enumerate(zip(links, layers.routes, strict=True)):
        points = [(x, y) for x, y in placement.points(number, route) + corner]
        _draw_link(canvas, link, points if route[0] == link.start else points[::-1], placement.is_downward)
    for at, card in enumerate(cards):
        card.draw(canvas, rect_around(*(placement.centre(at) + corner), *placement.size(at)))
    return canvas.svg(top + placement.height + _MARGIN, width, note)


class _Placement:
    """Works along and across the layers, and hands out x and y."""

    def __init__(self, cards: Sequence[Card], layers: Layers, is_downward: bool) -> None:
        self.is_downward, self._turn = is_downward, slice(None, None, -1 if is_downward else 1)
        self._sizes = np.zeros((sum(map(len, layers.members)), 2))
        self._sizes[: len(cards)] = np.array([card.size for card in cards])[:, self._turn]
        for ends in np.array(layers.steps, dtype=int).reshape(-1, 2).T:
            ports = np.bincount(ends, minlength=len(cards))[: len(cards)]
            self._sizes[: len(cards), 1] = np.maximum(self._sizes[: len(cards), 1], _PORT * (ports + 1))
        self._across = centres_across(layers, self._sizes[: len(cards), 1])
        self._along, self._depth = np.zeros(len(self._sizes)), np.zeros(len(self._sizes))
        start = 0.0
        for layer in layers.members:
            depth = self._sizes[layer, 0].max()
            self._along[layer], self._depth[layer] = start + depth / 2, depth
            offsets = [abs(self._across[a] - self._across[b]) for a, b in layers.steps if a in layer]
            start += depth + min(24 + max(offsets, default=0) / 7, 56)
        ends = (self._along + self._depth / 2, self._across + self._sizes[:, 1] / 2)
        extent = np.max(ends, axis=1)
        self.width, self.height = extent[self._turn]
        self._ports = self._spread_ports(layers)

    def centre(self, box: int) -> np.ndarray:
        return np.array([self._along[box], self._across[box]])[self._turn]

    def size(self, box: int) -> np.ndarray:
        return self._sizes[box, self._turn]

    def points(self, link: int, route: list[int]) -> np.ndarray:
        """In pairs: a straight run within a layer, with a bend from each run to the next."""
        points = []
        for first, second in pairwise(route):
            for box, other, side in ((first, second, 1), (second, first, -1)):
                reaches = (self._sizes[box, 0], self._depth[box])[::side]
                port = self._ports[link, box, other]
                points += [(self._along[box] + side * reach / 2, port) for reach in reaches]
        return np.array(points)[:, self._turn]

    def _spread_ports(self, layers: Layers) -> dict[tuple[int, int, int], float]:
        """Where each link meets a box: facing its other end as nearly as the box's other links allow."""
        sides = defaultdict(list)
        for link, route in enumerate(layers.routes):
            for first, second in pairwise(route):
                sides[first, 1].append((self._across[second], link, second))
                sides[second, -1].append((self._across[first], link, first))
        ports: dict[tuple[int, int, int], float] = {}
        for (box, _), others in sorted(sides.items(), key=lambda side: -len(side[1])):
            half = max(self._sizes[box, 1] / 2 - _PORT, 0)
            lowest, highest = self._across[box] - half, self._across[box] + half
            for rank, (across, link, other) in enumerate(sorted(others), 1):
                wanted = max(ports.get((link, other, box), across), lowest)
                ports[link, box, other] = min(wanted, highest - _PORT * (len(others) - rank))
                lowest = ports[link, box, other] + _PORT
        return ports


def _draw_link(canvas: Canvas, link: Link, points: list[Point], is_downward: bool) -> None:
    along = np.array([0.0, 1.0] if is_downward else [1.0, 0.0])
    along *= np.sign(np.subtract(points[-1], points[0]) @ along)
    if link.has_arrow:  # the last bend ends before the arrowhead begins
        points[-2] = tuple(points[-2] - along * max(8 - np.subtract(points[-1], points[-2]) @ along, 0))
    path = [points[0]]
    for start, end, onward in zip(points[1::4], points[2::4], points[3::4], strict=True):
        path += [*_bend(start, end, along), onward]
    canvas.lines([path], link.key.colour, stroke_width=1.4, stroke_dasharray=link.key.dashes)
    if link.has_arrow:
        canvas.arrowhead(tuple(points[-1] - along), points[-1], link.key.colour)


def _bend(start: Point, end: Point, along: np.ndarray) -> list[Point]:
    """A cubic curve that leaves and arrives along the layers' direction."""
    pull = along * (np.subtract(end, start) @ along) * 0.55
    t = np.linspace(0, 1, 17)[:, None]
    weights = ((1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3)
    curve = np.hstack(weights) @ np.array([start, start + pull, end - pull, end])
    return [(x, y) for x, y in curve]
