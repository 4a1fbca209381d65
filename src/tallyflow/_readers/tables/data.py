"""The table of readings in a text file, a workbook or a DataFrame.

In a file it may stand under titles and above a row of units, and its rows may be ragged. A DataFrame's columns of
numbers and of names are taken whole, without a loop.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tallyflow._arrays import Texts
from tallyflow._errors import InputError, InputProblem, Problems, refuse
from tallyflow._model.meter_table import NUMBER_COLUMNS
from tallyflow._readers.cells.decoding import Encoding, decode, detect_encoding
from tallyflow._readers.cells.delimited import DELIMITERS, read_delimited
from tallyflow._readers.cells.grid import (
    Cell,
    CellGrid,
    Moment,
    Origin,
    Row,
    cell_at,
    overflows,
    text_of,
    trimmed,
)
from tallyflow._readers.cells.headings import Headings, is_heading, read_headings
from tallyflow._readers.cells.numbers import is_number
from tallyflow._readers.cells.reader import HEADING, CellColumn
from tallyflow._readers.files import File, FilePath, read_file, read_start
from tallyflow._readers.limits import MEGABYTE, MOST_PROBLEMS
from tallyflow._readers.options import ReadOptions
from tallyflow._readers.tables.columns import DataTable, TableColumns, missing_headings, read_columns

READINGS_SHEETS = ("readings", "measurements", "data")

_LONG_FILE = 2 * MEGABYTE
_PREVIEW_BYTES, _PREVIEW_ROWS = 100_000, 1000


class Preview(NamedTuple):
    """As much of a table as it takes to tell it from a time series."""

    headings: Headings
    column: Callable[[int], CellColumn]  # the cells at a position

    def texts(self, at: int) -> Texts:
        cells = self.column(at)
        return np.asarray([*map(text_of, cells)] if isinstance(cells, list) else cells, dtype=object)


class DataFile:
    """A file of readings. It is read and split into cells once, however often it is previewed before."""

    def __init__(self, path: FilePath, options: ReadOptions, names: Sequence[str]) -> None:
        """The model's `names` help to tell a code page."""
        self.given, self._options, self._names = path, options, names

    @property
    def is_long(self) -> bool:
        """Whether it is too long to be read whole for a preview. A zipped workbook has to be."""
        if not isinstance(self.given, str | os.PathLike) or not os.path.isfile(self.given):
            return False
        name = os.fspath(self.given)
        return os.path.getsize(name) > _LONG_FILE and not name.lower().endswith((".xlsx", ".ods"))

    def preview(self, is_whole: bool) -> Preview | None:
        """None if the file has no headings for tags and values."""
        try:
            grid = self._parsed[0] if is_whole else self._first_lines()
        except InputError:  # for the reader to report
            return None
        if (start := grid.find(is_heading)) is None:
            return None
        headings = read_headings(grid.rows[start])
        rows = [grid.rows[row] for row in _body(grid, start, headings)[0]]
        return Preview(headings, lambda at: [cell_at(row, at) for row in rows])

    def read(self) -> DataTable:
        grid, encoding = self._parsed
        table, pairs = data_of_grid(grid, self._options.decimal)
        texts = (text for column in (table.tags, *table.texts.values()) for text in column if text)
        warnings = (*table.warnings, *encoding.warnings(self._file.name, texts))
        return DataTable(replace(table, warnings=warnings, sources=self._file.sources), pairs)

    @cached_property
    def _file(self) -> File:
        return read_file(self.given)

    @cached_property
    def _parsed(self) -> tuple[CellGrid, Encoding]:
        file, options = self._file, self._options
        if file.is_workbook:
            from tallyflow._readers.sheets.book import Workbook

            # Only the name readings settles it: a sheet named data may be the raw export behind the table.
            return Workbook(file).readings(options.sheet, is_heading, READINGS_SHEETS[:1]), Encoding("utf-8")
        options.check_no_sheet(file.name)
        text, encoding = decode(file, options.encoding, self._names)
        return read_delimited(file.name, text, is_heading), encoding

    def _first_lines(self) -> CellGrid:
        start = read_start(self.given, _PREVIEW_BYTES)
        encoding = detect_encoding(start.content, self._options.encoding, self._names)
        lines = start.content.decode(encoding.name, "replace").splitlines(keepends=True)
        return read_delimited(start.name, "".join(lines[:-1]), is_heading)  # the last is cut short


