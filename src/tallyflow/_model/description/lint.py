"""What a model may say, but seldom means."""

from collections.abc import Iterable, Iterator

import numpy as np

from tallyflow._model.expressions.tree import variables_of
from tallyflow._model.plant import Plant
from tallyflow._wording import listing, suggestion

_MOST_TOLD = 5
_HIGHEST_CP = 100  # kJ/kg/K; hydrogen has 14
_LIGHTEST_LIQUID = 20  # kg/m3


def slip_warnings(plant: Plant, declared: Iterable[str]) -> tuple[str, ...]:
    """`declared` are the names listed under variables."""
    return (*_dead_ends(plant), *_stray_variables(plant, declared), *_odd_fluids(plant))


def _odd_fluids(plant: Plant) -> Iterator[str]:
    for fluid in {fluid.name: fluid for fluid in plant.fluids.values()}.values():
        if len(fluid.cp) == 1 and fluid.cp[0] > _HIGHEST_CP:
            cp = f"{fluid.cp[0]:g}"
            yield f"The cp of '{fluid.name}' is {cp} kJ/kg/K, more than any fluid has. Is {cp} J/kg/K meant?"
        if fluid.phase == "liquid" and fluid.density and fluid.density < _LIGHTEST_LIQUID:
            density = f"{fluid.density:g}"
            yield f"The liquid '{fluid.name}' has a density of {density} kg/m3. Is {density} t/m3 meant?"


def _dead_ends(plant: Plant) -> Iterator[str]:
    """A misspelt node, or a name for the outside world, forces its flows to zero."""
    entered = dict.fromkeys(stream.target for stream in plant.streams.values())
    left = dict.fromkeys(stream.source for stream in plant.streams.values())
    ends = (entered.keys() ^ left.keys()) - {None}
    ends -= {node for item in plant.equipment.values() for node in item.nodes}
    if not ends:
        return
    for stream in plant.streams.values():
        if "flow" in stream.variables and plant.variables.lower[stream.variables["flow"]] < 0:
            ends -= {stream.source, stream.target}
    for nodes, way, key in ((entered, "leaves", "to"), (left, "enters", "from")):
        if names := [node for node in nodes if node and node in ends]:
            yield (
                f"No stream {way} {listing(names, 'or')}, so the balance there allows no flow at all. "
                f"Check the spelling; for the outside world, leave '{key}' out."
            )


def _stray_variables(plant: Plant, declared: Iterable[str]) -> Iterator[str]:
    """`feed.flw: {max: 50}` makes a new variable, and leaves the flow without its limit."""
    names, owners = plant.variables.names, plant.streams.keys() | plant.equipment.keys()
    owned = [name for name in declared if name in owners or name.rpartition(".")[0] in owners]
    if not owned:
        return
    used = {*plant.equations.matrix.indices.tolist()}
    used.update(index for stream in plant.streams.values() for index in stream.variables.values())
    for expression in (
        *plant.equations.nonlinear.values(),
        *(each.expression for each in plant.derived.values()),
    ):
        used.update(variables_of(expression))
    known = dict.fromkeys([*names[np.array(sorted(used), dtype=int)], *plant.meters.text("variable")])
    for name in [name for name in owned if name not in known][:_MOST_TOLD]:
        meant = f"{name}.flow" if name in plant.streams else name
        remedy = suggestion(meant, known, "As it stands, it affects nothing else.")
        yield f"The variable '{name}' is in no equation. {remedy}"
