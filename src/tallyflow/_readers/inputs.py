"""All the input of one run, with the problems of every file reported together."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import pandas as pd

from tallyflow._collector import paused_collector
from tallyflow._errors import InputError, InputProblem, noting
from tallyflow._model.meters.checks import own_problems
from tallyflow._model.meters.readings import Readings, resolve_readings
from tallyflow._model.model import Model
from tallyflow._model.plant import Correlation, Plant
from tallyflow._readers.files import FilePath
from tallyflow._readers.model.model_file import read_plant
from tallyflow._readers.options import DEFAULTS, ReadOptions
from tallyflow._readers.tables.correlation_file import read_correlations
from tallyflow._readers.tables.data import read_data


@paused_collector()
def read_inputs(
    model: Model | FilePath,
    data: FilePath | pd.DataFrame | None = None,
    correlations: FilePath | None = None,
    options: ReadOptions = DEFAULTS,
    *,
    needs_sigma: bool = True,
) -> tuple[Plant, Readings]:
    problems: list[InputProblem] = []
    plant, table, readings = None, None, None
    pairs: tuple[Correlation, ...] = ()
    sources: dict[str, str] = {}
    with noting(problems):
        own_options = options if data is None else replace(options, sheet=None)
        plant = model._plant if isinstance(model, Model) else read_plant(model, own_options)
    if data is not None:
        with noting(problems):
            found = read_data(data, options, _names_in(plant))
            table, pairs = found.table, found.correlations
    if correlations is not None:
        with noting(problems):
            listed, sources = read_correlations(correlations, options, _names_in(plant))
            pairs += listed
    if plant is not None and (table is not None or data is None):
        with noting(problems):
            readings = resolve_readings(plant, table, pairs, needs_sigma=needs_sigma)
    elif table is not None:
        problems += own_problems(table)
    if plant is None or readings is None or problems:
        raise InputError(dict.fromkeys(problems))
    return plant, replace(readings, sources={**readings.sources, **sources})


def _names_in(plant: Plant | None) -> Iterator[str]:
    return iter(()) if plant is None else chain(plant.meters.tags, plant.variables.names)