def data_of_grid(grid: CellGrid, decimal: str | None) -> DataTable:
    start, headings = _find_headings(grid)
    body, brackets = _body(grid, start, headings)
    problems = Problems()
    if grid.delimiter:
        grid = replace(grid, rows=[row if len(row) > 1 else _resplit(row, headings) for row in grid.rows])
        problems += _ragged_rows(grid, body, headings)
    rows = [grid.rows[row] for row in body]
    cells = {name: [cell_at(row, position) for row in rows] for name, position in headings.positions.items()}
    place = partial(_grid_place, grid.origin, [grid.numbers[row] for row in (*body, start)], headings)

    def is_filled(at: int) -> bool:
        return any(cell_at(row, at) != "" for row in rows)

    columns = TableColumns(headings, cells, is_filled, place, brackets, grid.delimiter)
    return read_columns(columns, decimal, problems)


def _grid_place(origin: Origin, numbers: list[int], headings: Headings, row: int, column: str) -> str:
    """`numbers` are those of the rows, and last of the headings."""
    position = headings.positions.get(column)
    place = origin.place(numbers[row], position)
    if origin.sheet is None and position is not None and row != HEADING:
        return f"{place}, column {headings.texts[position]}"
    return place


def _find_headings(grid: CellGrid) -> tuple[int, Headings]:
    if not grid.rows:
        remedy = "Give one row a meter, under the headings tag, value and sigma."
        raise refuse("There is no table here.", remedy, str(grid.origin))
    if (start := grid.find(is_heading)) is not None:
        return start, read_headings(grid.rows[start])
    likeliest = max(range(len(grid.top)), key=lambda row: len(read_headings(grid.rows[row]).positions))
    raise missing_headings(read_headings(grid.rows[likeliest]), grid.place(likeliest))


def _body(grid: CellGrid, start: int, headings: Headings) -> tuple[list[int], dict[str, str]]:
    """The rows of readings, and each column's unit, from its heading or from a row of units."""
    brackets = headings.brackets
    body = [row for row in range(start + 1, len(grid.rows)) if grid.rows[row] != grid.rows[start]]
    if body and _holds_units(grid.rows[body[0]], headings):
        units = grid.rows[body.pop(0)]
        for name, position in headings.positions.items():
            text = text_of(cell_at(units, position))
            if text != headings.texts[position]:  # a heading may be merged over both rows
                brackets[name] = brackets[name] or text.strip("()[]")
    return body, brackets


def _holds_units(row: Row, headings: Headings) -> bool:
    """Whether this first row is a second line of headings, with the columns' units."""
    tag = text_of(cell_at(row, headings.positions["tag"]))
    heading = headings.texts[headings.positions["tag"]]
    is_bracketed = tag[:1] + tag[-1:] in ("[]", "()")
    has_no_tag = is_bracketed or tag.casefold() in ("", "-", "unit", "units", heading.casefold())
    value = cell_at(row, headings.positions["value"])
    is_text = all(isinstance(cell, str) and not is_number(cell) for cell in row)
    return has_no_tag and is_text and not text_of(value)[:1].isdigit()


def _resplit(row: Row, headings: Headings) -> Row:
    """A line added by hand may have another delimiter than its file, which OpenModelica allows."""
    for delimiter in DELIMITERS:
        cells: Row = [trimmed(cell) for cell in text_of(row[0]).split(delimiter)]
        if len(cells) > 1 and is_number(text_of(cell_at(cells, headings.positions["value"]))):
            return cells
    return row


