"""Readings from a DataFrame. Columns of numbers and of names are taken whole, without a loop."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tallyflow._model.meter_table import NUMBER_COLUMNS
from tallyflow._readers.cells.grid import Cell, Moment, trimmed
from tallyflow._readers.cells.headings import read_headings
from tallyflow._readers.cells.reader import HEADING, Column
from tallyflow._readers.tables.columns import Columns, Data, read_columns
from tallyflow._readers.tables.heading_faults import judged, lacking_headings
from tallyflow._readers.tables.layout import brackets_of


@dataclass(frozen=True)
class _FramePlaces:
    labels: "pd.Index[Any]"

    def __call__(self, row: int, column: str) -> str:
        if row == HEADING or row >= len(self.labels):
            return "DataFrame"
        return f"DataFrame, row {self.labels[row]}, column {column}"


def data_of_frame(frame: pd.DataFrame, decimal: str | None) -> Data:
    series: list[Any] = [frame.iloc[:, position] for position in range(frame.shape[1])]
    labels = [str(label) for label in frame.columns]
    if _index_holds_tags(frame, labels):
        series.append(frame.index.get_level_values(-1))
        labels.append("tag")
    headings = read_headings([*labels])
    if not headings.is_complete:
        raise lacking_headings(headings, "DataFrame")
    cells = {name: _column(name, series[position]) for name, position in headings.positions.items()}
    place = _FramePlaces(frame.index)
    data = read_columns(Columns(cells, place, brackets_of(headings), ","), decimal)
    return judged(data, headings, place, lambda position: bool(series[position].notna().any()))


def _index_holds_tags(frame: pd.DataFrame, labels: list[str]) -> bool:
    # A column `variable` serves as the tags only if the index does not.
    has_tags = "tag" in read_headings([label for label in labels if label.casefold() != "variable"]).positions
    is_named = "tag" in read_headings([str(frame.index.names[-1])]).positions
    return not has_tags and (
        is_named or frame.index.get_level_values(-1).inferred_type in ("string", "categorical")
    )


def _column(name: str, series: Any) -> Column:
    if name in NUMBER_COLUMNS and series.dtype.kind in "fiu":
        return np.asarray(series.to_numpy(dtype=float, na_value=np.nan))
    cells = np.asarray(series.to_numpy(dtype=object, copy=True))
    if name == "tag" and pd.api.types.infer_dtype(cells, skipna=False) == "string":
        return cells
    return [cell_of(cell) for cell in cells]


def cell_of(value: object) -> Cell:
    if isinstance(value, str):
        return trimmed(value)
    if (
        value is None
        or value is pd.NA
        or value is pd.NaT
        or (isinstance(value, float | np.floating) and np.isnan(value))
    ):
        return ""
    if isinstance(value, Moment):
        return value
    # Whole numbers go as text, which keeps every digit of a numeric tag.
    return float(value) if isinstance(value, Real) and not isinstance(value, int | np.integer) else str(value)
