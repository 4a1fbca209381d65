"""The quick ways through large files give what the general parsers give."""

import io
import json
import re
import zipfile

import pytest
import xlsxwriter
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from tallyflow import InputError
from tallyflow._readers.model.yaml_runs import without_runs
from tallyflow._readers.model.yaml_text import read_yaml
from tallyflow._readers.model.yaml_tree import parse_yaml
from tallyflow._readers.sheets import xlsx
from tallyflow._readers.sheets.plain_rows import PLAIN_ROWS

examples = settings(derandomize=True, max_examples=150, deadline=None, database=None)


def yaml_entry(name, keys, flow):
    pairs = [f"{key}: {value}" for key, value in keys[:2]]
    return f"  {name}: {{{', '.join(pairs)}}}" if flow else "\n    ".join([f"  {name}:", *pairs])


WORDS = st.sampled_from(["a", "b", "c", "d", "e", "-1.5", "2%", "t/h", "feed 1", "é", "null", "007", "<<"])
ENTRIES = st.builds(yaml_entry, WORDS, st.lists(st.tuples(WORDS, WORDS)), st.booleans())
ODD_LINES = [
    "",
    "# note",
    "s:",
    "t: |+",
    "u: >",
    "v: 'open",
    "shut'",
    "w: {",
    "}",
    "  x:",
    "  y: &y",
    "  z: *y",
]
ODD_LINES += ["  - p", "      deep", "  q: r", "  <<: {a: m}", "---", "? k", "\u2028", "  n: {a: b} # note"]


def outcome(read, *arguments):
    try:
        tree, locate, problems = read(*arguments)
    except InputError as error:
        return error.problems
    return json.dumps(tree), problems, [locate(("top", name, "b")) for name in "abc"]


@examples
@given(st.lists(ENTRIES | ENTRIES | st.sampled_from(ODD_LINES), max_size=7), st.sampled_from(["\n", "\r\n"]))
def test_runs_of_entries_read_as_the_parser_reads_them(lines, end):
    text = "\n".join(["top:", *lines, ""]).replace("\n", end)
    assert outcome(read_yaml, "m.yaml", text) == outcome(parse_yaml, "m.yaml", text, {})


@pytest.mark.parametrize("flow_style", [None, False])
def test_both_usual_layouts_are_runs(flow_style):
    streams = {name: {"from": "feed drum", "unit": "t/h"} for name in "abc"}
    text = yaml.safe_dump({"streams": streams}, default_flow_style=flow_style)
    assert [list(run.entries) for run in without_runs(text)[1].values()] == [["a", "b"]]
    assert read_yaml("m.yaml", text)[0] == {"streams": streams}


@pytest.mark.parametrize(
    "start", ["title: |", "title: 'x", "title: {k: v,", "title:\n  a: {to: first}\n  # "]
)
def test_what_only_looks_like_a_run(start):
    end = {"'": "'", "{": "}"}.get(start[7], "")
    text = f"{start}\n  a: {{to: n}}\n  b: {{to: n}}\n  c: d{end}\n"
    assert without_runs(text)[1]
    assert outcome(read_yaml, "m.yaml", text) == outcome(parse_yaml, "m.yaml", text, {})


@pytest.mark.parametrize(
    "text",
    ['{"top": {"a": 1.10,\n"b": [NaN, null, 1e3]}}', '{"a": 1,\n"a": 2}', '{"a": "\\ud800"}', '{"a": 1,'],
)
def test_json_reads_as_the_yaml_parser_reads_it(text):
    assert outcome(read_yaml, "m.json", text) == outcome(parse_yaml, "m.json", text, {})


CELLS = st.dictionaries(
    st.tuples(st.integers(0, 5), st.sampled_from([0, 1, 2, 25, 26, 30])),
    st.tuples(st.sampled_from([None, 1.5, -2e-30, True, "a & b", " x", "=1+1"]), st.booleans()),
    max_size=9,
)


@settings(examples, max_examples=40)
@given(CELLS, st.booleans())
def test_plain_rows_are_surveyed_as_their_xml_is(cells, has_inline_texts):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"constant_memory": has_inline_texts}) as book:
        sheet, percent = book.add_worksheet("data"), book.add_format({"num_format": "0%"})
        sheet.write(0, 3, 7)
        for (row, column), (value, is_percent) in sorted(cells.items()):
            sheet.write(row + 1, column, value, percent if is_percent else None)
    archive = zipfile.ZipFile(stream)
    assert PLAIN_ROWS.search(archive.read("xl/worksheets/sheet1.xml"))

    def surveyed():
        survey = xlsx.XlsxSurveyor("data.xlsx", archive)("data")
        numbers = {spot for spot in survey.percentages if type(cells[spot[0] - 1, spot[1]][0]) is float}
        return survey.height, survey.width, numbers, survey.replacements, survey.characters > 0

    quick = surveyed()
    with pytest.MonkeyPatch.context() as patch:
        for pattern in ("PLAIN_ROWS", "PLAIN_TEXTS"):
            patch.setattr(xlsx, pattern, re.compile(b"(?!)"))
        assert quick == surveyed()
