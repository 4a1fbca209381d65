"""Several streams become one."""

from tallyflow._model.equipment._item import ONE, Item, Kind
from tallyflow._model.flowsheet.heat import heat_given


def expand(item: Item) -> None:
    node = item.node
    node.balances()
    item.pressure_drop(node)
    has_heat = any(stream.carries_heat or stream.has("temperature") for stream in node.inlets)
    if item.spec["energy"].flag(has_heat or item.spec["loss"].given):
        item.energy_balance(node, heat_given(node) - item.stated_power("loss", 0.0))
    elif item.spec["loss"].given:
        item.spec["loss"].refuse(f"'{item.name}' has a loss but no energy balance.", "Keep loss or energy.")


KIND = Kind(expand, keys=("energy", "loss", "pressure_drop"), outlets=ONE)
