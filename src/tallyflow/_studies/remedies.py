"""What to do about a fault, in words that fit the instrument: a power meter has no impulse lines."""

from tallyflow._model.units import MASS_FLOW, MOLAR_FLOW, VOLUME_FLOW, converts, share_basis
from tallyflow._studies.setup import Setup

DO_NOT_RELY = "Do not rely on the values until what follows is cleared up."

_BY_UNIT = {
    "flow": (MASS_FLOW, VOLUME_FLOW, MOLAR_FLOW),
    "temperature": ("degC",),
    "pressure": ("MPa",),
    "power": ("kW",),
}
_BY_ROLE = {role: role for role in ("flow", "temperature", "pressure", "level", "power")}
_BY_ROLE |= {"duty": "power", "inventory": "level"}

# What to check, by quantity, if a meter has: an offset, a drift, a wrong span, or no true signal.
_CAUSES = {
    "flow": (
        "its zero and the density that it assumes",
        "fouling, wear or a slowly plugging line",
        "its range, its meter factor and any square root",
        "its transmitter, its wiring and any isolating valves",
    ),
    "pressure": (
        "its zero, its impulse line and whether it reads gauge or absolute",
        "a slowly plugging or leaking impulse line",
        "its range and its unit",
        "its transmitter, its wiring and its isolating valve",
    ),
    "temperature": (
        "its leads and its seat in the thermowell",
        "an ageing element or a fouled thermowell",
        "its range, and the type of sensor that is configured",
        "its element, its wiring and its seat in the thermowell",
    ),
    "level": (
        "its zero and the density that it assumes",
        "deposits, or a change of density",
        "its range and the tank's table",
        "its transmitter, its wiring and its connections to the vessel",
    ),
    "power": (
        "its sign and the loads that it counts",
        "an ageing transducer, or a load that it does not count",
        "its multiplier and any transformer ratios",
        "its transducer, its wiring and its telemetry",
    ),
    "composition": (
        "its standard and where the sample is taken",
        "a fouled cell or sample line",
        "its span and its basis, such as wet or dry",
        "the analyser and the flow of its sample",
    ),
    "unknown": (
        "its zero and its range",
        "wear or ageing",
        "its range and its unit",
        "its sensor and its wiring",
    ),
}
_REMEDIES = {
    "bias": "Check {0}, then recalibrate it.",
    "step": "Check {0}, then recalibrate it.",
    "drift": "Recalibrate it, and look for {1}.",
    "gain": "Check {2}.",
    "dead": "Check {3}.",
    "frozen": "Check its link to the historian, then {3}.",
    "erratic": "Look for an intermittent fault in {3}.",
    "spike": "Find out what happened then; if it recurs, check {3}.",
    "total": "Export its rate in place of its running total.",
    "clock": "Check the clock and the time zone of the system that records it.",
    "leak": "Look for a leak, an open drain or a stream that the model lacks.",
    "tubes": "Test its tubes and their joints for leaks.",
    "passing": "Look for a passing valve or an open cross-connection.",
    "not shut": "Check the signal that says so, then look for a passing valve.",
}
_LOSSES = {
    "power": "Look for a loss, a load or a supply that the model lacks.",
    "unknown": "Look for a loss, or a term that the balance lacks.",
}


def quantity_of(setup: Setup, meter: int) -> str:
    """What a meter reads: flow, pressure, temperature, level, power, composition or unknown.

    Any fault will do for `meter`: a leak has the quantity of the terms of its balance.
    """
    plant, meters = setup.plant, setup.readings.meters
    terms = (
        [meters.variable[meter]]
        if setup.is_bias(meter)
        else plant.equations.matrix[[meter - len(meters)]].indices
    )
    if not len(terms):
        return "unknown"
    unit = setup.readings.units[terms[0]]
    owner, _, role = plant.variables.names[terms[0]].rpartition(".")
    # The unit comes first, since the flow of a stream may be one of power.
    for quantity, references in _BY_UNIT.items() if unit else ():
        if any(converts(unit, reference) for reference in references):
            return quantity
    if role.lower() in _BY_ROLE:
        return _BY_ROLE[role.lower()]
    is_carried = owner in plant.streams and role in plant.streams[owner].variables
    return "composition" if is_carried or (unit and share_basis(unit)) else "unknown"


def leak_kind(setup: Setup, fault: int) -> str:
    """The kind of a leak, for its remedy: `tubes`, `passing` between two nodes, `not shut`, or plain `leak`."""
    if (cross := setup.cross_leak(fault)) is not None:
        return "tubes" if cross.exchanger else "passing"
    row = fault - len(setup.readings.meters)
    return "not shut" if any(row in part.shut_rows for part in setup.plant.service.parts) else "leak"


def remedy_for(quantity: str, kind: str) -> str:
    """One imperative sentence for a fault of this kind. Of a kind not listed, it only asks for a check.

    Besides those of the results, the kinds are `total` (it looks like a running total), `clock` (its clock is
    shifted) and `dead` (it stands at 0, at full scale or at ambient).
    """
    if kind == "leak" and quantity in _LOSSES:
        return _LOSSES[quantity]
    return _REMEDIES.get(kind, _REMEDIES["dead"]).format(*_CAUSES[quantity])
