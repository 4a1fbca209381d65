"""A pressure that nothing gives costs an energy balance: the balance is spent on estimating it."""

from tallyflow._faults.outcome import Outcome
from tallyflow._model.plant import Plant
from tallyflow._model.units import conversion
from tallyflow._wording import listing

_VAGUE = 0.2  # of the absolute pressure


def pressure_warnings(plant: Plant, outcome: Outcome) -> list[str]:
    vague = []
    for stream in plant.streams.values() if plant.fluids else ():
        fluid, index = plant.fluids.get(stream.variables.get("flow", -1)), stream.variables.get("pressure")
        if fluid is not None and fluid.substance is not None and index is not None:
            scale, offset = conversion(plant.variables.units[index], "MPa")
            if not outcome.sigmas[index] * scale < _VAGUE * (outcome.values[index] * scale + offset):
                vague.append(plant.variables.names[index])
    if not vague:
        return []
    remedy = "Give each a reading, a stated pressure or a pressure_drop; a rough one will do for a liquid."
    return [f"Little or nothing is known of {listing(vague)}, on which enthalpies depend. {remedy}"]
