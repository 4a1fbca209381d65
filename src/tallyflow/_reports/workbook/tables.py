"""A table as a sheet: headings in the first row, and numbers with all their digits."""

import datetime
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from tallyflow._reports.document import Column, Table, Tone
from tallyflow._reports.figures.style import BLUE, PAPER, TONE_FILLS, TONE_SIGNS
from tallyflow._reports.formatting import is_blank
from tallyflow._reports.workbook.book import (
    MOST_COLUMNS,
    MOST_ROWS,
    WorkbookWriter,
    height_of,
    pixels_of,
    write_text,
)

TEXT, TIME = "General", "yyyy-mm-dd hh:mm:ss"
_SCIENTIFIC = "0.00000E+00"

Entry = tuple[Callable[[int, int, Any, Any], object], Any, str]


def entries(sheet: Any, table: Table, column: Column) -> Iterator[Entry]:
    """By row: a function of (row, column, cell, style) that writes it, the cell, and its number format."""
    as_number, as_blank, as_text = sheet.write_number, sheet.write_blank, partial(write_text, sheet)
    format_for = cache(partial(_number_format, column))
    for cell, decimals in zip(table.cells(column), table.decimals(column), strict=True):
        if isinstance(cell, float) and math.isfinite(cell):
            yield as_number, cell, format_for(decimals) if abs(cell) < 1e12 else _SCIENTIFIC
        elif isinstance(cell, str):
            yield (as_text, cell, TEXT) if cell else (as_blank, "", "")
        elif is_blank(cell):
            yield as_blank, "", ""
        elif type(cell) is int:
            yield as_number, cell, "0"
        elif isinstance(cell, datetime.datetime) and cell.year > 1900:  # Excel has no earlier dates
            yield sheet.write_datetime, cell.replace(tzinfo=None), TIME
        elif isinstance(cell, list | tuple):
            yield as_text, ", ".join(map(str, cell)), TEXT
        else:
            yield as_text, column.text(cell, decimals), "0" if isinstance(cell, float) else TEXT


def _number_format(column: Column, decimals: int) -> str:
    if column.is_share:
        return f"0.{'0' * (decimals or 1)}%"
    if decimals > 9:
        return _SCIENTIFIC
    return "#,##" * column.is_money + f"0.{'0' * decimals}".rstrip(".")


_MOST_CELLS = 2_500_000  # of one sheet; more take minutes to write and to open
_WIDEST, _PORTRAIT, _LANDSCAPE = 560, 800, 1700  # pixels
_MOST_MEASURED = 300  # rows
_PADDING = "_W"  # LibreOffice misplaces numbers that are indented from the right


