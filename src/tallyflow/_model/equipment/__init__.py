"""Typed equipment. Each module whose name does not start with `_` is a type, described by its `KIND`."""

from collections.abc import Mapping
from difflib import get_close_matches
from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from tallyflow._model.equipment._item import Item, Kind
from tallyflow._model.fields import Field
from tallyflow._model.flowsheet.node import Junction
from tallyflow._model.flowsheet.streams import Context, ProcessStream
from tallyflow._wording import listing

_PORTS = ("in", "out")


@cache
def kinds() -> dict[str, Kind]:
    names = [module.name for module in iter_modules(__path__) if not module.name.startswith("_")]
    return {name: import_module(f"{__name__}.{name}").KIND for name in names}


def connected_items(
    section: Field, streams: Mapping[str, ProcessStream], nodes: dict[str, Junction], context: Context
) -> list[Item]:
    """The equipment, with its nodes added to `nodes` and the streams that it names joined to them."""
    items = []
    for name, entry in section.entries():
        type_name = entry["type"].choice(kinds()) or _type_meant(entry["type"])
        if not entry["type"].given:
            entry.refuse(f"'{name}' has no type.", f"Give it one of {listing(kinds(), 'or', most=30)}.")
        if not type_name:
            continue
        kind = kinds()[type_name]
        entry.allow(("type", *(kind.sides or (*_PORTS, *kind.side_keys)), *kind.keys))
        item = Item(name, type_name, kind, entry, context)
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
    _refuse_unsided(items, streams)
    return items


def _type_meant(cell: Field) -> str:
    """A stand-in for a refused type, so that what the equipment brings is not reported as lacking too."""
    typed = cell.value.casefold()[:40] if isinstance(cell.value, str) else ""
    return "".join(get_close_matches(typed, kinds(), n=1, cutoff=0.75))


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


def _refuse_unsided(items: list[Item], streams: Mapping[str, ProcessStream]) -> None:
    sided = {item.name: item for item in items if item.kind.sides}
    for stream in streams.values() if sided else ():
        for end in (stream.source, stream.target):
            item = sided.get(end or "") or sided.get((end or "").rpartition(".")[0])
            if item is not None and end not in (names := [node.name for node in item.nodes.values()]):
                cause = f"'{stream.name}' does not say which side of '{item.name}' it passes."
                stream.spec.refuse(cause, f"Write {listing(names, 'or')}.")
