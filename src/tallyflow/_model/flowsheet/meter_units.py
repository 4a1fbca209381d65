"""What the flowsheet knows about the units of its streams' meters."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tallyflow._arrays import Ints, Texts
from tallyflow._model.flowsheet.composition import ONE_BASIS, goes_with_flow
from tallyflow._model.plant import Plant
from tallyflow._model.units import (
    MOLAR_FLOW,
    VOLUME_FLOW,
    Conversion,
    UnitError,
    conversion,
    converts,
    flow_kind,
    share_basis,
)

Clash = tuple[int, str, str]  # a meter's row, the fault and the remedy
_NEEDED = {VOLUME_FLOW: "its density", MOLAR_FLOW: "its molar_mass or, for a gas, its normal_density"}


def flow_groups(plant: Plant) -> Ints:
    """By variable, a number that the flows joined by balances share."""
    nodes: dict[str, int] = {}
    count = len(plant.variables)
    links = [
        (stream.variables["flow"], nodes.setdefault(end, count + len(nodes)))
        for stream in plant.streams.values()
        for end in (stream.source, stream.target)
        if end is not None and "flow" in stream.variables
    ]
    ends = np.array(links, dtype=int).reshape(-1, 2).T
    graph = sparse.coo_array((np.ones(len(links)), tuple(ends)), shape=(count + len(nodes),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1][:count])


def unit_clashes(plant: Plant, variable: Ints, meter_units: Texts, units: Texts) -> Iterator[Clash]:
    """The meters whose units convert, and yet make the balances false. `units` are the variables'."""
    yield from _fractions_of_another_kind(plant, variable, meter_units, units)
    yield from _volumes_of_unlike_density(plant, variable, units)


def _fractions_of_another_kind(
    plant: Plant, variable: Ints, meter_units: Texts, units: Texts
) -> Iterator[Clash]:
    with_basis = {unit for unit in set(meter_units) if unit and share_basis(unit)}
    if not with_basis:
        return
    flow_units = {
        index: units[stream.variables["flow"]]
        for stream in plant.streams.values()
        for quantity, index in stream.variables.items()
        if "flow" in stream.variables and quantity != "quality"
    }
    for row, (index, unit) in enumerate(zip(variable.tolist(), meter_units, strict=True)):
        if unit in with_basis and not goes_with_flow(share_basis(unit), flow_units.get(index)):
            yield row, f"{unit} does not go with a flow in {flow_units[index]}.", ONE_BASIS


def _volumes_of_unlike_density(plant: Plant, variable: Ints, units: Texts) -> Iterator[Clash]:
    """The balance of streams without a unit adds their flows as they stand."""
    densities = {flow: fluid.density for flow, fluid in plant.fluids.items() if fluid.density}
    if len(set(densities.values())) < 2:
        return
    undeclared = np.flatnonzero(pd.isna(plant.variables.units[variable]) & pd.notna(units[variable]))
    by_volume = [row for row in undeclared.tolist() if flow_kind(units[variable[row]]) == VOLUME_FLOW]
    if not by_volume:
        return
    group, met = flow_groups(plant), dict[int, set[float]]()
    for flow, density in densities.items():
        met.setdefault(group[flow], set()).add(density)
    for row in by_volume:
        if len(met.pop(group[variable[row]], ())) > 1:
            fault = f"its stream has no unit, and flows of unlike density cannot be added in {units[variable[row]]}."
            yield row, fault, "Give the streams a unit, such as units: {flow: t/h}."


def meter_conversion(plant: Plant, variable: int, source: str, target: str) -> Conversion:
    """As `conversion`, but also between mass, volume and moles, through a stream's fluid."""
    if converts(source, target):
        return conversion(source, target)
    old, new = flow_kind(source), flow_kind(target)
    if old is None or new is None:
        return conversion(source, target)
    fluid = plant.fluids.get(variable)
    before, after = (fluid and fluid.mass_per(kind) for kind in (old, new))
    if not before or not after:
        lacking = (
            _NEEDED[kind] for kind, mass in ((old, before), (new, after)) if not mass and kind in _NEEDED
        )
        raise UnitError(
            f"{source} converts to {target} only for a stream whose fluid states {' and '.join(lacking)}."
        )
    return Conversion(conversion(source, old).scale * before / after * conversion(new, target).scale)