def _ragged_rows(grid: CellGrid, body: Sequence[int], headings: Headings) -> list[InputProblem]:
    """Rows whose cells may be under the wrong headings, or inside a quoted text."""
    width = len(headings.texts)
    remedy = "Remove the extra cell, or give its column a heading."
    if grid.delimiter == ",":
        width = max(position for position, text in enumerate(headings.texts) if text) + 1
        remedy = "Put quotes round a number or text that holds a comma, or save the file with semicolons."
    problems = Problems()
    for row, following in zip(body, [*body[1:], None], strict=False):
        cells = grid.rows[row]
        if overflows(cells, width):
            cause = f"This row has more cells than the {width} headings."
            problems.add(cause, remedy, grid.place(row))
        elif (following is None or grid.numbers[following] > grid.numbers[row] + 1) and any(
            line.count(grid.delimiter) >= width - 1 for cell in cells for line in str(cell).splitlines()[1:]
        ):
            cause = "A quoted cell starts here and swallows the rows below it."
            problems.add(cause, "Close or remove its quotation mark.", grid.place(row))
    return problems[:MOST_PROBLEMS]


class FrameData:
    """A DataFrame of readings, with the methods of a `DataFile`."""

    def __init__(self, frame: pd.DataFrame, options: ReadOptions) -> None:
        self.given, self._options = frame, options
        self.is_long = len(frame) > _PREVIEW_ROWS

    def preview(self, is_whole: bool) -> Preview | None:
        headings, series = _frame_columns(self.given if is_whole else self.given.iloc[:_PREVIEW_ROWS])
        return Preview(headings, lambda at: _column("tag", series[at])) if headings.is_complete else None

    def read(self) -> DataTable:
        return data_of_frame(self.given, self._options.decimal)


def data_of_frame(frame: pd.DataFrame, decimal: str | None) -> DataTable:
    headings, series = _frame_columns(frame)
    if not headings.is_complete:
        raise missing_headings(headings, "DataFrame")
    cells = {name: _column(name, series[position]) for name, position in headings.positions.items()}
    place = partial(_frame_place, frame.index)
    columns = TableColumns(
        headings, cells, lambda at: series[at].notna().any(), place, headings.brackets, ","
    )
    return read_columns(columns, decimal)


def _frame_columns(frame: pd.DataFrame) -> tuple[Headings, list[Any]]:
    series: list[Any] = [frame.iloc[:, position] for position in range(frame.shape[1])]
    labels = [str(label) for label in frame.columns]
    if _index_holds_tags(frame, labels):
        series.append(frame.index.get_level_values(-1))
        labels.append("tag")
    return read_headings([*labels]), series


def _frame_place(labels: "pd.Index[Any]", row: int, column: str) -> str:
    if row == HEADING or row >= len(labels):
        return "DataFrame"
    return f"DataFrame, row {labels[row]}, column {column}"


def _index_holds_tags(frame: pd.DataFrame, labels: list[str]) -> bool:
    # A column `variable` serves as the tags only if the index does not.
    has_tags = "tag" in read_headings([label for label in labels if label.casefold() != "variable"]).positions
    is_named = "tag" in read_headings([str(frame.index.names[-1])]).positions
    is_text = frame.index.get_level_values(-1).inferred_type in ("string", "categorical")
    return not has_tags and (is_named or is_text)


def _column(name: str, series: Any) -> CellColumn:
    if name in NUMBER_COLUMNS and series.dtype.kind in "fiu":
        return np.asarray(series.to_numpy(dtype=float, na_value=np.nan))
    cells = np.asarray(series.to_numpy(dtype=object, copy=True))
    if name == "tag" and pd.api.types.infer_dtype(cells, skipna=False) == "string":
        return cells
    return [cell_of(cell) for cell in cells]


def cell_of(value: object) -> Cell:
    if isinstance(value, str):
        return trimmed(value)
    is_nan = isinstance(value, float | np.floating) and np.isnan(value)
    if is_nan or value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Moment):
        return value
    # Whole numbers go as text, which keeps every digit of a numeric tag.
    return float(value) if isinstance(value, Real) and not isinstance(value, int | np.integer) else str(value)
