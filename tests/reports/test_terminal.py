"""After a deliberate change, TALLYFLOW_RENEW=1 stores the reports anew: read their diff before committing it."""

import io
import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len
from rich.console import Console

from tallyflow._reports.document import Column, Table
from tallyflow._reports.formatting import percentage
from tallyflow._reports.terminal import TextColumn, as_text, show, side_by_side

STORED = {
    "corrected": ("reconcile", "five_units", "biased.csv", "--strategy", "imt"),
    "consistent": ("reconcile", "five_units", "clean.csv", "--strategy", "none"),
    "inconsistent": ("reconcile", "five_units", "biased.csv", "--strategy", "none"),
    "unchecked": ("reconcile", "splitter", "missing.csv", "--strategy", "none"),
    "leak": ("reconcile", "recycle", "leak.csv", "--strategy", "mscs"),
    "check": ("check", "unmetered_bypass", "data.csv"),
}


@pytest.mark.parametrize("name", STORED)
def test_the_report_is_as_stored(command, cases, name):
    verb, case, data, *options = STORED[name]
    done = command(verb, cases / case / "model.yaml", cases / case / data, *options)
    assert done.status == 0, done.err
    assert done.out.strip()
    stored = Path(__file__).parent / "expected" / f"{name}.txt"
    if os.environ.get("TALLYFLOW_RENEW"):
        stored.write_text(done.out, "ascii")
    assert done.out == stored.read_text("ascii")


@pytest.mark.parametrize("name", ["hydrocracker", "hydrocracker_network", "steam_cycle", "flotation"])
def test_an_example_fits_any_terminal(example, name):
    lines = str(example(name)).splitlines()
    assert lines
    assert all(line.isascii() and len(line) <= 80 and line == line.rstrip() for line in lines)


def test_ten_thousand_streams_take_two_screens(large):
    result, faulty = large
    text = str(result)
    assert len(text.splitlines()) < 100
    assert f"! {faulty} " in text[text.index("\nVariables\n") :]
    assert "and 9,960 more" in text


def test_columns_stay_in_line_in_a_windows_code_page(document_with):
    frame = pd.DataFrame({"name": ["Värme", "Δp"], "value": [1.0, 2.0]})
    file = io.TextIOWrapper(io.BytesIO(), "cp850", newline="")
    show(
        document_with(frame=frame, columns=[Column("name", "Name"), Column("value", "Value")]),
        Console(file=file),
    )
    file.seek(0)
    assert file.read().splitlines()[-2:] == ["Värme    1.000", "\\u0394p  2.000"]


def test_columns_that_do_not_fit_follow_in_a_further_block(document_with):
    tag = "Refinery.Hydrocracker.FI-8101.PV"
    frame = pd.DataFrame({"tag": [tag]} | {f"c{at}": [123456.0 + at] for at in range(9)})
    text = as_text(document_with(frame=frame, columns=[Column(key, key) for key in frame]))
    rows = [line.split() for line in text.splitlines() if line.startswith(tag)]
    assert len(rows) == 2
    assert [cell for row in rows for cell in row[1:]] == [str(123456 + at) for at in range(9)]


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.text("ab 流", max_size=120), st.booleans()), min_size=1, max_size=8),
    st.integers(30, 100),
)
def test_a_table_keeps_within_its_width_and_loses_no_text(cells, width):
    columns = [
        TextColumn("N", ["x"], False),
        *(TextColumn("H", [text], is_numeric) for text, is_numeric in cells),
    ]
    lines = [line for line, _ in side_by_side(columns, ["!"], width)]
    assert all(cell_len(line) <= width and line == line.rstrip() for line in lines)
    for letter in "ab流":
        assert "".join(lines).count(letter) == sum(text.count(letter) for text, _ in cells)


@pytest.mark.parametrize(
    ("value", "sigma", "text"),
    [
        (95.9612, 2.45, "96.0"),
        (95.9612, 0.0245, "95.961"),
        (95.9612, 24.5, "96"),
        (95.9612, 0.0996, "95.96"),
        (-0.001, 2.0, "0.0"),
        (95.9612, 0.0, "95.96"),
        (95.9612, None, "95.96"),
        (float("nan"), 1.0, ""),
    ],
)
def test_a_value_is_rounded_to_two_digits_of_its_uncertainty(value, sigma, text):
    column = Column("value", "", "sigma")
    assert Table("", pd.DataFrame({"value": [value], "sigma": [sigma]}), [column]).texts(column) == [text]


def test_a_share_is_never_rounded_to_certainty():
    assert list(map(percentage, (0, 0.001, 0.5, 0.999, 1))) == ["0 %", "<1 %", "50 %", ">99 %", "100 %"]


def test_the_places_that_could_stand_in_for_a_fault_are_alternatives(example):
    result = example("hydrocracker")
    stand_ins = max((error.equivalent for error in result.gross_errors), key=len)
    [row] = (line for line in str(result).splitlines() if line.startswith("? bias") and stand_ins[0] in line)
    assert row.endswith(f"{stand_ins[-2]} or {stand_ins[-1]}")
