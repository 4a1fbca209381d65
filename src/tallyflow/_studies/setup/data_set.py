"""One data set, from a table of meters or as the mean of a time series."""

import os

import pandas as pd

from tallyflow._errors import InputError, refuse
from tallyflow._model.as_run import as_run
from tallyflow._model.meters import Readings
from tallyflow._model.model import Model
from tallyflow._model.plant import Plant
from tallyflow._readers import FilePath, InputReader, ReadOptions
from tallyflow._readers.dates_and_times.options import UNSTATED, TimeOptions


def read_data_set(
    model: Model | FilePath,
    data: FilePath | pd.DataFrame | None,
    correlations: FilePath | None,
    options: ReadOptions,
    timing: TimeOptions,
    estimate_sigmas: bool,
) -> tuple[Plant, Readings]:
    needs_series = estimate_sigmas or timing != UNSTATED
    if data is None and needs_series:
        cause = "A period, or sigmas from the scatter, need a time series."
        raise refuse(cause, "Give an export as the data.")
    reader = InputReader(model, data, options)
    if data is None or not (needs_series or reader.is_series()):
        plant, readings = reader.read_table(correlations)
        if data is None and plant.data is None and not readings.present.any():
            raise refuse("There are no readings.", "Give a data file, with the columns tag and value.")
        return as_run(plant, readings), readings
    if reader.plant is None:
        raise InputError(reader.problems)
    from tallyflow._studies.setup.period_mean import read_mean

    return read_mean(Model(reader.plant), data, correlations, options, timing, estimate_sigmas)


def read_single_set(
    model: Model | FilePath,
    data: FilePath | pd.DataFrame | None,
    correlations: FilePath | None,
    options: ReadOptions,
    *,
    needs_sigma: bool = True,
) -> tuple[Plant, Readings]:
    """For the studies that take no time series."""
    reader = InputReader(model, data, options)
    if data is None or reader.plant is None or not reader.is_series(expects_table=True):
        plant, readings = reader.read_table(correlations, needs_sigma=needs_sigma)
        return as_run(plant, readings), readings
    raise refuse(
        "This is a time series, which is for history and reconcile.",
        "Give a table with one row a meter, under the headings tag, value and sigma.",
        "data" if isinstance(data, pd.DataFrame) else os.fspath(data),
    )
