"""The quick ways through large files give what the general parsers give."""

import io
import json
import re
import zipfile

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from tallyflow import InputError
from tallyflow._readers.model.yaml_tree import parse_yaml, read_yaml
from tallyflow._readers.sheets import xlsx


def outcome(read, *arguments):
    try:
        tree, locate, problems = read(*arguments)
    except InputError as error:
        return error.problems
    return json.dumps(tree), problems, [locate(("top", name, "b")) for name in "abc"]


@pytest.mark.parametrize(
    "text",
    ['{"top": {"a": 1.10,\n"b": [NaN, null, 1e3]}}', '{"a": 1,\n"a": 2}', '{"a": "\\ud800"}', '{"a": 1,'],
)
def test_json_reads_as_the_yaml_parser_reads_it(text):
    assert outcome(read_yaml, "m.json", text) == outcome(parse_yaml, "m.json", text)


CELLS = st.dictionaries(
    st.tuples(st.integers(0, 5), st.sampled_from([0, 1, 2, 25, 26, 30])),
    st.tuples(st.sampled_from([None, 1.5, -2e-30, True, "a & b", " x", "=1+1"]), st.booleans()),
    max_size=9,
)


@settings(max_examples=40)
@given(CELLS, st.booleans())
def test_plain_rows_are_surveyed_as_their_xml_is(cells, has_inline_texts):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"constant_memory": has_inline_texts}) as book:
        sheet, percent = book.add_worksheet("data"), book.add_format({"num_format": "0%"})
        sheet.write(0, 3, 7)
        for (row, column), (value, is_percent) in sorted(cells.items()):
            sheet.write(row + 1, column, value, percent if is_percent else None)
    archive = zipfile.ZipFile(stream)
    assert xlsx._PLAIN_ROWS.search(archive.read("xl/worksheets/sheet1.xml"))

    def surveyed():
        survey = xlsx.XlsxSurveyor("data.xlsx", archive)("data")
        numbers = {spot for spot in survey.percentages if type(cells[spot[0] - 1, spot[1]][0]) is float}
        return survey.height, survey.width, numbers, survey.replacements, survey.characters > 0

    quick = surveyed()
    with pytest.MonkeyPatch.context() as patch:
        for pattern in ("_PLAIN_ROWS", "_PLAIN_TEXTS"):
            patch.setattr(xlsx, pattern, re.compile(b"(?!)"))
        assert quick == surveyed()
