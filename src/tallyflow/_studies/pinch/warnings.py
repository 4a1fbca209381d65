"""Warnings about a plant's energy balances."""

from tallyflow._faults import Outcome
from tallyflow._model.plant import Plant
from tallyflow._model.units import conversion
from tallyflow._studies.pinch.tables import HeatTables
from tallyflow._wording import listing

_CLEARLY = 3  # sigmas


def direction_warnings(heat: HeatTables) -> list[str]:
    """Heat that flows the wrong way is more often two names swapped than a faulty meter."""
    if heat.outcome.verdict == "consistent" or not heat.setup.plant.equipment:
        return []
    duties = heat.duties
    backward = [
        f"the {side} side of {name} {change}"
        for side, change in (("hot", "warms up"), ("cold", "cools down"))
        for name in duties.index[duties[f"{side}_before"] < -_CLEARLY * duties[f"{side}_before_sigma"]]
    ]
    if not backward:
        return []
    return [f"As read, {listing(backward)}. Are hot and cold, in and out, or two thermometers swapped?"]


_VAGUE = 0.2  # of the absolute pressure


def pressure_warnings(plant: Plant, outcome: Outcome) -> list[str]:
    """A pressure that nothing gives costs an energy balance: the balance is spent on estimating it."""
    vague = []
    for stream in plant.streams.values() if plant.fluids else ():
        fluid, index = plant.fluids.get(stream.variables.get("flow", -1)), stream.variables.get("pressure")
        if fluid is not None and fluid.substance is not None and index is not None:
            scale, offset = conversion(plant.variables.units[index], "MPa")
            if not outcome.fit.variances[index] ** 0.5 * scale < _VAGUE * (
                outcome.values[index] * scale + offset
            ):
                vague.append(plant.variables.names[index])
    if not vague:
        return []
    remedy = "Give each a reading, a stated pressure or a pressure_drop; a rough one will do for a liquid."
    return [f"Little or nothing is known of {listing(vague)}, on which enthalpies depend. {remedy}"]
