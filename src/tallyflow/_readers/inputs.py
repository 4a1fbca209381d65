"""The model and data of one run, with the problems of every file reported together.

The data is a table with a row for each meter, or a time series. Their headings may be alike, since a table may note
when each meter was read. What tells them apart is that a table gives each meter once.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from tallyflow._collector import paused_collector
from tallyflow._errors import InputError, InputProblem, noting
from tallyflow._model.meters.checks import own_problems
from tallyflow._model.meters.matching import find_names
from tallyflow._model.meters.readings import Readings, resolve_readings
from tallyflow._model.model import Model
from tallyflow._model.plant import Correlation, Plant
from tallyflow._readers.cells.grid import text_of
from tallyflow._readers.files import FilePath
from tallyflow._readers.model.model_file import names_in, read_plant
from tallyflow._readers.options import DEFAULTS, ReadOptions
from tallyflow._readers.tables.correlation_file import read_correlations
from tallyflow._readers.tables.data import DataFile, Preview, data_of_frame, preview_frame


def read_inputs(
    model: Model | FilePath,
    data: FilePath | pd.DataFrame | None = None,
    correlations: FilePath | None = None,
    options: ReadOptions = DEFAULTS,
    *,
    needs_sigma: bool = True,
) -> tuple[Plant, Readings]:
    """For data that is known to be a table."""
    return InputReader(model, data, options).read_table(correlations, needs_sigma=needs_sigma)


class InputReader:
    """Reads the model at once, since its names help to recognise the data. `plant` is None if it has `problems`."""

    def __init__(
        self, model: Model | FilePath, data: FilePath | pd.DataFrame | None, options: ReadOptions
    ) -> None:
        self.plant: Plant | None = None
        self.problems: list[InputProblem] = []
        with noting(self.problems):
            own_options = options if data is None else replace(options, sheet=None)
            self.plant = model._plant if isinstance(model, Model) else read_plant(model, own_options)
        self._names = [] if self.plant is None else names_in(self.plant)
        self._given, self._options = data, options
        self._data = (
            data if data is None or isinstance(data, pd.DataFrame) else DataFile(data, options, self._names)
        )

    @paused_collector()
    def is_series(self, *, expects_table: bool = False) -> bool:
        """Whether the data is a time series. A plain table is recognised without the historian's reader.

        A long file is judged by its first lines. If they show times but repeat no meter, it may be a large table
        or the export of a large plant: only a caller that `expects_table` reads on to find out.
        """
        data = self._data
        if data is None or self._given is None:
            return False
        is_long = isinstance(data, DataFile) and data.is_long
        preview = data.preview(not is_long) if isinstance(data, DataFile) else preview_frame(data)
        if preview is not None and preview.headings.has_uncertainty:
            return False
        if preview is not None and self._gives_meters_once(preview):
            has_room_for_times = len(preview.headings.texts) > len(preview.headings.positions)
            if not is_long or not has_room_for_times:
                return False
            whole = data.preview(True) if expects_table and isinstance(data, DataFile) else None
            if whole is not None and self._gives_meters_once(whole):
                return False
        from tallyflow._readers.historian.inputs import has_series_layout

        return has_series_layout(self._given, None if self.plant is None else self._names, self._options)

    @paused_collector()
    def read_table(
        self, correlations: FilePath | None, *, needs_sigma: bool = True
    ) -> tuple[Plant, Readings]:
        plant, data, problems = self.plant, self._data, [*self.problems]
        table, readings = None, None
        pairs: tuple[Correlation, ...] = ()
        sources: dict[str, str] = {}
        if data is not None:
            with noting(problems):
                table, pairs = (
                    data.read() if isinstance(data, DataFile) else data_of_frame(data, self._options.decimal)
                )
        if correlations is not None:
            with noting(problems):
                listed, sources = read_correlations(correlations, self._options, self._names)
                pairs += listed
        if plant is not None and (table is not None or data is None):
            with noting(problems):
                readings = resolve_readings(plant, table, pairs, needs_sigma=needs_sigma)
        elif table is not None:
            problems += own_problems(table)
        if plant is None or readings is None or problems:
            raise InputError(dict.fromkeys(problems))
        return plant, replace(readings, sources={**readings.sources, **sources})

    def _gives_meters_once(self, preview: Preview) -> bool:
        """Whether there are meters of the model, and none twice. Other tags, such as a footer's, may repeat."""
        positions = preview.headings.positions
        tags = np.array([*map(text_of, preview.column(positions["tag"]))], dtype=object)
        found = find_names(tags, pd.Index(self._names, dtype=object).drop_duplicates())
        meters = found.astype(object)
        if "variable" in positions:  # a row that names its variable brings a meter of its own
            is_own = (np.array(preview.column(positions["variable"]), dtype=object) != "") & (tags != "")
            meters[is_own] = tags[is_own]
        meters = meters[meters != -1]
        return self.plant is not None and 0 < len(meters) == len(set(meters))
