"""A workbook as the whole problem. All figures are made up."""

import datetime
import io
import pickle

import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import tallyflow as tf
from benchmarks.plants import read_inputs
from tallyflow._readers.files import File
from tallyflow._readers.model.model_file import load_model, read_plant
from tallyflow._readers.model.workbook.sections import SectionReader
from tallyflow._readers.options import ReadOptions
from tallyflow._readers.sheets.book import Workbook
from tallyflow._reports.problem_workbook.writer import example_workbook, problem_workbook, template_workbook
from tests.readers.support import (
    assert_same_problem,
    needs_libreoffice,
    refusal,
    saved,
    saved_again,
    workbook,
)

MODEL = """
title: "=Drum [draft]"
constants: {cp: 2.50, third: 0.33333333333333331, twice: 2 * cp}
variables:
  T1: {unit: degC, min: 0, max: 6e2, guess: 400}
  007: {}
  "#x": {}
streams:
  1: {to: 1.10, unit: t/h}
  top: {from: 1.10, reversible: true}
  NO: {from: 1.10}
equations:
  duty: -`007` = `1.flow` * cp * (T1 - 20) * third
  cap: "`#x` <= twice"
leaks: [duty]
meters:
  FI-101: {variable: 1.flow, sigma: 1.1%, unit: t/h}
  TI-204: {variable: T1, halfwidth: 1.5, trusted: true}
correlations:
  - [FI-101, TI-204, 0.2]
"""
DATA = "tag,value,sigma\nFI-101,100.5,\nTI-204,80,\n007,-5,0.7%\ntop.flow,Bad Input,1\n"
READINGS = [["tag", "value", "sigma"], ["a", 100, 2], ["b", 62, 1], ["c", 40, 1]]


@pytest.fixture(scope="module")
def problems(tmp_path_factory):
    """Each example's model, data and workbook, and those of an awkward plant."""
    folder = tmp_path_factory.mktemp("workbooks")
    model, data = saved(folder, MODEL, "model.yaml"), saved(folder, DATA)
    found = [(model, data, saved(folder, example_workbook(model, data), "awkward.xlsx"))]
    for name in tf.example().to_dict()["examples"]:
        tf.example(name, folder / name)
        model, data, book = (folder / name / file for file in ("model.yaml", "data.csv", "plant.xlsx"))
        if model.exists() and book.exists():
            found.append((model, data if data.exists() else None, book.rename(folder / f"{name}.xlsx")))
    assert len(found) > 1
    return found


def test_each_example_is_the_same_problem_in_its_workbook(problems):
    for model, data, book in problems:
        assert_same_problem(read_inputs(book), read_inputs(model, data))
        assert read_plant(book).warnings == read_plant(model).warnings


@needs_libreoffice
@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_also_after_libreoffice_has_saved_it(problems, tmp_path, ending):
    again = saved_again([book for *_, book in problems], ending, tmp_path)
    for (model, data, _), book in zip(problems, again, strict=True):
        assert_same_problem(read_inputs(book), read_inputs(model, data))


def test_a_workbook_reconciles_to_the_same_result(tmp_path):
    tf.example("hydrocracker", tmp_path)
    from_text = tf.reconcile(tmp_path / "model.yaml", tmp_path / "data.csv").to_dict()
    from_workbook = tf.reconcile(tmp_path / "plant.xlsx").to_dict()
    for key in ("verdict", "variables", "meters", "gross_errors", "warnings"):
        assert from_workbook[key] == from_text[key]


def test_numbers_are_numbers_text_is_text_and_headings_are_explained(problems):
    book = openpyxl.load_workbook(problems[0][2])
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert all(cell.comment.text for sheet in book.worksheets[1:] for cell in sheet[1])
    assert [cell.value for cell in book["readings"][4]] == ["007", -5, pytest.approx(0.007)]
    assert book["readings"]["C4"].number_format.endswith("%")


