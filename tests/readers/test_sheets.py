"""Cells of workbooks, whose meaning may hang on their format. All figures are made up."""

import datetime
import io
import struct
import zipfile

import numpy as np
import pytest
import xlsxwriter

from tallyflow._readers.cells.grid import Origin
from tallyflow._readers.files import File
from tallyflow._readers.options import ReadOptions
from tallyflow._readers.sheets.book import Workbook
from tallyflow._readers.sheets.survey import SheetSurvey
from tests.readers.support import (
    needs_libreoffice,
    read_table,
    readings_of,
    refusal,
    saved,
    saved_again,
    workbook,
)

HEADINGS = ["tag", "value", "sigma"]
SIMPLE = workbook({"readings": [HEADINGS, ["a", 100, 2]]})
SHEET = "xl/worksheets/sheet1.xml"


def formatted(book):
    sheet = book["Week 12"]
    sheet["D4"].number_format = "0.0%"
    sheet["D5"].number_format = '0.0"%"'
    sheet.merge_cells("E4:E7")
    book["old"].sheet_state = "hidden"


FORMATTED = workbook(
    {
        "notes": [["Nothing here"]],
        "old": [HEADINGS, ["a", 1, 1]],
        "Week 12": [
            ["Mass balance"],
            [],
            [None, *HEADINGS, "unit", "trusted"],
            [None, "a", 100, 0.02, "t/h", True],
            [None, 101, "60,5", 1.5, None, False],
            [None, "c", "#N/A", 1],
            [None, "d", datetime.datetime(2024, 5, 1), 1],
        ],
    },
    formatted,
)
FORMULAS = workbook({"readings": [HEADINGS, ["a", "=50*2", "=B2/50"], ["b", "=1/0", 1], ["c", '=""', 1]]})


def assert_formats_are_heeded(path):
    table = read_table(path)
    assert table.tags.tolist() == ["a", "101", "c", "d"]
    np.testing.assert_array_equal(table.number("value"), [100, 60.5, np.nan, np.nan])
    np.testing.assert_array_equal(table.number("sigma%"), [0.02, np.nan, np.nan, np.nan])
    np.testing.assert_array_equal(table.number("sigma"), [np.nan, 1.5, 1, 1])
    np.testing.assert_array_equal(table.number("trusted"), [1, 0, np.nan, np.nan])
    assert table.text("unit").tolist() == ["t/h"] * 4
    assert table.text("note").tolist() == [None, None, "#N/A", None]
    (problem,) = table.problems
    assert problem.place == f"{path}, sheet Week 12, cell C7"
    assert "date or time (2024-05-01" in problem.cause


def test_percentages_errors_dates_and_merged_cells(tmp_path):
    assert_formats_are_heeded(saved(tmp_path, FORMATTED, "data.xlsx"))


@needs_libreoffice
@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_the_same_in_each_format_with_formulas_worked_out(tmp_path, ending):
    originals = [saved(tmp_path, FORMATTED, "formatted.xlsx"), saved(tmp_path, FORMULAS, "formulas.xlsx")]
    with_formats, with_formulas = saved_again(originals, ending, tmp_path)
    assert_formats_are_heeded(with_formats)
    readings = readings_of(with_formulas)
    np.testing.assert_array_equal(readings.value, [100, np.nan, np.nan])
    assert (readings.sigma[0], readings.notes.tolist()) == (2, [None, "#DIV/0!", None])


def test_a_formula_without_a_saved_value_is_an_error(tmp_path):
    problems = refusal(readings_of, saved(tmp_path, FORMULAS, "data.xlsx"))
    assert [problem.split("cell ")[1][:2] for problem in problems] == ["B2", "C2", "B3", "B4"]
    assert all("no saved value" in problem for problem in problems)


def test_the_zero_that_a_library_saves_for_a_formula_is_no_reading(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "data.xlsx") as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([HEADINGS, ["a", "=50*2", 1], ["b", 0, 1], ["c", None, 1]]):
            sheet.write_row(row, 0, cells)
        sheet.write_formula("B4", "=20*2", None, 40)
    table = read_table(tmp_path / "data.xlsx")
    np.testing.assert_array_equal(table.number("value"), [np.nan, 0, 40])
    assert [problem.place[-2:] for problem in table.problems] == ["B2"]


