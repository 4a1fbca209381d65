"""A reactor: each reaction has an unknown extent. With a `duty`, it balances energy too."""

from tallyflow._model.equipment._item import Item, Kind
from tallyflow._model.equipment._stoichiometry import read_stoichiometry, weighed
from tallyflow._model.expressions.tree import Expression, total
from tallyflow._model.flowsheet.heat import heat_given
from tallyflow._model.units import MASS_FLOW, MOLAR_FLOW, conversion, flow_kind


def expand(item: Item) -> None:
    node, spec, unit = item.node, item.spec, item.node.unit
    kind = flow_kind(unit) if unit else None
    if unit is None or kind is None or kind not in (MASS_FLOW, MOLAR_FLOW):
        cause = f"The reactor '{item.name}' needs flows by mass or by mole."
        spec.refuse(cause, "Give its streams a unit such as t/h or kmol/h.")
        return
    if not spec["reactions"].value:
        spec.refuse(
            f"'{item.name}' has no reactions.", "Write them as reactions: {shift: CO + H2O -> CO2 + H2}."
        )
    gains: dict[str, Expression] = {}
    released: Expression = 0.0
    for name, entry in spec["reactions"].entries():
        if entry.is_mapping:
            entry.allow(("equation", "heat"))
        text = entry["equation"] if entry.is_mapping else entry
        moles = read_stoichiometry(text, item.context.constituents)
        made = moles if kind == MOLAR_FLOW else weighed(moles, text, item.context.constituents)
        extent = item.quantity(f"{name}.extent", unit if kind == MOLAR_FLOW else "kmol/h", MOLAR_FLOW)
        for component, per_mole in made.items():
            gains[component] = gains.get(component, 0.0) + per_mole * conversion(kind, unit).scale * extent
        if entry["heat"].given != spec["duty"].given:
            cause = f"The energy balance of '{item.name}' needs its duty, and the heat of '{name}'."
            entry.refuse(cause, "Give both or neither. The duty may be 0 or unknown.")
        elif entry["heat"].given:
            released = released - extent * item.amount(entry["heat"], "kJ/mol")
    node.total_balance(total((1.0, gain) for gain in gains.values()) if kind == MOLAR_FLOW else 0.0)
    node.component_balances(gains)
    item.pressure_drop(node)
    if spec["duty"].given:
        item.energy_balance(node, heat_given(node) + released + item.stated_power("duty"))


KIND = Kind(expand, keys=("reactions", "duty", "pressure_drop"), contents="changed")
