"""A heat exchanger. Its duty is what the cold side takes up."""

from tallyflow._model.equipment._heat_side import SIDE_KEYS, add_heat_side
from tallyflow._model.equipment._item import ONE, Item, Kind
from tallyflow._model.expressions.functions import MEANS, call
from tallyflow._model.expressions.tree import Expression, Node


def expand(item: Item) -> None:
    hot, cold, duty = item.nodes["hot"], item.nodes["cold"], item.power("duty")
    add_heat_side(item, hot, "hot", item.supplied(duty))
    add_heat_side(item, cold, "cold", duty)
    hot_in, hot_out, cold_in, cold_out = (
        streams[0].temperature() for streams in (hot.inlets, hot.outlets, cold.inlets, cold.outlets)
    )
    if item.spec["arrangement"].choice(("counter", "parallel"), "counter") == "counter":
        ends = {"hot_end": hot_in - cold_out, "cold_end": hot_out - cold_in}
    else:
        ends = {"inlet_end": hot_in - cold_in, "outlet_end": hot_out - cold_out}
    if hot.is_pipe and cold.is_pipe:
        for name, difference in ends.items():
            item.equation(name, difference * item.units.per_kelvin, ">=")
    if item.spec["area"].given:
        _add_transfer(item, duty, *ends.values())
    for key in ("mean", "correction"):
        if item.spec[key].given and not item.spec["area"].given:
            item.spec[key].refuse(f"'{item.name}' has a {key} but no area.", "Give its area.")


def _add_transfer(item: Item, duty: Expression, *ends: Expression) -> None:
    spec = item.spec
    if not all(node.is_pipe for node in item.nodes.values()):
        cause = f"'{item.name}' has several inlets on one side, so no mean temperature difference."
        spec["area"].refuse(cause, "Leave its area out, or put a mixer before it.")
    area = item.amount(spec["area"], item.units.area, "m2")
    correction = item.amount(spec["correction"], "fraction") if spec["correction"].given else 1.0
    if not isinstance(area, Node) and area <= 0:
        spec["area"].refuse(f"The area of '{item.name}' is not positive.", "Correct it.")
    if not isinstance(correction, Node) and not 0 < correction <= 1:
        spec["correction"].refuse(f"The correction of '{item.name}' is impossible.", "Give above 0, up to 1.")
    if all(isinstance(end, Node) for end in ends):
        coefficient = item.quantity("U", item.units.U, "kW/m2/K", 0.0)
        mean = call(spec["mean"].choice(MEANS, "lmtd"), *ends)
        item.equation("transfer", (duty - coefficient * area * correction * mean) * item.units.per_kw)


KIND = Kind(
    expand,
    keys=("area", "mean", "arrangement", "correction", "loss"),
    sides=("hot", "cold"),
    side_keys=SIDE_KEYS,
    outlets=ONE,
)
