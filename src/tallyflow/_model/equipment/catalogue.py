"""The types of equipment, a row each in `TYPES`, and the reading of the `equipment` section."""

from collections.abc import Mapping
from difflib import get_close_matches

from tallyflow._model.equipment.exchanger import expand_cooler, expand_exchanger, expand_heater
from tallyflow._model.equipment.item import ANY, ONE, EquipmentItem, EquipmentType
from tallyflow._model.equipment.mixers_and_separators import expand_mixer, expand_separator, expand_splitter
from tallyflow._model.equipment.pressure_changers import expand_pump, expand_turbine, expand_valve
from tallyflow._model.equipment.reactor import expand_reactor
from tallyflow._model.equipment.tank import expand_tank
from tallyflow._model.fields import Field
from tallyflow._model.flowsheet.balances import Junction
from tallyflow._model.flowsheet.streams import Context, ProcessStream
from tallyflow._wording import listing

_PORTS = ("in", "out")
_HEAT_SIDE = ("fluid", "pressure_drop")
_PUMP = EquipmentType(expand_pump, ("loss",), inlets=ONE, outlets=ONE)
_SEPARATOR = EquipmentType(expand_separator, ("duty", "pressure_drop"), contents="changed")

TYPES = {
    "column": _SEPARATOR,
    "compressor": _PUMP,
    "cooler": EquipmentType(expand_cooler, side_keys=_HEAT_SIDE, outlets=ONE),
    "exchanger": EquipmentType(
        expand_exchanger,
        ("area", "mean", "arrangement", "correction", "loss"),
        sides=("hot", "cold"),
        side_keys=_HEAT_SIDE,
        outlets=ONE,
    ),
    "heater": EquipmentType(expand_heater, side_keys=_HEAT_SIDE, outlets=ONE),
    "mixer": EquipmentType(expand_mixer, ("energy", "loss", "pressure_drop"), outlets=ONE),
    "pump": _PUMP,
    "reactor": EquipmentType(expand_reactor, ("reactions", "duty", "pressure_drop"), contents="changed"),
    "separator": _SEPARATOR,
    "splitter": EquipmentType(expand_splitter, inlets=ONE, contents="split"),
    "tank": EquipmentType(expand_tank, ("area", "density", "capacity"), inlets=ANY, outlets=ANY),
    "turbine": EquipmentType(expand_turbine, ("loss",), inlets=ONE),
    "valve": EquipmentType(expand_valve, ("pressure_drop",), inlets=ONE, outlets=ONE),
}


def connected_items(
    section: Field, streams: Mapping[str, ProcessStream], nodes: dict[str, Junction], context: Context
) -> list[EquipmentItem]:
    """The equipment, with its nodes added to `nodes` and the streams that it names joined to them."""
    items = []
    for name, entry in section.entries():
        type_name = entry["type"].choice(TYPES) or _nearest_type(entry["type"])
        if not entry["type"].given:
            entry.refuse(f"'{name}' has no type.", f"Give it one of {listing(TYPES, 'or', most=30)}.")
        if not type_name:
            continue
        kind = TYPES[type_name]
        entry.allow(("type", *(kind.sides or (*_PORTS, *kind.side_keys)), *kind.keys, "when"))
        item = EquipmentItem(name, type_name, kind, entry, context)
        for side in kind.sides or ("",):
            spec = entry[side] if side else entry
            if side:
                spec.allow((*_PORTS, *kind.side_keys))
            node = item.nodes[side] = Junction(f"{name}.{side}" if side else name, context, spec)
            if nodes.setdefault(node.name, node) is not node:
                entry.refuse(f"There is already a node named '{node.name}'.", "Rename one of them.")
            for port in _PORTS:
                _connect(node, name, port, streams)
        items.append(item)
    _refuse_missing_sides(items, streams)
    return items


def _nearest_type(cell: Field) -> str:
    """A stand-in for a misspelt type, so that the equipment's variables are not reported as undeclared too."""
    typed = cell.value.casefold()[:40] if isinstance(cell.value, str) else ""
    return "".join(get_close_matches(typed, TYPES, n=1, cutoff=0.75))


def _connect(node: Junction, item: str, port: str, streams: Mapping[str, ProcessStream]) -> None:
    cell = node.origin[port]
    end, joined = ("target", node.inlets) if port == "in" else ("source", node.outlets)
    for named in cell.items() if cell.is_list or not cell.given else [cell]:
        name = named.text()
        if name not in streams:
            named.refuse_name(f"'{name}' is not a stream.", name, streams, "List it under streams.")
        elif (taken := getattr(streams[name], end)) not in (None, item, node.name) or streams[name] in joined:
            cause = f"Stream '{name}' already {'enters' if port == 'in' else 'leaves'} '{taken}'."
            named.refuse(cause, "A stream has one start and one end; add a splitter or a mixer.")
        else:
            setattr(streams[name], end, node.name)
            joined.append(streams[name])


def _refuse_missing_sides(items: list[EquipmentItem], streams: Mapping[str, ProcessStream]) -> None:
    sided = {item.name: item for item in items if item.kind.sides}
    for stream in streams.values() if sided else ():
        for end in (stream.source, stream.target):
            item = sided.get(end or "") or sided.get((end or "").rpartition(".")[0])
            if item is not None and end not in (names := [node.name for node in item.nodes.values()]):
                cause = f"'{stream.name}' does not say which side of '{item.name}' it passes."
                stream.spec.refuse(cause, f"Write {listing(names, 'or')}.")
