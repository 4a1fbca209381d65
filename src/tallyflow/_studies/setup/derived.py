"""The figures that a model derives from its variables, such as an efficiency or a yield."""

import math

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats
from tallyflow._faults.outcome import Outcome
from tallyflow._model.expressions.functions import evaluate
from tallyflow._model.expressions.tree import Property, walk
from tallyflow._model.plant import Plant
from tallyflow._results.tables import frame
from tallyflow._studies.setup.estimates import determined, estimate
from tallyflow._studies.setup.setup import Setup
from tallyflow._wording import listing


def derived_values(plant: Plant, values: Floats, null_probe: Floats) -> Floats:
    """By figure, for one data set; NaN where it is not determined."""
    return determined(
        [figure.expression for figure in plant.derived.values()], values, null_probe, plant.is_linear
    )[0]


def derived_table(setup: Setup, outcome: Outcome) -> pd.DataFrame:
    figures = setup.plant.derived
    expressions = [figure.expression for figure in figures.values()]
    value, sigma = estimate(expressions, outcome) if figures else (np.zeros(0), np.zeros(0))
    units = [figure.unit for figure in figures.values()]
    return frame(pd.Index(list(figures), dtype=object), "figure", value=value, sigma=sigma, unit=units)


def derived_warnings(plant: Plant, outcome: Outcome, table: pd.DataFrame) -> list[str]:
    if not plant.derived:
        return []
    warnings = []
    if len(unknown := table.index[np.isnan(table["value"].to_numpy())]):
        warnings.append(
            f"No value for {listing(unknown)}: not determined by the meters, or not defined here."
        )
    doubts: dict[str, str] = {}
    for name, figure in plant.derived.items():
        for part in walk(figure.expression):
            if isinstance(part, Property):
                state = [evaluate(argument, outcome.values) for argument in part.arguments]
                if all(map(math.isfinite, state)) and (doubt := part.function.out_of_range(*state)):
                    doubts.setdefault(name, doubt)
    return warnings + [f"In {name}: {doubt}" for name, doubt in doubts.items()]
