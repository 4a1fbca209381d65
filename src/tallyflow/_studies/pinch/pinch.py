"""The least utility that the reconciled streams could do with, and where their pinch is."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._errors import refuse
from tallyflow._faults import Outcome
from tallyflow._model.expressions.functions import evaluate
from tallyflow._model.plant import Plant
from tallyflow._model.units import conversion
from tallyflow._results.records import NEGLIGIBLE_DUTY, CurvePoints, Pinch
from tallyflow._studies.pinch.cascade import composite, grand_composite
from tallyflow._studies.pinch.routes import Route
from tallyflow._studies.pinch.segments import StreamSegments
from tallyflow._studies.setup import Estimates, estimate

_USUAL_APPROACH = 10.0  # K
_CLEARLY = 3  # sigmas


def check_approach(min_approach: Any) -> None:
    is_number = isinstance(min_approach, Real) and not isinstance(min_approach, bool)
    if min_approach is not None and not (is_number and 0 <= min_approach <= 1e4):
        cause = f"{min_approach!r} is no temperature difference."
        raise refuse(cause, "Give 0 or more, such as 10.", "min_approach")


def pinch_of(
    plant: Plant, outcome: Outcome, routes: Sequence[Route], min_approach: float | None
) -> Pinch | None:
    """None unless there are hot and cold process streams, and all their temperatures and duties are known."""
    units, routes = plant.units, [route for route in routes if not route.is_utility]
    if len({route.kind for route in routes}) < 2:
        return None
    approach = _USUAL_APPROACH if min_approach is None else min_approach / units.per_kelvin
    streams = StreamSegments(routes, outcome.values, approach)
    if not streams.are_known:
        return None
    segments = streams.actual
    flowing, levels = grand_composite(streams.shifted)
    flowing[flowing < NEGLIGIBLE_DUTY * segments.duty.sum()] = 0.0
    level = levels[np.flatnonzero(flowing == 0)[-1]]
    hot_sigma, cold_sigma = _sigmas(estimate(streams.needs(level), outcome), flowing[-1], flowing[0])
    scale, offset = conversion("degC", units.temperature)

    def curve(duties: Floats, temperatures: Floats) -> CurvePoints:
        heats = (duties * units.per_kw).tolist()
        return tuple(zip(heats, (temperatures * scale + offset).tolist(), strict=True))

    sides = (segments.is_hot, ~segments.is_hot)
    hot, cold = (composite(*(part[side] for part in segments[:3])) for side in sides)
    is_pinched = flowing[0] > 0 and flowing[-1] > 0
    return Pinch(
        min_approach=approach * scale if min_approach is None else min_approach,
        hot_utility=float(flowing[-1] * units.per_kw),
        hot_utility_sigma=hot_sigma * units.per_kw,
        cold_utility=float(flowing[0] * units.per_kw),
        cold_utility_sigma=cold_sigma * units.per_kw,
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


def _sigmas(needs: Estimates, hot_utility: float, cold_utility: float) -> tuple[float, float]:
    """That a utility is not needed is sure only if the other is clearly needed: else they may change places."""
    hot, cold, net = needs.sigma.tolist()
    if_none = net if hot_utility + cold_utility < _CLEARLY * net else 0.0
    return hot if hot_utility else if_none, cold if cold_utility else if_none


def _utility_now(routes: Sequence[Route], kind: str, values: Floats) -> float:
    """The duty of the process streams of this kind that no other process stream matches."""
    matched = {stop.equipment for route in routes if route.kind != kind for stop in route.stops}
    stops = (stop for route in routes if route.kind == kind for stop in route.stops)
    return math.fsum(evaluate(stop.passage.duty, values) for stop in stops if stop.equipment not in matched)
