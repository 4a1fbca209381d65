"""Labels beside the things that they name, and clear of one another."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from tallyflow._reports.figures.canvas import Box, Canvas, Spot, box_around
from tallyflow._reports.figures.font_metrics import SIZE, shortened, width_of
from tallyflow._reports.figures.palette import INK

_LONGEST = 230
_DIRECTIONS = ((1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1), (0, -1), (0, 1))
_DISTANCES = (8, 20, 34, 50, 70)


class Labels:
    def __init__(self, canvas: Canvas, room: Box) -> None:
        self._canvas, self._room = canvas, room
        self._taken: list[Box] = []

    def avoid(self, box: Box) -> None:
        self._taken.append(box)

    def avoid_line(self, spots: Sequence[Spot]) -> None:
        for start, end in pairwise(spots):
            steps = np.linspace(start, end, 2 + int(math.dist(start, end) / 8))
            self._taken += [box_around(x, y, 2, 2) for x, y in steps]

    def within(self, boxes: Iterator[Box], text: str, colour: str = INK, hint: str = "") -> Box | None:
        """Writes in the first box that is free. A label with no free place is left out."""
        for box in boxes:
            if self._room.holds(box) and not any(map(box.meets, self._taken)):
                x, y = (box.left + box.right) / 2, (box.top + box.bottom) / 2
                self._canvas.text(x, y, text, "middle", on_paper=True, fill=colour, hint=hint)
                self.avoid(box)
                return box
        return None

    def beside(self, spot: Spot, text: str, colour: str = INK) -> None:
        """As near as may be, with a leader line if that is not near."""
        short = shortened(text, _LONGEST)
        width, height, (x, y) = width_of(short) + 4, SIZE + 4, spot
        boxes = (
            box_around(x + dx * (reach + width / 2), y + dy * (reach + height / 2), width, height)
            for distance in _DISTANCES
            for dx, dy in _DIRECTIONS
            for reach in [distance / math.hypot(dx, dy) + 1]
        )
        reachable = (box for box in boxes if not any(map(self._is_taken, _leader(spot, box)[1:])))
        if (box := self.within(reachable, short, colour, text)) and (leader := _leader(spot, box)):
            self._canvas.line(spot, leader[-1], stroke_width=0.7)
            self._taken += [box_around(*step, 2, 2) for step in leader]

    def _is_taken(self, spot: Spot) -> bool:
        return any(map(box_around(*spot, 0, 0).meets, self._taken))

    def along(self, left: float, right: float, heights: tuple[float, ...], text: str, colour: str) -> None:
        """At one of these heights, from `left` on or up to `right`."""
        short = shortened(text, 2 * _LONGEST)
        width = width_of(short) + 4
        places = (left + width / 2, right - width / 2, (left + right) / 2)
        self.within((box_around(x, y, width, SIZE + 4) for x in places for y in heights), short, colour, text)


def _leader(spot: Spot, box: Box) -> list[Spot]:
    """Steps along the line from a spot to its label; none if the label is close by."""
    x, y = spot
    end = (min(max(x, box.left), box.right), min(max(y, box.top), box.bottom))
    steps = int(math.dist(spot, end) / _DISTANCES[0])
    shares = [step / steps for step in range(1, steps + 1)] if steps > 1 else []
    return [(x + share * (end[0] - x), y + share * (end[1] - y)) for share in shares]
