"""A whole problem as a workbook that Tallyflow reads back: an example's, or the empty template."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import xlsxwriter

from tallyflow._errors import InputError, refuse
from tallyflow._model.description import SECTIONS
from tallyflow._model.meter_table import NUMBER_COLUMNS
from tallyflow._readers import FilePath, read_file
from tallyflow._readers.cells.decoding import decode
from tallyflow._readers.cells.delimited import read_delimited
from tallyflow._readers.cells.grid import Cell, Percent, Row, text_of
from tallyflow._readers.cells.headings import column_named
from tallyflow._readers.model import read_description
from tallyflow._readers.model.workbook.notation import GUIDE_SHEET, SETTINGS_SHEET
from tallyflow._reports.problem_workbook.guide import INTRODUCTION, SHEETS, meaning_of, purpose_of
from tallyflow._reports.problem_workbook.sheets import InputSheet, number_cell, tables_of
from tallyflow._reports.workbook.book import CREATED, MOST_CHARACTERS, MOST_ROWS, write_as_is

_WIDEST = 90
_TEXT_HEADINGS = ("name", "item", "tag", "variable", "from", "to", "equation", "first", "second", "unit")
_BLUE = "#1F4E79"
_HEADING = {"bold": True, "font_color": "white", "bg_color": _BLUE}
_STYLES: dict[str, dict[str, Any]] = {
    "heading": _HEADING,
    "number heading": _HEADING | {"align": "right", "indent": 1},
    "title": {"bold": True, "font_size": 16, "font_color": _BLUE},
    "command": {"font_name": "Consolas", "indent": 1},
    # Formatted as text, a column keeps 007 and 1-2 as typed, and takes no equation for a formula.
    "text": {"num_format": "@", "valign": "top"},
    "long text": {"valign": "top", "text_wrap": True},
    "number": {"valign": "top", "align": "right", "indent": 1},
    "percent": {"num_format": "0.0##%", "valign": "top", "align": "right", "indent": 1},
}


def example_workbook(model_path: FilePath, data_path: FilePath | None = None) -> bytes:
    """The workbook of a YAML model and its readings, a plain CSV file with the headings in its first row."""
    description = read_description(read_file(model_path))
    if description.problems:
        raise InputError(description.problems)
    rows: list[Row] = []
    if data_path is not None:
        file = read_file(data_path)
        rows = read_delimited(file.name, decode(file)[0]).rows
    return problem_workbook(description.sections, rows)


def template_workbook() -> bytes:
    """Every sheet with its headings, and nothing under them."""
    names = [name for name in SHEETS if name in (*SECTIONS, "readings", "matrix", SETTINGS_SHEET)]
    return _workbook("Tallyflow workbook", [InputSheet(name, [*SHEETS[name].offered], []) for name in names])


def problem_workbook(description: Mapping[str, Any], readings_rows: Sequence[Sequence[Cell]]) -> bytes:
    """`readings_rows` starts with the headings; its numbers may be text, with a decimal point."""
    order = {name: rank for rank, name in enumerate(SHEETS)}
    tables = sorted(tables_of(description), key=lambda table: order.get(table.name, order["equipment"]))
    title = str(description.get("title") or "Tallyflow workbook")
    return _workbook(title, [_readings_table(readings_rows), *map(_with_usual_headings, tables)])


def _readings_table(rows: Sequence[Sequence[Cell]]) -> InputSheet:
    headings = [text_of(cell) for cell in rows[0]] if rows else [*SHEETS["readings"].offered]
    numeric = {at for at, heading in enumerate(headings) if column_named(heading) in NUMBER_COLUMNS}
    body = [
        [number_cell(text_of(cell)) if at in numeric else text_of(cell) for at, cell in enumerate(row)]
        for row in rows[1:]
    ]
    return InputSheet("readings", headings, body)


def _with_usual_headings(table: InputSheet) -> InputSheet:
    """A sheet of bare names offers the columns that its user may want next."""
    is_bare = table.headings == ["name"] and table.name in SHEETS
    return replace(table, headings=[*SHEETS[table.name].offered]) if is_bare else table


def _workbook(title: str, tables: list[InputSheet]) -> bytes:
    stream = io.BytesIO()
    book = xlsxwriter.Workbook(stream, {"in_memory": True})
    book.set_properties({"created": CREATED})
    styles = {name: book.add_format(style) for name, style in _STYLES.items()}
    _write_guide(book.add_worksheet(GUIDE_SHEET), title, tables, styles)
    for table in tables:
        _write_table(book.add_worksheet(table.name), table, styles)
    book.close()
    return stream.getvalue()


def _write_guide(sheet: Any, title: str, tables: list[InputSheet], styles: Mapping[str, Any]) -> None:
    sheet.hide_gridlines(2)
    headings = [heading for table in tables for heading in table.headings]
    sheet.set_column(0, 0, min(max(14, *(len(heading) + 3 for heading in headings)), 40))
    sheet.set_column(1, 1, 100)
    _fit_page(sheet)
    _write_text(sheet, 0, 0, title, styles["title"])
    for row, line in enumerate(INTRODUCTION, 2):
        _write_text(sheet, row, 0, line, styles["command"] if line.startswith("tallyflow") else None)
    row = len(INTRODUCTION) + 2
    for table in tables:
        lines = [(table.name, purpose_of(table.name))]
        lines += [(heading, meaning_of(table.name, heading)) for heading in table.headings]
        for offset, line_cells in enumerate(lines, 1):
            for column, text in enumerate(line_cells):
                style = styles["heading" if offset == 1 else "long text"]
                _write_text(sheet, row + offset, column, text, style)
        row += len(lines) + 1


def _write_table(sheet: Any, table: InputSheet, styles: Mapping[str, Any]) -> None:
    if len(table.rows) >= MOST_ROWS:
        raise refuse(f"The {table.name} have more rows than a sheet.", "Keep this model as a YAML file.")
    sheet.freeze_panes(1, 1)
    sheet.repeat_rows(0)
    _fit_page(sheet)
    for column, heading in enumerate(table.headings):
        cells = [row[column] for row in table.rows if column < len(row)]
        longest = max(len(text_of(cell)) for cell in (heading, *cells))
        width = min(max(60 if heading == "equation" else 12, 1.1 * longest + 3), _WIDEST)
        sheet.set_column(column, column, width, styles["text"] if heading in _TEXT_HEADINGS else None)
        has_numbers = any(not isinstance(cell, str) for cell in cells)
        _write_text(sheet, 0, column, heading, styles["number heading" if has_numbers else "heading"])
        sheet.write_comment(0, column, meaning_of(table.name, heading), {"width": 260, "height": 80})
    for row, cells in enumerate(table.rows, 1):
        for column, cell in enumerate(cells):
            _write_cell(sheet, row, column, cell, styles)


def _write_cell(sheet: Any, row: int, column: int, cell: Cell, styles: Mapping[str, Any]) -> None:
    if isinstance(cell, Percent):
        sheet.write_number(row, column, cell.fraction, styles["percent"])
    elif isinstance(cell, float):
        sheet.write_number(row, column, cell, styles["number"])
    elif text := text_of(cell):
        _write_text(sheet, row, column, text, styles["long text" if len(text) > 0.85 * _WIDEST else "text"])


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if len(text) > MOST_CHARACTERS:
        cause = f"'{text[:40]}...' is longer than the {MOST_CHARACTERS:,} characters that a cell can hold."
        raise refuse(cause, "Split it, or keep this model as a YAML file.")
    write_as_is(sheet, row, column, text, style)


def _fit_page(sheet: Any) -> None:
    sheet.set_header("&L&A")  # the sheet's name
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
