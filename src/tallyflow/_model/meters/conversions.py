"""The unit that each variable ends with, and the way there from each meter's."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats, Ints, Texts
from tallyflow._errors import InputProblem
from tallyflow._model.flowsheet.meter_units import flow_groups, meter_conversion, unit_clashes
from tallyflow._model.meter_table import MODEL_UNIT, MeterTable
from tallyflow._model.plant import Plant
from tallyflow._model.units import UnitError


class Conversions(NamedTuple):
    scale: Floats
    offset: Floats


def settle_units(
    plant: Plant, table: MeterTable, variable: Ints, problems: list[InputProblem]
) -> tuple[Texts, Conversions, Conversions]:
    """The variables' units; and by meter, the conversion of the table's numbers and of the model's."""
    stated, declared = table.text("unit"), plant.variables.units[variable]
    unit = _either(stated, table.text(MODEL_UNIT))
    # A variable without a unit takes that of its meter in the model, so that a table may still differ.
    target = _first_of_each(variable, _either(declared, table.text(MODEL_UNIT), stated))
    if pd.isna(target).all():
        same = Conversions(np.ones(len(table)), np.zeros(len(table)))
        return plant.variables.units.copy(), same, same
    undeclared = np.flatnonzero(pd.isna(declared) & pd.notna(target))
    if len(set(target[undeclared])) > 1:
        target[undeclared] = _first_of_each(flow_groups(plant)[variable[undeclared]], target[undeclared])
    units, has_unit = plant.variables.units.copy(), pd.notna(target)
    units[variable[has_unit]] = target[has_unit]

    def conversions(source: Texts, column: str) -> Conversions:
        scale, offset = np.ones(len(table)), np.zeros(len(table))
        for row in np.flatnonzero(pd.notna(source) & (source != target)).tolist():
            try:
                scale[row], offset[row] = meter_conversion(plant, variable[row], source[row], target[row])
            except UnitError as error:
                refuse(row, column, str(error), f"Give the reading in a unit that converts to {target[row]}.")
        return Conversions(scale, offset)

    def refuse(row: int, column: str, fault: str, remedy: str) -> None:
        if pd.isna(stated[row]) and pd.notna(table.text(MODEL_UNIT)[row]):
            column = MODEL_UNIT
        problems.append(InputProblem(f"Meter '{table.tags[row]}': {fault}", remedy, table.place(row, column)))

    of_table = conversions(unit, "unit")
    for row, fault, remedy in unit_clashes(plant, variable, _either(unit, target), units):
        refuse(row, "unit", fault, remedy)
    # The model's numbers are in a unit that the model states for the meter, or else in the reading's.
    usual = _either(table.text(MODEL_UNIT), declared, unit)
    differs = (usual != unit) & np.any(list(table.inherited.values()), axis=0)
    of_model = conversions(np.where(differs, usual, np.array(None)), MODEL_UNIT)
    return units, of_table, Conversions(*np.where(differs, of_model, of_table))


def _either(*columns: Texts) -> Texts:
    """In each row, the first that is given."""
    result = columns[0]
    for column in columns[1:]:
        result = np.where(pd.isna(result), column, result)
    return result


def _first_of_each(group: Ints, units: Texts) -> Texts:
    """Each unit that is given, replaced by the first of its group."""
    given, shared = np.flatnonzero(pd.notna(units)), units.copy()
    _, first, members = np.unique(group[given], return_index=True, return_inverse=True)
    shared[given] = units[given[first]][members]
    return shared
