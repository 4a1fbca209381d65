"""The process streams in straight segments, as numbers for the cascade and as expressions for its uncertainty."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._model.expressions.functions import evaluate
from tallyflow._model.expressions.tree import Expression, total
from tallyflow._model.plant import HeatPass
from tallyflow._model.properties import Fluid, State
from tallyflow._studies.pinch.cascade import Segments
from tallyflow._studies.pinch.routes import Route

_STEPS = 16
_STRAIGHT = 0.05  # K

Bend = tuple[Expression, Expression]  # the share of the duty so far, and the temperature


def profile(passage: HeatPass, values: Floats) -> list[Bend]:
    """Temperature against duty, from inlet to outlet: straight between these points, and NaN if not determined."""
    ends: list[Bend] = [(0.0, passage.start.temperature), (1.0, passage.end.temperature)]
    fluid, (first, last) = passage.fluid, (evaluate(temperature, values) for _, temperature in ends)
    if fluid is None or len(fluid.cp) == 1 or not abs(last - first) > _STRAIGHT:
        return ends
    entering, leaving = fluid.enthalpy(passage.start), fluid.enthalpy(passage.end)
    if not math.isfinite(evaluate(leaving - entering, values)):
        return [ends[0], (math.nan, math.nan), ends[1]]
    bends, is_straight = [], True
    for enthalpy, temperature in _states(fluid, passage.start, passage.end, values):
        share = (enthalpy - entering) / (leaving - entering)
        if 1e-9 < (so_far := evaluate(share, values)) < 1 - 1e-9:
            bends.append((so_far, (share, temperature)))
            is_straight &= abs(first + so_far * (last - first) - evaluate(temperature, values)) < _STRAIGHT
    if is_straight:
        return ends
    return [ends[0], *(bend for _, bend in sorted(bends, key=lambda pair: pair[0])), ends[1]]


def _states(
    fluid: Fluid, start: State, end: State, values: Floats
) -> Iterator[tuple[Expression, Expression]]:
    """Enthalpy and temperature where it would start and stop boiling, and at even steps of temperature."""
    pressure, phase = (start.pressure + end.pressure) / 2, start.phase if start.phase == end.phase else None
    if fluid.substance is None and start.phase != end.phase:
        return  # its boiling point is not known
    if fluid.substance is not None and phase not in ("liquid", "vapour"):
        phase, (low, high) = None, fluid.substance.boiling_pressures
        for side in (False, True) if low <= evaluate(pressure, values) <= high else ():
            yield fluid.saturated("enthalpy", pressure, side), fluid.saturated("temperature", pressure, side)
    for step in range(1, _STEPS):
        temperature = start.temperature + (end.temperature - start.temperature) * (step / _STEPS)
        yield fluid.enthalpy(State(temperature, pressure, phase, start.quality)), temperature


class _SegmentExpressions(NamedTuple):
    low: Expression
    high: Expression
    duty: Expression
    is_hot: bool


class StreamSegments:
    """In degC and kW."""

    def __init__(self, routes: Sequence[Route], values: Floats, approach: float) -> None:
        self._each = [segment for route in routes for segment in _segments(route, values)]
        numbers = np.array([[evaluate(part, values) for part in segment[:3]] for segment in self._each])
        is_hot = np.array([segment.is_hot for segment in self._each])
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
        for segment, share, shift in zip(self._each, shares, self._shift.tolist(), strict=True):
            if 0 < share < 1:
                share = (segment.high + shift - pinch) / (segment.high - segment.low)
            above.append((-1.0 if segment.is_hot else 1.0, segment.duty * share))
            whole.append((1.0 if segment.is_hot else -1.0, segment.duty))
        return [total(above), total(above + whole), total(whole)]


def _segments(route: Route, values: Floats) -> Iterator[_SegmentExpressions]:
    for _, passage in route.stops:
        for (before, start), (after, end) in pairwise(profile(passage, values)):
            low, high = (end, start) if evaluate(end, values) < evaluate(start, values) else (start, end)
            yield _SegmentExpressions(low, high, passage.duty * (after - before), route.kind == "hot")
