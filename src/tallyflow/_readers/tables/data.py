"""The table of readings, from a text file, a workbook or a DataFrame."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from tallyflow._errors import Keyword, Remedy, refuse
from tallyflow._readers.cells.decoding import decode
from tallyflow._readers.cells.delimited import read_delimited
from tallyflow._readers.cells.headings import is_heading
from tallyflow._readers.files import File, FilePath, read_file
from tallyflow._readers.options import DEFAULTS, ReadOptions
from tallyflow._readers.tables.columns import Data
from tallyflow._readers.tables.frames import data_of_frame
from tallyflow._readers.tables.layout import data_of_grid, has_headings

READINGS_SHEETS = ("readings", "measurements", "data")


def read_data(
    data: FilePath | pd.DataFrame, options: ReadOptions = DEFAULTS, names: Iterable[str] = ()
) -> Data:
    """The readings, and any correlations beside them. The model's `names` help to tell a code page."""
    if isinstance(data, pd.DataFrame):
        return data_of_frame(data, options.decimal)
    file = read_file(data)
    found = _data_of_workbook(file, options) if file.is_workbook else _data_of_text(file, options, names)
    return replace(found, table=replace(found.table, sources=file.sources))


def _data_of_workbook(file: File, options: ReadOptions) -> Data:
    from tallyflow._readers.sheets.book import Workbook

    book = Workbook(file)
    # Only the name readings settles it: a sheet named data may be the raw export behind the table.
    sheet = book.find(READINGS_SHEETS[:1]) if options.sheet is None else book.named(options.sheet)
    grid = (
        book.grid(sheet)
        if sheet
        else book.only(has_headings, "readings", Remedy("Choose one with ", Keyword("sheet"), "."))
    )
    return data_of_grid(grid, options.decimal)


def _data_of_text(file: File, options: ReadOptions, names: Iterable[str]) -> Data:
    if options.sheet is not None:
        raise refuse(
            "This is not a workbook, so it has no sheets.",
            Remedy("Leave out ", Keyword("sheet"), "."),
            file.name,
        )
    text, encoding = decode(file, options.encoding, names)
    found = data_of_grid(read_delimited(file.name, text, is_heading), options.decimal)
    table = found.table
    texts = (text for column in (table.tags, *table.texts.values()) for text in column if text)
    warnings = (*table.warnings, *encoding.doubt(file.name, texts))
    return replace(found, table=replace(table, warnings=warnings))