AWKWARD = [
    "007",
    "1.0",
    "5",
    "2%",
    "null",
    "[a]",
    '"',
    "#REF!",
    "# x",
    "=1+1",
    "a.b",
    "<r>x</r>",
    " a",
    "_x000D_",
]
AWKWARD += [
    "name",
    "item",
    "comment",
    "definition",
    "In",
    "From",
    "UA",
    "hot",
    "in",
    "a, b",
    "a: b",
    "<<",
    "-",
]
TEXTS = st.sampled_from(AWKWARD) | st.text(st.characters(exclude_categories=["Cs"]), min_size=1, max_size=5)
TREES = st.recursive(
    TEXTS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXTS, inner, max_size=3), max_leaves=6
)
ENTRIES = TREES.filter(
    lambda tree: tree != {}
)  # an entry with no keys comes back as None, which means the same


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.dictionaries(TEXTS, ENTRIES, min_size=1, max_size=4) | st.lists(TREES, min_size=1, max_size=3))
@example({"E1": {"type": "exchanger", "hot": {"in": "h1", "out": "h2"}, "UA": "5"}, "M": {"in": ["a", "b"]}})
@example({"feed": {"composition": {"CH4": None, "CO": None}}})
@example({"name": None})
@example(["item"])
def test_any_section_comes_back_from_its_sheet(content):
    grid = Workbook(File("book.xlsx", problem_workbook({"equipment": content}, []))).grid("equipment")
    found = []
    assert SectionReader("equipment", grid, found).read() == content
    assert found == []


def test_the_template_is_a_model_once_filled_in(tmp_path):
    assert "no variables" in refusal(load_model, saved(tmp_path, template_workbook(), "empty.xlsx"))[0]
    book = openpyxl.load_workbook(io.BytesIO(template_workbook()))
    for row in (["in", None, "drum"], ["out", "drum"]):
        book["streams"].append(row)
    book["readings"].append(["in.flow", 10, "2%"])
    book.save(tmp_path / "filled.xlsx")
    plant, readings = read_inputs(tmp_path / "filled.xlsx")
    assert plant.equations.matrix.toarray().tolist() == [[1, -1]]
    assert (readings.sigma.tolist(), readings.warnings) == ([0.2], ())


def test_a_text_too_long_for_a_cell_is_refused_rather_than_cut():
    assert "32,767" in refusal(problem_workbook, {"equations": {"e": "a + " * 9000}}, [])[0]


def test_sheets_as_people_type_them(tmp_path):
    sheets = {
        " Streams": [
            ["Streams of unit 3"],
            [],
            [None, "Stream", "FROM", "To", "Comment"],
            [None, 1, None, "drum", "new"],
            [None, "# 2", "drum"],
            [None, 3, "drum"],
        ],
        "Equation": [["Name", "Expression"], ["cap", "`1.flow` <= 500"]],
        "METERS": [["Tag", "Variable", "Std dev", "Min sigma"], ["FI", "1.flow", "2%", 3]],
        "Measurements": [["Tag", "Value"], ["FI", 100]],
        "Model": [["Name", "Value"], ["Title", "Unit 3"]],
        "scratch": [["=1/0"]],
    }
    plant, readings = read_inputs(saved(tmp_path, workbook(sheets), "plant.xlsx"))
    assert (plant.title, list(plant.variables.names)) == ("Unit 3", ["1.flow", "3.flow"])
    assert (list(plant.equations.names), readings.sigma.tolist()) == (["drum", "cap"], [3])
    assert readings.warnings[0].endswith("ignored 1 sheet: scratch.")
    assert pickle.loads(pickle.dumps(plant)).meters.place(0, "sigma").endswith("sheet METERS, cell C2")


@pytest.mark.parametrize(
    ("rows", "names", "constant"),
    [
        ([["a", "b", "c"], [1, -1, -1]], ["e1"], 0),
        ([["Constraint matrix"], [None, "a", "b", "c"], ["split", 1, -1, -1], ["spare"]], ["split"], 0),
        ([["No.", "a", "b", "c", "RHS"], [1, 1, -1, "-1", 2.5]], ["1"], -2.5),
        ([["name", "right side", "a", "b", "c"], ["split", None, 1, -1, -1]], ["split"], 0),
    ],
)
def test_a_matrix_of_coefficients(tmp_path, rows, names, constant):
    plant, _ = read_inputs(saved(tmp_path, workbook({"matrix": rows, "readings": READINGS}), "plant.xlsx"))
    assert (list(plant.variables.names), list(plant.equations.names)) == (["a", "b", "c"], names)
    assert plant.equations.matrix.toarray().tolist() == [[1, -1, -1]]
    assert plant.equations.constant.tolist() == [constant]