@pytest.mark.parametrize("epoch", [datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)])
def test_dates_in_both_of_excels_calendars(epoch):
    moments = [datetime.datetime(2024, 2, 29, 23, 59, 58), datetime.date(2024, 3, 1), datetime.time(6, 30)]
    content = workbook({"log": [moments]}, lambda book: setattr(book, "epoch", epoch))
    assert Workbook(File("log.xlsx", content)).grid("log").rows == [moments]


def test_the_sheet_is_chosen_by_name_or_asked_for(tmp_path):
    path = saved(tmp_path, workbook({day: [HEADINGS, ["a", n, 1]] for n, day in enumerate(["Mon", "Tue"])}))
    assert 'Mon and Tue. Choose one with sheet="..."' in refusal(read_table, path)[0]
    assert read_table(path, ReadOptions(sheet="tue")).number("value").tolist() == [1]
    assert "Did you mean 'Tue'?" in refusal(read_table, path, ReadOptions(sheet="Tues"))[0]


def test_text_saved_under_the_ending_of_a_workbook(tmp_path):
    assert readings_of(saved(tmp_path, "tag\tvalue\tsigma\na\t5\t1\n", "export.xls")).value.tolist() == [5]


def packed(parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return stream.getvalue()


def edited(part, old, new):
    with zipfile.ZipFile(io.BytesIO(SIMPLE)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert old in parts.setdefault(part, "")
    return packed(parts | {part: parts[part].replace(old, new)})


def ods(rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    table = f'<table:table table:name="readings">{rows}</table:table>'
    return packed({"content.xml": f"<office:document-content {spaces}>{table}</office:document-content>"})


def xls_in_a_circle():
    """A compound file whose one small stream is a block that names itself as the next."""

    def entry(name, kind, child, first, size):
        text = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBBiii36xii4x", text, len(text), kind, 1, -1, -1, child, first, size)

    def table(*links):
        return struct.pack(f"<{len(links)}i", *links).ljust(512, b"\xff")

    start = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
    header = struct.pack("<8s16x5H10x9i", start, 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, 2, 1, -2, 0, 0)
    folder = entry("Root Entry", 5, 1, 3, 64) + entry("Workbook", 2, -1, 0, 64)
    return (
        header.ljust(512, b"\xff") + table(-3, -2, -2, -2) + folder.ljust(512, b"\0") + table(0) + bytes(512)
    )


ODS_CELL = (
    '<table:table-cell office:value-type="string" table:number-columns-repeated="{}">{}</table:table-cell>'
)
ODS_ROW = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'
REFUSED = {
    "far cell": (lambda: edited(SHEET, 'r="C2"', 'r="XFD1048576"'), "reaches to XFD1048576"),
    "padding": (lambda: edited(SHEET, "<sheetData>", "<sheetData>" + " " * 25_000_000), "unpacks to 25 MB"),
    "false count": (
        lambda: edited("xl/sharedStrings.xml", "", '<sst uniqueCount="99999999999"/>'),
        "damaged",
    ),
    "broken part": (lambda: edited(SHEET, "</sheetData>", ""), "damaged"),
    "cut short": (lambda: SIMPLE[:900], "damaged"),
    "other archive": (lambda: packed({"word/document.xml": ""}), "not an .xlsx"),
    "encrypted": (lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600), "password"),
    "blocks in a circle": (xls_in_a_circle, "do not form a chain"),
    "repeated cells": (lambda: ods(ODS_ROW.format(1_000_000, ODS_CELL.format(16_000, ""))), "past the limit"),
    "repeated spaces": (
        lambda: ods(ODS_ROW.format(999, ODS_CELL.format(9, '<text:p><text:s text:c="9999999"/></text:p>'))),
        "more text than the limit",
    ),
    "empty": (lambda: workbook({"Sheet1": []}), "The workbook is empty"),
}


@pytest.mark.parametrize(("make", "message"), REFUSED.values(), ids=REFUSED)
def test_damaged_and_outsize_workbooks_are_refused(tmp_path, make, message):
    (problem,) = refusal(read_table, saved(tmp_path, make(), "data.xlsx"))
    assert message in problem
    assert "data.xlsx" in problem


def test_rows_are_of_one_length_though_a_format_reaches_further():
    """The old binary format keeps a row's formatted, empty cells."""
    survey = SheetSurvey(Origin("plant.xls", "matrix"), height=2, width=1)
    assert survey.completed([["a", "", ""], [1]]) == [["a", "", ""], [1.0, "", ""]]
