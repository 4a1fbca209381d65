"""The least utility that the reconciled streams could do with, and where their pinch is."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._detection.outcome import Outcome
from tallyflow._errors import refuse
from tallyflow._model.expression import Expression, total
from tallyflow._model.functions import evaluate
from tallyflow._model.plant import Pass, Plant
from tallyflow._model.units import conversion
from tallyflow._reconciliation.estimates import estimate
from tallyflow._reconciliation.heat.cascade import Segments, composite, grand_composite
from tallyflow._reconciliation.heat.profile import profile
from tallyflow._reconciliation.heat.routes import Route

USUAL_APPROACH = 10.0  # K
_NONE = 1e-7  # of the total duty

Curve = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Pinch:
    """Energy targets. The temperatures are None if one utility is not needed and there is no pinch.

    A curve is a series of (duty, temperature), with temperature rising.
    """

    min_approach: float
    hot_utility: float
    hot_utility_sigma: float
    cold_utility: float
    cold_utility_sigma: float
    hot_utility_now: float
    cold_utility_now: float
    hot_temperature: float | None
    cold_temperature: float | None
    temperature_unit: str
    duty_unit: str
    hot_curve: Curve
    cold_curve: Curve  # starts at the least cold utility
    grand_curve: Curve  # against shifted temperature

    def to_dict(self) -> dict[str, Any]:
        return {
            key: list(map(list, value)) if isinstance(value, tuple) else value
            for key, value in vars(self).items()
        }


class _Stretch(NamedTuple):
    low: Expression
    high: Expression
    duty: Expression
    is_hot: bool


def check_approach(min_approach: object) -> None:
    if min_approach is not None and not (isinstance(min_approach, Real) and 0 <= float(min_approach) <= 1e4):
        raise refuse(
            f"{min_approach} is no temperature difference.", "Give 0 or more, such as 10.", "min_approach"
        )


def recovers_heat(pinch: Pinch) -> bool:
    """Whether the composite curves overlap. If not, any temperature in the gap between them is the pinch."""
    return pinch.cold_utility < pinch.hot_curve[-1][0] * (1 - _NONE)


def pinch_of(
    plant: Plant, outcome: Outcome, routes: Sequence[Route], min_approach: float | None
) -> Pinch | None:
    """None unless there are hot and cold process streams, and all their temperatures and duties are known."""
    units, routes = plant.units, [route for route in routes if not route.is_utility]
    if len({route.kind for route in routes}) < 2:
        return None
    approach = USUAL_APPROACH if min_approach is None else min_approach / units.per_kelvin
    stretches = [
        stretch
        for route in routes
        for stop in route.stops
        for stretch in _stretches(stop.passage, route.kind == "hot", outcome.values)
    ]
    numbers = np.array([[evaluate(part, outcome.values) for part in stretch[:3]] for stretch in stretches])
    if not np.isfinite(numbers).all():
        return None
    is_hot = np.array([stretch.is_hot for stretch in stretches])
    segments = Segments(numbers[:, 0], numbers[:, 1], numbers[:, 2], is_hot).widened()
    shift = np.where(is_hot, -approach / 2, approach / 2)
    shifted = segments._replace(low=segments.low + shift, high=segments.high + shift)
    flowing, levels = grand_composite(shifted)
    flowing[flowing < _NONE * segments.duty.sum()] = 0.0
    level = levels[np.flatnonzero(flowing <= flowing.min())[-1]]
    sigmas = estimate(_utilities(stretches, shifted, shift, level), outcome).scaled(units.per_kw).sigma
    scale, offset = conversion("degC", units.temperature)

    def curve(duties: Floats, temperatures: Floats) -> Curve:
        return tuple(
            zip((duties * units.per_kw).tolist(), (temperatures * scale + offset).tolist(), strict=True)
        )

    hot, cold = (composite(*(part[side] for part in segments[:3])) for side in (is_hot, ~is_hot))
    is_pinched = flowing[0] > 0 and flowing[-1] > 0
    return Pinch(
        min_approach=approach * scale if min_approach is None else min_approach,
        hot_utility=float(flowing[-1] * units.per_kw),
        hot_utility_sigma=float(sigmas[0]) if flowing[-1] else 0.0,
        cold_utility=float(flowing[0] * units.per_kw),
        cold_utility_sigma=float(sigmas[1]) if flowing[0] else 0.0,
        hot_utility_now=_utility_now(routes, "cold", outcome.values) * units.per_kw,
        cold_utility_now=_utility_now(routes, "hot", outcome.values) * units.per_kw,
        hot_temperature=float((level + approach / 2) * scale + offset) if is_pinched else None,
        cold_temperature=float((level - approach / 2) * scale + offset) if is_pinched else None,
        temperature_unit=units.temperature,
        duty_unit=units.duty,
        hot_curve=curve(*hot),
        cold_curve=curve(cold[0] + flowing[0], cold[1]),
        grand_curve=curve(flowing, levels),
    )


def _stretches(passage: Pass, is_hot: bool, values: Floats) -> Iterator[_Stretch]:
    for (before, start), (after, end) in pairwise(profile(passage, values)):
        low, high = (end, start) if evaluate(end, values) < evaluate(start, values) else (start, end)
        yield _Stretch(low, high, passage.duty * (after - before), is_hot)


def _utilities(
    stretches: Sequence[_Stretch], shifted: Segments, shift: Floats, level: float
) -> list[Expression]:
    """The least hot and cold utility as functions of the variables, while the pinch stays with its stream."""
    side, row = np.unravel_index(
        np.abs(np.array([shifted.low, shifted.high]) - level).argmin(), (2, len(shift))
    )
    setting = stretches[int(row)]
    pinch = (setting.high if side else setting.low) + float(shift[row])
    shares = np.clip((shifted.high - level) / (shifted.high - shifted.low), 0, 1).tolist()
    above, whole = [], []
    for stretch, share, moved in zip(stretches, shares, shift.tolist(), strict=True):
        if 0 < share < 1:
            share = (stretch.high + moved - pinch) / (stretch.high - stretch.low)
        above.append((-1.0 if stretch.is_hot else 1.0, stretch.duty * share))
        whole.append((1.0 if stretch.is_hot else -1.0, stretch.duty))
    return [total(above), total(above + whole)]


def _utility_now(routes: Sequence[Route], kind: str, values: Floats) -> float:
    """The duty of the process streams of this kind that no other process stream matches."""
    matched = {stop.equipment for route in routes if route.kind != kind for stop in route.stops}
    stops = (stop for route in routes if route.kind == kind for stop in route.stops)
    return math.fsum(evaluate(stop.passage.duty, values) for stop in stops if stop.equipment not in matched)
