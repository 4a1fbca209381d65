"""A stream that states no fluid, phase, composition or unit inherits it from its neighbours."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence

from tallyflow._model.flowsheet.balances import Junction
from tallyflow._model.flowsheet.streams import Context, ProcessStream
from tallyflow._model.units import Conversion, conversion, converts
from tallyflow._wording import listing


def inherit_contents(nodes: Mapping[str, Junction], contents: Mapping[str, str]) -> None:
    """`contents` is the `EquipmentType.contents` of each node that belongs to equipment."""
    equipped = {name: nodes[name] for name in contents}
    keeping = {name: node for name, node in equipped.items() if contents[name] != "changed"}

    def keeps_fluid(node: Junction) -> bool:
        return node.name in keeping or all(stream.is_pure for stream in node.inlets)

    _propagate("fluid", equipped, keeps_fluid)
    _propagate("utility", equipped)
    _propagate("components", keeping)
    _propagate("assays", keeping)
    _propagate("phase", {name: node for name, node in keeping.items() if contents[name] == "split"})
    _propagate("capacity", {name: node for name, node in keeping.items() if node.is_pipe})
    _until_stable(keeping, _balance_capacities)


def share_states(splitters: Mapping[str, Junction]) -> None:
    """A temperature or pressure on any stream of a run of splitters gives all of them one."""

    def share(node: Junction) -> list[ProcessStream]:
        changed = []
        for quantity in ("temperature", "pressure"):
            lacking = [stream for stream in node.streams if not stream.has(quantity)]
            for stream in lacking if len(lacking) < len(node.streams) else ():
                getattr(stream, quantity)()  # asking for it adds the variable
                changed.append(stream)
        return changed

    _until_stable(splitters, share)


def fill_defaults(streams: Iterable[ProcessStream], context: Context) -> None:
    known = context.constituents
    components = tuple(name for name, each in known.items() if each.is_component)
    assays = tuple(name for name, each in known.items() if not each.is_component)
    for stream in streams:
        if stream.fluid is not None:
            stream.phase = stream.phase or stream.fluid.phase
        if known and stream.capacity is None:
            stream.components = components if stream.components is None else stream.components
            stream.assays = assays if stream.assays is None else stream.assays


def inherit_units(streams: Sequence[ProcessStream], nodes: Mapping[str, Junction]) -> None:
    """Streams without a unit take that of the streams around them, so that no balance adds unlike units."""
    if len({stream.unit is None for stream in streams}) < 2:
        return
    seen: set[str] = set()
    for start in nodes:
        if start in seen:
            continue
        seen.add(start)
        reached, unitless, units = [start], dict[ProcessStream, None](), dict[str, None]()
        for name in reached:
            for stream in nodes[name].streams:
                if stream.unit is not None:
                    units[stream.unit] = None
                    continue
                unitless[stream] = None
                ends = [end for end in (stream.source, stream.target) if end and end not in seen]
                seen.update(ends)
                reached += ends
        if unitless and units:
            _give_unit(list(unitless), list(units))


def _give_unit(unitless: Sequence[ProcessStream], units: Sequence[str]) -> None:
    if any(not converts(unit, units[0]) or conversion(unit, units[0]) != Conversion() for unit in units[1:]):
        cause = f"{listing(stream.name for stream in unitless)}: no unit, among streams in {listing(units)}."
        unitless[0].spec.refuse(cause, "Give each a unit, or give the usual one as units: {flow: t/h}.")
    for stream in unitless:
        stream.unit = units[0]


def _propagate(
    attribute: str, nodes: Mapping[str, Junction], passes: Callable[[Junction], bool] = bool
) -> None:
    """Copy an attribute downstream where all inlets agree, then also upstream to an only inlet."""

    def hand_over(givers: Iterable[ProcessStream], takers: Iterable[ProcessStream]) -> list[ProcessStream]:
        values = {getattr(stream, attribute) for stream in givers}
        lacking = [stream for stream in takers if getattr(stream, attribute) is None]
        if len(values) != 1 or None in values:
            return []
        for stream in lacking:
            setattr(stream, attribute, *values)
        return lacking

    def down(node: Junction) -> list[ProcessStream]:
        return hand_over(node.inlets, node.outlets) if passes(node) else []

    def both(node: Junction) -> list[ProcessStream]:
        stating = [stream for stream in node.outlets if getattr(stream, attribute) is not None]
        upstream = hand_over(stating, node.inlets) if len(node.inlets) == 1 and passes(node) else []
        return upstream + down(node)

    if any(getattr(stream, attribute) is not None for node in nodes.values() for stream in node.streams):
        _until_stable(nodes, down)
        _until_stable(nodes, both)


def _balance_capacities(node: Junction) -> list[ProcessStream]:
    lacking = [stream for stream in node.streams if stream.capacity is None]
    if len(lacking) != 1 or lacking[0].fluid is not None:
        return []
    entering, leaving = node.capacities()
    rest = entering - leaving if lacking[0] in node.outlets else leaving - entering
    if rest <= 0:
        return []
    lacking[0].capacity = rest
    return lacking


def _until_stable(nodes: Mapping[str, Junction], step: Callable[[Junction], list[ProcessStream]]) -> None:
    """Take the step at every node, and again at both ends of each stream that it changes."""
    pending = deque(nodes.values())
    while pending:
        for stream in step(pending.popleft()):
            pending.extend(nodes[end] for end in (stream.source, stream.target) if end and end in nodes)
