"""How a stream's temperature moves as it gives up or takes up its duty."""

import math
from collections.abc import Iterator

from tallyflow._arrays import Floats
from tallyflow._model.expressions.functions import evaluate
from tallyflow._model.expressions.tree import Expression
from tallyflow._model.plant import HeatPass
from tallyflow._model.properties.fluid import Fluid, State

_STEPS = 16
_STRAIGHT = 0.05  # K

Bend = tuple[Expression, Expression]  # the share of the duty so far, and the temperature


def profile(passage: HeatPass, values: Floats) -> list[Bend]:
    """From inlet to outlet; it is straight between these points. One that is not determined is NaN."""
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