def write_table(book: WorkbookWriter, sheet: Any, table: Table) -> str:
    """Gives what was left out, in words."""
    columns = table.columns[:MOST_COLUMNS]
    most_rows = min(MOST_ROWS - 1, _MOST_CELLS // len(columns))
    shown = replace(table.cut(most_rows), columns=columns)
    widths = [_width(shown, column, is_first=not at) for at, column in enumerate(columns)]
    _write_headings(book, sheet, shown, widths)
    _write_rows(book, sheet, shown, widths)
    narrowed = f"Only the first {MOST_COLUMNS:,} columns fit." * (len(columns) < len(table.columns))
    note = f"{table.truncation_note(most_rows)} {narrowed}".strip()
    note = note and f"{note} Save the result as .csv or .parquet for the rest."
    kinds = (table.frame.index.dtype, *table.frame.dtypes)
    zones = {str(kind.tz) for kind in kinds if isinstance(kind, pd.DatetimeTZDtype)}
    return " ".join([note, *(f"Times are in {zone}." for zone in sorted(zones))]).strip()


def _write_rows(book: WorkbookWriter, sheet: Any, table: Table, widths: list[int]) -> None:
    styles = {
        tone: [_style(book, tone, not at, width == _WIDEST) for at, width in enumerate(widths)]
        for tone in TONE_SIGNS
    }
    wrapped = [at for at, width in enumerate(widths) if width == _WIDEST]
    rows = zip(*(entries(sheet, table, column) for column in table.columns), strict=True)
    for line, (row, tone) in enumerate(zip(rows, table.row_tones, strict=True), 1):
        if wrapped:
            sheet.set_row_pixels(line, max(height_of(str(row[at][1]), _WIDEST) for at in wrapped))
        for at, (write, cell, number_format) in enumerate(row):
            if style := styles[tone][at](number_format):
                write(line, at, cell, style)


def _style(book: WorkbookWriter, tone: Tone, is_first: bool, is_wrapped: bool) -> Callable[[str], Any]:
    """A column's style for each number format; None for an empty cell that need not be written."""

    @cache
    def style(number_format: str) -> Any:
        is_text = number_format == TEXT
        if tone == "neutral" and not number_format:
            return None
        if is_first and tone != "neutral":  # the sign is in the format, so that a look-up finds the name
            number_format = f'"{TONE_SIGNS[tone]} "{"@" if is_text else number_format}'
        fill = {} if tone == "neutral" else {"bg_color": TONE_FILLS[tone]}
        # With the prefix, text that looks like a formula stays text even when its cell is edited.
        text = {"quote_prefix": True, "text_wrap": is_wrapped} if is_text else {}
        if is_text or TIME in number_format:
            return book.style(num_format=number_format, align="left", indent=1, **fill, **text)
        return book.style(num_format=f"{number_format or 0}{_PADDING}", align="right", **fill)

    return style


def _width(table: Table, column: Column, is_first: bool) -> int:
    sign = 18 if table.tones and is_first else 0
    longest = max((pixels_of(text[:200]) for text in _widest_texts(table, column)), default=0) + sign + 22
    return min(math.ceil(max(longest, pixels_of(column.heading, bold=True) + 32)), _WIDEST)


def _widest_texts(table: Table, column: Column) -> list[str]:
    """The longest texts; or the first numbers, with the largest and the smallest."""
    cells = table.flat[column.key]
    if cells.dtype.kind == "M":
        return ["0000-00-00 00:00:00"]
    if not table.holds_numbers(column):
        distinct = set(map(str, cells.dropna().tolist()))
        return sorted(distinct, key=lambda text: (len(text), text))[-_MOST_MEASURED:]
    sizes = cells.astype(float).abs().loc[lambda sizes: sizes > 0].sort_values().index
    rows = np.concatenate([cells.index[:_MOST_MEASURED], sizes[:20], sizes[-20:]])
    keys = list({column.key, column.rounded_to or column.key})
    texts = [f"-{text}" for text in replace(table, frame=table.flat[keys].iloc[rows]).texts(column)]
    return texts + ["-0.00000E+000"] * any("e" in text for text in texts)


def _write_headings(book: WorkbookWriter, sheet: Any, table: Table, widths: list[int]) -> None:
    """Room is kept after each heading for its filter's button."""
    for at, (column, width) in enumerate(zip(table.columns, widths, strict=True)):
        is_number = table.holds_numbers(column)
        place = {"align": "right", "indent": 2} if is_number else {"align": "left", "indent": 1}
        style = book.style(bold=True, font_color=PAPER, bg_color=BLUE, valign="vcenter", **place)
        sheet.set_column_pixels(at, at, width)
        write_text(sheet, 0, at, column.heading, style)
    sheet.set_row_pixels(0, 26)
    sheet.freeze_panes(1, 1)
    sheet.repeat_rows(0)
    sheet.autofilter(0, 0, len(table.frame), len(widths) - 1)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    if sum(widths) > _PORTRAIT:
        sheet.set_landscape()
        sheet.repeat_columns(0)
        sheet.fit_to_pages(math.ceil(sum(widths) / _LANDSCAPE), 0)
