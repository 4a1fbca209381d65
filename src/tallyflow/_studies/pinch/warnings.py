"""Warnings about a plant's energy balances."""

from bisect import bisect_right

import numpy as np

from tallyflow._faults import Outcome
from tallyflow._model.expressions.functions import evaluate
from tallyflow._model.expressions.tree import Expression
from tallyflow._model.plant import Plant
from tallyflow._model.units import conversion
from tallyflow._studies.pinch.segments import Bend, profile
from tallyflow._studies.pinch.tables import HeatTables
from tallyflow._studies.setup import estimate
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


def crossing_warnings(plant: Plant, outcome: Outcome) -> list[str]:
    """The model keeps only an exchanger's ends apart. Where a side boils or condenses, the tightest point is inside."""
    warnings = []
    for name, each in plant.equipment.items():
        sides = [side.passes for side in each.heat_sides.values()]
        if [len(passes) for passes in sides] != [1, 1]:
            continue
        is_counter = f"{name}.inlet_end" not in plant.equations.names
        hot, cold = (profile(each.heat_sides[kind].passes[0], outcome.values) for kind in ("hot", "cold"))
        if is_counter:
            cold = [(1.0 - share, temperature) for share, temperature in reversed(cold)]
        pairs = [(temperature, _at(cold, share, outcome)) for share, temperature in hot[1:-1]]
        pairs += [(_at(hot, share, outcome), temperature) for share, temperature in cold[1:-1]]
        pairs = [
            (hotter, colder) for hotter, colder in pairs if evaluate(colder - hotter, outcome.values) > 0
        ]
        if not pairs or not evaluate(each.heat_sides["cold"].duty, outcome.values) > 0:
            continue
        excess, sigma = estimate([colder - hotter for hotter, colder in pairs], outcome)
        if (is_crossed := excess > _CLEARLY * sigma + 0.1).any():
            worst = int(np.argmax(np.where(is_crossed, excess, 0.0)))
            scale, offset = conversion("degC", unit := plant.units.temperature)
            hotter, colder = (evaluate(end, outcome.values) * scale + offset for end in pairs[worst])
            warnings.append(
                f"The temperatures cross inside {name}: its cold side would be at {colder:.1f} {unit} where its hot "
                f"side is at {hotter:.1f}. No exchanger can do that. Check its "
                "readings, pressures and phases."
            )
    return warnings


def _at(bends: list[Bend], share: Expression, outcome: Outcome) -> Expression:
    """The temperature at this share of the duty."""
    shares = [evaluate(each, outcome.values) for each, _ in bends]
    after = min(max(bisect_right(shares, evaluate(share, outcome.values)), 1), len(bends) - 1)
    (start, first), (end, last) = bends[after - 1 : after + 1]
    return first + (last - first) * ((share - start) / (end - start))
