"""A column's cells as Excel takes them."""

import datetime
import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

from tallyflow._reports.spelling import is_blank
from tallyflow._reports.table import Column, Table
from tallyflow._reports.workbook.book import write_text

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
