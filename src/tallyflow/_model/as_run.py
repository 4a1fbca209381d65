"""A plant for one set of states alone, with what is idle taken out of it.

It is not enough to leave a nonlinear equation unenforced, since it may not be defined where nothing flows. Nor is it
enough to hold a flow at zero, since a solver may then take the temperature that it multiplies to any size.
"""

from collections.abc import Collection
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from tallyflow._arrays import Floats, Mask
from tallyflow._model.expressions.flushing import at_zero
from tallyflow._model.expressions.tree import Node, total
from tallyflow._model.meters import Readings, far_from_zero
from tallyflow._model.plant import Derived, Equations, Equipment, HeatSide, Plant

_MADE: WeakKeyDictionary[Equations, dict[bytes, Equations]] = WeakKeyDictionary()  # each is costly to compile


def as_run(plant: Plant, readings: Readings) -> Plant:
    """It has the same variables and rows. Those that are dropped are empty, and so hold everywhere."""
    if not len(readings.states):
        return plant
    states = _doubted(plant, readings)
    idle = plant.service.idle_parts(states)
    zeros = {index for part in idle for index in part.rates}
    stopped = {part.name for part in idle if not part.is_stream}
    shut = {part.name for part in idle if part.is_stream}
    # A leak from or into a line whose state means nothing counts by its mass alone.
    unsure = set(plant.service.idle_figures(states))
    for cross in plant.equations.cross_leaks.values():
        if any(unsure.intersection(plant.streams[name].variables.values()) for name in cross.streams):
            zeros.add(cross.variable)
    made, key = (
        _MADE.setdefault(plant.equations, {}),
        np.nan_to_num([states, readings.states], nan=2).tobytes(),
    )
    if key not in made:
        kept = plant.in_force(states)
        rows = [row for part in plant.service.parts if part.is_stream for row in part.shut_rows]
        kept[rows] = plant.in_force(readings.states)[rows]
        made[key] = _emptied(plant.equations, kept, zeros)
    return replace(
        plant,
        equations=made[key],
        derived={
            name: Derived(at_zero(figure, zeros), unit) for name, (figure, unit) in plant.derived.items()
        },
        fluids={flow: fluid for flow, fluid in plant.fluids.items() if flow not in zeros},
        equipment={
            name: item._replace(heat_sides={}) if name in stopped else _without_passes(item, shut)
            for name, item in plant.equipment.items()
        },
    )


def _doubted(plant: Plant, readings: Readings) -> Floats:
    """The states, with those unknown that a meter on a shut line contradicts.

    The line stays shut, so either the meter or the line is blamed. But no thermometer is, for heat that it may carry.
    """
    states = readings.states.copy()
    for condition in np.flatnonzero(states == 0):
        alone = 1.0 * (np.arange(len(states)) != condition)
        if far_from_zero(plant, readings.meters, alone, readings.value).any():
            states[condition] = np.nan
    return states


def _emptied(equations: Equations, kept: Mask, zeros: Collection[int]) -> Equations:
    matrix = sparse.csr_array(sparse.diags_array(1.0 * kept) @ equations.matrix)
    matrix.sort_indices()
    constant, nonlinear = np.where(kept, equations.constant, 1.0 * equations.is_inequality), {}
    for row in filter(kept.__getitem__, equations.nonlinear):
        # A total balance keeps its idle flows, since it may be what holds them at zero.
        terms = at_zero(equations.nonlinear[row], () if equations.may_leak[row] else zeros)
        if isinstance(terms, Node):
            nonlinear[row] = terms
        else:
            constant[row] += terms
    return replace(equations, matrix=matrix, constant=constant, nonlinear=nonlinear)


def _without_passes(item: Equipment, inlets: Collection[str]) -> Equipment:
    sides = {}
    for kind, side in item.heat_sides.items():
        passes = tuple(each for each in side.passes if each.inlet not in inlets)
        sides[kind] = HeatSide(side.duty, total((1.0, each.from_streams) for each in passes), passes)
    return item._replace(heat_sides=sides)