VARIABLES = {"variables": [["name"], ["a"], ["b"], ["c"]]}
REFUSED = {
    "undeclared": ({"equations": [["name", "equation"], ["e", "a = d"]]}, "sheet equations, cell B2: In 'e'"),
    "unknown key": ({"streams": [["name", "form"], ["s", "n"]]}, "sheet streams, cell B2: 'form' is not"),
    "name twice": ({"streams": [["name", "to"], ["s", "n"], ["s", "m"]]}, "cell A3: 's' is given twice"),
    "heading twice": ({"streams": [["name", "to", "To"], ["s", "n", "m"]]}, "cell C1: The heading 'To'"),
    "no name": ({"streams": [["name", "to"], [None, "n"]]}, "cell A2: This row has no name"),
    "no headings": ({"streams": [["s", "n"]]}, "sheet streams, row 1: This sheet has no headings"),
    "error value": ({"streams": [["name", "to"], ["s", "#REF!"]]}, "cell B2: This cell holds the error"),
    "date": (
        {"streams": [["name", "to"], [datetime.date(2024, 1, 2), "n"]]},
        "cell A2: This cell holds a date",
    ),
    "unsaved formula": ({"constants": [["name", "value"], ["k", "=1+1"]]}, "cell B2: This formula has no"),
    "broken list": ({"streams": [["name", "to"], ["s", "[n"]]}, "cell B2: This is not valid YAML"),
    "misspelt sheet": ({"equatoins": [["name"]]}, "Did you mean 'equations'?"),
    "sheet twice": ({"Variable": [["name"]]}, "both hold the variables"),
    "coefficient": ({"matrix": [["name", "a", "b"], ["e", 1, "-l"]]}, "sheet matrix, cell C2: '-l' is not"),
    "column twice": ({"matrix": [["name", "a", "a"], ["e", 1, -1]]}, "cell C1: 'a' heads two columns"),
    "numbered rows": ({"matrix": [["Eq", "a", "b"], [1, 1, -1]]}, "cell A1: 'Eq' may head the names"),
    "correlation": ({"correlations": [["first", "second", "r"], ["a", "b", 2]]}, "correlations, cell C2"),
    "reading": ({"readings": [*READINGS[:2], ["b", "6x", 1]]}, "sheet readings, cell B3: '6x'"),
    "readings' headings": ({"readings": [["tag", "flow"], ["a", 1]]}, "readings, row 1: There is no column"),
}


@pytest.mark.parametrize(("sheets", "message"), REFUSED.values(), ids=REFUSED)
def test_a_fault_names_its_sheet_and_cell(tmp_path, sheets, message):
    path = saved(tmp_path, workbook({**VARIABLES, "readings": READINGS, **sheets}), "plant.xlsx")
    (problem,) = refusal(read_inputs, path)
    assert message in problem


@pytest.mark.parametrize("rows", [[["equation"], ["a = b"]], [["Equation", "Name"], ["a = b", "e1"]]])
def test_the_names_of_equations_may_come_last_or_not_at_all(tmp_path, rows):
    plant = read_plant(saved(tmp_path, workbook({**VARIABLES, "equations": rows}), "plant.xlsx"))
    assert (list(plant.equations.names), plant.equations.matrix.toarray().tolist()) == (["e1"], [[1, -1, 0]])


def test_b_is_not_guessed_to_be_the_right_side(tmp_path):
    path = saved(tmp_path, workbook({"matrix": [["name", "x", "b"], ["e", 1, 5]]}), "plant.xlsx")
    assert "'b' may head the right side" in refusal(load_model, path)[0]


def test_faults_of_model_and_readings_come_together(tmp_path):
    sheets = {**VARIABLES, **REFUSED["undeclared"][0], **REFUSED["reading"][0]}
    assert len(refusal(read_inputs, saved(tmp_path, workbook(sheets), "plant.xlsx"))) == 2


def test_other_readings_take_the_place_of_the_workbooks_own(tmp_path):
    sheets = {**VARIABLES, **REFUSED["reading"][0], "Tuesday": READINGS}
    path = saved(tmp_path, workbook(sheets), "plant.xlsx")
    assert read_inputs(path, options=ReadOptions(sheet="Tuesday"))[1].value.tolist() == [100, 62, 40]
    assert read_inputs(path, saved(tmp_path, "tag,value,sigma\na,5,1\n"))[1].value.tolist() == [5]
    assert "holds no model" in refusal(load_model, saved(tmp_path, workbook({"readings": READINGS})))[0]
