"""One data set, from a table of meters or from a time series. Plain tables never load the historian's reader."""

import os
from contextlib import suppress

import pandas as pd

from tallyflow._errors import InputError, refuse
from tallyflow._model.meters.readings import Readings
from tallyflow._model.model import Model
from tallyflow._model.plant import Plant
from tallyflow._readers.cells.headings import read_headings
from tallyflow._readers.files import FilePath
from tallyflow._readers.historian.times.options import UNSTATED, TimeOptions
from tallyflow._readers.inputs import read_inputs
from tallyflow._readers.limits import MEGABYTE
from tallyflow._readers.model.model_file import read_plant
from tallyflow._readers.options import ReadOptions

_LARGE_FILE, _LARGE_FRAME = 2 * MEGABYTE, 20_000


def read_data_set(
    model: Model | FilePath,
    data: FilePath | pd.DataFrame | None,
    correlations: FilePath | None,
    options: ReadOptions,
    timing: TimeOptions,
    estimate_sigmas: bool,
) -> tuple[Plant, Readings]:
    is_asked = estimate_sigmas or timing != UNSTATED
    if data is None and is_asked:
        raise refuse("A period, or sigmas from the scatter, need a time series.", "Give the export as DATA.")
    if data is None:
        plant, readings = read_inputs(model, data, correlations, options)
        if plant.data is None and not readings.present.any():
            raise refuse("There are no readings.", "Give a data file, with the columns tag and value.")
        return plant, readings
    if not is_asked and _is_large(data):
        model = _loaded(model, options)
        is_asked = _is_series(model, data, options)
    if not is_asked:
        try:
            return read_inputs(model, data, correlations, options)
        except InputError:
            if not _is_series(model := _loaded(model, options), data, options):
                raise
    from tallyflow._studies.setup.period_mean import read_mean

    return read_mean(model, data, correlations, options, timing, estimate_sigmas)


def read_single_set(
    model: Model | FilePath,
    data: FilePath | pd.DataFrame | None,
    correlations: FilePath | None,
    options: ReadOptions,
    *,
    needs_sigma: bool = True,
) -> tuple[Plant, Readings]:
    """For the studies that take no time series."""
    try:
        return read_inputs(model, data, correlations, options, needs_sigma=needs_sigma)
    except InputError:
        loaded = _loaded(model, options)
        if data is None or not isinstance(loaded, Model) or not _is_series(loaded, data, options):
            raise
    raise refuse(
        "This is a time series, which is for history and reconcile.",
        "Give a table with one row a meter, under the headings tag, value and sigma.",
        "data" if isinstance(data, pd.DataFrame) else os.fspath(data),
    )


def _is_large(data: FilePath | pd.DataFrame) -> bool:
    """Then it is worth a look at the first rows, before a long export is read whole as a table."""
    if isinstance(data, pd.DataFrame):
        tags = read_headings([str(label) for label in data.columns]).positions.get("tag")
        return len(data) > _LARGE_FRAME and tags is not None and not data.iloc[:1000, tags].is_unique
    is_file = isinstance(data, str | os.PathLike) and os.path.isfile(data)
    return (
        is_file
        and not os.fspath(data).lower().endswith((".xlsx", ".ods"))
        and os.path.getsize(data) > _LARGE_FILE
    )


def _loaded(model: Model | FilePath, options: ReadOptions) -> Model | FilePath:
    """A model that cannot be read is reported later, together with the data's problems."""
    with suppress(InputError):
        return (
            model
            if isinstance(model, Model)
            else Model(read_plant(model, ReadOptions(options.decimal, options.encoding)))
        )
    return model


def _is_series(model: Model | FilePath, data: FilePath | pd.DataFrame, options: ReadOptions) -> bool:
    from tallyflow._readers.historian.inputs import is_series

    return is_series(model._plant if isinstance(model, Model) else None, data, options)
