"""A side on which streams give up or take up heat, as exchangers, heaters and coolers have."""

from tallyflow._model.equipment._item import Item
from tallyflow._model.expressions.tree import Expression, total
from tallyflow._model.flowsheet.heat import heat_above
from tallyflow._model.flowsheet.node import Junction
from tallyflow._model.plant import HeatSide, Pass

SIDE_KEYS = ("fluid", "pressure_drop")


def add_heat_side(item: Item, node: Junction, kind: str, duty: Expression) -> None:
    """`duty` is the kW that a `hot` side gives up, or a `cold` one takes up."""
    node.balances()
    item.pressure_drop(node)
    sign, outlet = 1.0 if kind == "hot" else -1.0, node.reference
    fluid = item.context.fluid(node.origin["fluid"])
    if fluid is not None and outlet.capacity is not None:
        cause = f"The streams at '{node.name}' have a fixed heat_capacity_flow, and so no fluid."
        node.origin["fluid"].refuse(cause, "Keep one of them.")
    heats = [sign * heat_above(inlet, node, fluid) for inlet in node.inlets]
    from_streams = total((1.0, heat) for heat in heats)
    item.energy_balance(node, sign * (from_streams - duty))
    passes = tuple(
        Pass(
            inlet.name,
            outlet.name,
            inlet.state(),
            outlet.state(),
            fluid or inlet.fluid,
            duty if node.is_pipe else heat,
            heat,
            bool(inlet.utility),
        )
        for inlet, heat in zip(node.inlets, heats, strict=True)
    )
    item.heat_sides[kind] = HeatSide(duty, from_streams, passes)
