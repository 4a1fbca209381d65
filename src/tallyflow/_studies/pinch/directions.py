"""Heat that flows the wrong way: more often two names swapped than a faulty meter."""

from tallyflow._studies.pinch.tables import Heat
from tallyflow._wording import listing

_CLEARLY = 3  # sigmas


def direction_warnings(heat: Heat) -> list[str]:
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
