"""The process streams in straight stretches, as numbers for the cascade and as expressions for its uncertainty."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._model.expressions.functions import evaluate
from tallyflow._model.expressions.tree import Expression, total
from tallyflow._studies.pinch.cascade import Segments
from tallyflow._studies.pinch.profile import profile
from tallyflow._studies.pinch.routes import Route


class _Stretch(NamedTuple):
    low: Expression
    high: Expression
    duty: Expression
    is_hot: bool


class Stretches:
    """In degC and kW."""

    def __init__(self, routes: Sequence[Route], values: Floats, approach: float) -> None:
        self._each = [stretch for route in routes for stretch in _stretches(route, values)]
        numbers = np.array([[evaluate(part, values) for part in stretch[:3]] for stretch in self._each])
        is_hot = np.array([stretch.is_hot for stretch in self._each])
        self.are_known = bool(np.isfinite(numbers).all())
        self.actual = actual = Segments(numbers[:, 0], numbers[:, 1], numbers[:, 2], is_hot).widened()
        self._shift = np.where(is_hot, -approach / 2, approach / 2)
        self.shifted = actual._replace(low=actual.low + self._shift, high=actual.high + self._shift)

    def needs(self, level: float) -> list[Expression]:
        """The least hot and cold utility, while the pinch stays with its stream; and cold less hot."""
        low, high = self.shifted.low, self.shifted.high
        is_high, row = divmod(int(np.abs(np.append(low, high) - level).argmin()), len(low))
        pinch = (self._each[row].high if is_high else self._each[row].low) + float(self._shift[row])
        shares = np.clip((high - level) / (high - low), 0, 1).tolist()
        above, whole = [], []
        for stretch, share, shift in zip(self._each, shares, self._shift.tolist(), strict=True):
            if 0 < share < 1:
                share = (stretch.high + shift - pinch) / (stretch.high - stretch.low)
            above.append((-1.0 if stretch.is_hot else 1.0, stretch.duty * share))
            whole.append((1.0 if stretch.is_hot else -1.0, stretch.duty))
        return [total(above), total(above + whole), total(whole)]


def _stretches(route: Route, values: Floats) -> Iterator[_Stretch]:
    for _, passage in route.stops:
        for (before, start), (after, end) in pairwise(profile(passage, values)):
            low, high = (end, start) if evaluate(end, values) < evaluate(start, values) else (start, end)
            yield _Stretch(low, high, passage.duty * (after - before), route.kind == "hot")
