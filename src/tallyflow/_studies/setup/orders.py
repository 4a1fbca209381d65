"""What physics keeps in order across a plant's equipment, beyond what its equations say."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np
from scipy import sparse

from tallyflow._arrays import Floats
from tallyflow._model.plant import Plant, Stream
from tallyflow._model.units import conversion
from tallyflow._solver import Problem
from tallyflow._solver.derivatives.system import Orders

_UNITS = {"pressure": "MPa", "temperature": "degC"}
_ATMOSPHERE = 0.101325  # MPa


def with_orders(problem: Problem, plant: Plant) -> Problem:
    """The problem, with what screening may take for granted in this plant."""
    if problem.is_linear:
        return problem
    system = replace(problem.system, orders=_orders_of(plant), atmosphere=_atmosphere_in(plant))
    return replace(problem, system=system)


def _atmosphere_in(plant: Plant) -> Floats:
    atmosphere = np.full(len(plant.variables), np.nan)
    for stream in plant.streams.values():
        if (pressure := stream.variables.get("pressure")) is not None:
            scale, offset = conversion(plant.variables.units[pressure], "MPa")
            atmosphere[pressure] = (_ATMOSPHERE - offset) / scale
    return atmosphere


def _orders_of(plant: Plant) -> Orders | None:
    pairs = [
        (quantity, higher.variables[quantity], lower.variables[quantity], flow)
        for quantity, higher, lower, flow in _ordered_streams(plant)
        if flow is not None and quantity in higher.variables and quantity in lower.variables
    ]
    if not pairs:
        return None
    matrix, constant = sparse.lil_array((len(pairs), len(plant.variables))), np.zeros(len(pairs))
    for row, (quantity, higher, lower, _) in enumerate(pairs):
        for sign, variable in ((1.0, higher), (-1.0, lower)):
            scale, offset = conversion(plant.variables.units[variable], _UNITS[quantity])
            matrix[row, variable] = sign * scale
            constant[row] += sign * offset
    return Orders(matrix.tocsr(), constant, np.array([flow for *_, flow in pairs]))


def _ordered_streams(plant: Plant) -> Iterator[tuple[str, Stream, Stream, int | None]]:
    """A quantity, the streams in which it is higher and lower, and the flow or duty without which it need not be."""
    inlets, outlets = defaultdict(list), defaultdict(list)
    for stream in plant.streams.values() if plant.equipment else ():
        inlets[stream.target].append(stream)
        outlets[stream.source].append(stream)
    for name, item in plant.equipment.items():
        node = item.nodes[0]
        for outlet in outlets[node] if inlets[node] else ():
            flow = outlet.variables.get("flow")
            if item.type in ("valve", "turbine"):
                yield "pressure", inlets[node][0], outlet, flow
            elif item.type in ("pump", "compressor"):
                yield "pressure", outlet, inlets[node][0], flow
            elif item.type == "exchanger" and len(inlets[node]) > 1 == len(cold := inlets[item.nodes[1]]):
                # With one inlet on each side, the model has inequalities for this.
                yield (
                    "temperature",
                    outlet,
                    cold[0],
                    cast(int, plant.variables.names.get_loc(f"{name}.duty")),
                )
