"""Which way a leak can go, and how to say it."""

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._model.plant import Plant
from tallyflow._model.units import conversion


def leak_signs(plant: Plant, values: Floats) -> Floats:
    """By row: 1 or -1 where only a size of that sign is possible, and otherwise 0. `values` are NaN if unknown."""
    signs = np.zeros(len(plant.equations))
    for part in plant.service.parts:
        signs[list(part.shut_rows)] = plant.variables.lower[list(part.rates)] >= 0
    for row, cross in plant.equations.cross_leaks.items():
        source, sink = (_pressures(plant, node, values) for node in (cross.source, cross.sink))
        if cross.is_one_way:
            signs[row] = 1
        elif source and sink:
            signs[row] = (min(source) > max(sink)) - (max(source) < min(sink))
    return signs


def _pressures(plant: Plant, node: str, values: Floats) -> list[float]:
    """Those that are known at a node, in MPa."""
    found = []
    for stream in plant.streams.values():
        index = stream.variables.get("pressure")
        if node in (stream.source, stream.target) and index is not None and np.isfinite(values[index]):
            scale, offset = conversion(plant.variables.units[index], "MPa")
            found.append(float(values[index] * scale + offset))
    return found


def leak_in_words(plant: Plant, row: int, size: float, amount: str) -> str:
    """`amount` is the size as text, with its unit and without its sign."""
    if (cross := plant.equations.cross_leaks.get(row)) is not None:
        source, sink = (cross.source, cross.sink)[:: 1 if size > 0 else -1]
        if cross.exchanger is None:
            return f"{amount} leak from {source} into {sink}"
        sides = f"from its {source.rpartition('.')[2]} side into its {sink.rpartition('.')[2]} side"
        return f"{amount} leak through the tubes of {cross.exchanger}, {sides}"
    for part in plant.service.parts:
        if row in part.shut_rows:
            return f"{part.name} carries {amount}{' backwards' * (size < 0)}, though it is out of service"
    return f"{plant.equations.names[row]} {'leaks' if size > 0 else 'gains'} {amount}"
