"""The table in a text file, a workbook, a Parquet file or a DataFrame."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd
import pyarrow as pa

from tallyflow._errors import Keyword, Remedy, refuse
from tallyflow._readers.cells.delimited import HeadingTest
from tallyflow._readers.cells.grid import Grid, Origin, Row
from tallyflow._readers.files import XLS_MARK, ZIP_MARK, FilePath, open_file, read_file
from tallyflow._readers.historian.blocks import BLOCK_CELLS, Block, Column, ExportTable, column_of, columns_of
from tallyflow._readers.historian.text_table import TextTable
from tallyflow._readers.limits import MEGABYTE, MOST_TITLE_ROWS
from tallyflow._readers.options import ReadOptions
from tallyflow._readers.sheets.book import Workbook
from tallyflow._readers.tables.frames import cell_of

_PARQUET_MARK = b"PAR1"


def open_table(
    data: FilePath | pd.DataFrame, options: ReadOptions, names: Sequence[str], is_heading: HeadingTest
) -> ExportTable:
    if isinstance(data, pd.DataFrame):
        return _FrameTable(data)
    with open_file(data) as stream:
        name = os.fspath(data)
        if not os.path.isfile(name):
            raise refuse("An export is read more than once, which a pipe cannot be.", "Save it first.", name)
        start = stream.read(MEGABYTE)
    if not start:
        raise refuse("The file is empty.", "Check that it was saved.", name)
    if start.startswith((ZIP_MARK, XLS_MARK)):
        return _SheetTable(name, options.sheet, is_heading)
    if options.sheet is not None:
        raise refuse(
            "This is not a workbook, so it has no sheets.", Remedy("Leave out ", Keyword("sheet"), "."), name
        )
    if start.startswith(_PARQUET_MARK) and b"\0" in start:
        return _ParquetTable(name)
    return TextTable(name, start, options.encoding, names, is_heading)


class _Unencoded:
    def doubts(self, tags: Sequence[str]) -> list[str]:
        return []


class _SheetTable(_Unencoded):
    def __init__(self, name: str, sheet: str | None, is_heading: HeadingTest) -> None:
        file = read_file(name)
        book = Workbook(file)

        def holds_series(grid: Grid) -> bool:
            return any(map(is_heading, grid.rows[:MOST_TITLE_ROWS]))

        remedy = Remedy("Choose one with ", Keyword("sheet"), ".")
        self.head = (
            book.only(holds_series, "readings", remedy) if sheet is None else book.grid(book.named(sheet))
        )
        self._sources = file.sources

    def sources(self) -> dict[str, str]:
        return self._sources

    def blocks(self, first: int, width: int, positions: Sequence[int]) -> Iterator[Block]:
        columns = columns_of(self.head.rows[first:], positions)
        yield Block(columns, lambda row, position: self.head.place(first + row, position))


class _FrameTable(_Unencoded):
    def __init__(self, frame: pd.DataFrame) -> None:
        self._labels = frame.index
        self._series: list[Any] = [frame.iloc[:, at] for at in range(frame.shape[1])]
        labels = [str(label) for label in frame.columns]
        for level in reversed(range(frame.index.nlevels)):
            index = frame.index.get_level_values(level)
            if index.name is not None or index.dtype.kind not in "iuf":
                self._series.insert(0, index.to_series())
                labels.insert(0, "" if index.name is None else str(index.name))
        self.head = _head(
            "DataFrame", labels, [each.iloc[:MOST_TITLE_ROWS].tolist() for each in self._series]
        )

    def sources(self) -> dict[str, str]:
        return {}

    def blocks(self, first: int, width: int, positions: Sequence[int]) -> Iterator[Block]:
        step = max(BLOCK_CELLS // len(positions), 1)
        for start in range(first - 1, len(self._labels), step):

            def place(row: int, position: int, start: int = start) -> str:
                return f"DataFrame, row {self._labels[start + row]}, column {self.head.rows[0][position]}"

            yield Block({at: _arrow(self._series[at].iloc[start : start + step]) for at in positions}, place)


class _ParquetTable(_Unencoded):
    def __init__(self, name: str) -> None:
        self._name = name
        with self._opened() as file:
            self._names = file.schema_arrow.names
            batch = next(file.iter_batches(MOST_TITLE_ROWS), None)
            cells = [] if batch is None else [column.to_pylist() for column in batch.columns]
        self.head = _head(name, self._names, cells)

    def sources(self) -> dict[str, str]:
        with open_file(self._name) as stream:
            digest = hashlib.sha256()
            while content := stream.read(MEGABYTE):
                digest.update(content)
        return {self._name: digest.hexdigest()}

    def blocks(self, first: int, width: int, positions: Sequence[int]) -> Iterator[Block]:
        done, names = 0, [self._names[at] for at in positions]
        with self._opened() as file:
            # A group at a time: over the whole file, pyarrow keeps all that it has read.
            for group in range(file.num_row_groups):
                step = max(BLOCK_CELLS // len(names), 1)
                for batch in file.iter_batches(step, [group], names, use_threads=False):

                    def place(row: int, position: int, done: int = done) -> str:
                        return f"{self._name}, row {done + row + 1}, column {self._names[position]}"

                    yield Block({at: batch[self._names[at]] for at in positions}, place)
                    done += batch.num_rows

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        from pyarrow import parquet

        with open_file(self._name) as stream:
            try:
                yield parquet.ParquetFile(stream, buffer_size=MEGABYTE // 8, pre_buffer=False)
            except (pa.ArrowException, OSError, KeyError, ValueError, OverflowError) as error:
                cause = f"The Parquet file cannot be read ({str(error)[:100]})."
                raise refuse(cause, "Export it again, with one plain column a heading.", self._name) from None


def _head(origin: str, labels: Sequence[str], columns: Sequence[Sequence[object]]) -> Grid:
    rows: list[Row] = [[*labels], *([*map(cell_of, row)] for row in zip(*columns, strict=True))]
    return Grid(Origin(origin), rows, list(range(len(rows))), ",")


def _arrow(series: Any) -> Column:
    if series.dtype.kind in "fiuMm":
        return pa.array(series, from_pandas=True)
    if isinstance(series.dtype, pd.PeriodDtype):
        return pa.array(series.dt.start_time)
    cells = series.to_numpy(dtype=object)
    if pd.api.types.infer_dtype(cells) == "string":
        return pa.array(cells, pa.string(), from_pandas=True)
    return column_of([cell_of(cell) for cell in cells])
