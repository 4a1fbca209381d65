"""Units that convert without complaint, and yet are probably not what was meant."""

import re
from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats, Texts
from tallyflow._model.meters.meters import Meters
from tallyflow._model.plant import Plant
from tallyflow._model.units import conversion, converts

_MOST_TOLD = 5
# Such as dT, ΔP, E1_dT, approach, and the tags TDI-4 and PDT-12.
_DIFFERENCE = (
    r"(?i)(?<![a-z])(?:(?:d|δ|delta)_?{letter}|{letter}d[it]c?|delta|diff|difference|differential"
    r"|approach|rise|drop|superheat|subcooling|lmtd)(?![a-z])"
)


def unit_warnings(plant: Plant, meters: Meters, units: Texts, value: Floats) -> list[str]:
    """`units` are the variables', and `value` the converted readings."""
    found = (_unlike_sums(plant, units), _shifted_differences(plant, meters, units, value))
    return [warning for warnings in found for warning in islice(warnings, _MOST_TOLD)]


def _unlike_sums(plant: Plant, units: Texts) -> Iterator[str]:
    """Equations that add, one for one, two variables whose units differ in size."""
    codes, spellings = pd.factorize(units)
    if len(spellings) < 2:
        return
    terms = plant.equations.matrix.tocoo()
    frame = pd.DataFrame(
        {"row": terms.row, "weight": np.abs(terms.data), "unit": codes[terms.col], "variable": terms.col}
    )
    frame = frame[frame["unit"] >= 0].drop_duplicates(["row", "weight", "unit"])
    alike: dict[tuple[int, float], list[int]] = {}
    for row, weight, _, variable in frame[frame.duplicated(["row", "weight"], keep=False)].itertuples(
        index=False
    ):
        alike.setdefault((row, weight), []).append(variable)
    names = plant.variables.names
    for (row, _), variables in alike.items():
        for first, second in combinations(variables, 2):
            if _differ_in_size(units[first], units[second]):
                yield (
                    f"The equation {plant.equations.names[row]} takes {names[first]} in {units[first]} and "
                    f"{names[second]} in {units[second]} as they stand. Declare both in one unit under "
                    "variables, and their readings will be converted."
                )
                break


def _differ_in_size(first: str, second: str) -> bool:
    return converts(first, second) and abs(conversion(first, second).scale - 1) > 1e-9


def _shifted_differences(plant: Plant, meters: Meters, units: Texts, value: Floats) -> Iterator[str]:
    """A rise of 20 degC is 20 K, though a temperature of 20 degC is 293.15 K."""
    shifted = np.flatnonzero(meters.offset)
    if not len(shifted):
        return
    read, offsets = np.full(len(units), np.nan), np.zeros(len(units))
    present = np.isfinite(value)
    read[meters.variable[present]] = value[present]
    offsets[meters.variable[shifted]] = meters.offset[shifted]
    differences = _differences_in_equations(plant, units, read, offsets)
    for row in shifted.tolist():
        tag, variable = meters.tags[row], meters.variable[row]
        name, unit = plant.variables.names[variable], units[variable]
        if name.rpartition(".")[0] in plant.streams and name.endswith((".temperature", ".pressure")):
            continue
        letter = "t" if converts(unit, "K") else "p"
        if variable in differences or re.search(_DIFFERENCE.format(letter=letter), f"{tag} {name}"):
            remedy = "delta_degC or delta_degF" if letter == "t" else "bar or psi, not barg or psig"
            yield (
                f"{name} looks like a difference, but the reading of '{tag}' was shifted by "
                f"{meters.offset[row]:.5g} on the way to {unit}. If it is one, give its unit as {remedy}."
            )


def _differences_in_equations(plant: Plant, units: Texts, read: Floats, offsets: Floats) -> set[int]:
    """In `d = a - b` the weights cancel without d. They do without b too, so more must single d out."""
    equations, found = plant.equations, set()
    matrix = equations.matrix
    for row in np.flatnonzero(abs(matrix) @ np.abs(offsets)).tolist():
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        variables, weights = matrix.indices[span], matrix.data[span]
        if len(variables) < 3 or row in equations.nonlinear or equations.is_inequality[row]:
            continue
        imbalance = weights @ read[variables] + equations.constant[row]
        for at in np.flatnonzero(np.isclose(weights, weights.sum()) & (offsets[variables] != 0)).tolist():
            variable, shift = int(variables[at]), weights[at] * offsets[variables[at]]
            others = set(np.delete(units[variables], at))
            is_odd_one = len(others) == 1 and not others & {units[variable], None}
            if is_odd_one if np.isnan(imbalance) else abs(imbalance - shift) < 0.25 * abs(shift):
                found.add(variable)
    return found
