"""Text tables as people save them. All figures are made up."""

import hashlib
import pickle

import numpy as np
import pytest

from benchmarks.plants import read_inputs
from tallyflow import Model
from tallyflow._readers import files
from tallyflow._readers.options import ReadOptions
from tests.readers.support import SPLITTER, read_table, readings_of, refusal, saved

CLEAN = "tag,value,sigma\na,1200.5,2\nb,700.25,1.5\nc,500,1\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
BODY = CLEAN.partition("\n")[2]

SAME_AS_CLEAN = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": f"Mätdata vecka 12;;\n;;\n{EUROPEAN};;\n".encode("cp1252"),
    "code page to the last byte": f"{CLEAN}# relevé".encode("cp1252"),
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "padded with nul": CLEAN.replace("a,1", "a\0\0,1"),
    "a line with another delimiter": CLEAN.replace("c,500,1", "c; 500; 1"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "bars": CLEAN.replace(",", " | "),
    "declared delimiter": f"sep=;\n{EUROPEAN}",
    "titles with commas": "Unit 3, week 12, north\n" * 6 + EUROPEAN,
    "comments": f'# say "hello\n{CLEAN}// done, at last\n#d,5,1\n',
    "commented headings": f"# {CLEAN}",
    "repeated headings": CLEAN.replace("b,", "tag,value,sigma\nb,"),
    "synonyms": f" Tag name , MEASURED VALUE , Std. dev. \n{BODY.upper()}",
    "variable for tag": f"variable,reading,sd\n{BODY}",
    "measurement for tag": f"Measurement,Value,Sigma\n{BODY}",
    "index column": ",tag,value,sigma\n0,a,1200.5,2\n1,b,700.25,1.5\n2,c,500,1\n",
    "quotes": '"tag", "value","sigma"\n"a" ,"1,200.5",2\n="b",700.25,1.5\nc,500,1\n',
    "quoted decimal commas": 'tag,value,sigma\na,"1200,5",2\nb,"700,25","1,5"\nc,500,1\n',
    "thousands points": EUROPEAN.replace("1200", "1.200"),
    "thousands spaces": EUROPEAN.replace("1200", "1\u202f200"),
    "thousands apostrophes": CLEAN.replace("1200", "1\u2019200"),
    "invisible spaces": CLEAN.replace("a,", "\u00a0a\u200b,").replace("500", "500\u00a0"),
    "plus or minus": CLEAN.replace(",1.5", ",±1.5"),
    "exponents": EUROPEAN.replace("1200,5", "1,2005E+03"),
    "remark over lines": 'tag,value,sigma,comment\na,1200.5,2,"new\n# seal"\nb,700.25,1.5\nc,500,1,\n',
    "trailing delimiters": EUROPEAN.replace("\n", ";;\n"),
}


@pytest.mark.parametrize("content", SAME_AS_CLEAN.values(), ids=SAME_AS_CLEAN)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, content):
    readings = readings_of(saved(tmp_path, content))
    assert list(readings.meters.tags) == ["a", "b", "c"]
    assert readings.value.tolist() == [1200.5, 700.25, 500]
    assert readings.sigma.tolist() == [2, 1.5, 1]
    assert readings.warnings == ()


REFUSED = {
    "mistyped number": (CLEAN.replace("500", "5O0"), "line 4, column value: '5O0' is not a number"),
    "letters for digits": (CLEAN.replace("500", "lOO"), "'lOO' is not a number"),
    "unit in the cell": (CLEAN.replace("500", "500 t/h"), "'500 t/h' is not a number"),
    "infinity": (CLEAN.replace("500", "inf"), "'inf' is not a number"),
    "overflow": (CLEAN.replace("500", "1e999"), "'1e999' is not a number"),
    "underscore": (CLEAN.replace("500", "5_00"), "'5_00' is not a number"),
    "percentage as value": (CLEAN.replace("500", "50%"), "cannot be a percentage"),
    "word as sigma": (CLEAN.replace("500,1", "500,small"), "line 4, column sigma: 'small'"),
    "unreadable halfwidth": ("tag,value,halfwidth\na,1,2x\n", "'2x' is not a number"),
    "unreadable range": ("tag,value,low,high\na,1,0,2x\n", "'2x' is not a number"),
    "mixed marks": (EUROPEAN.replace("1,5", "1.5"), "line 3, column sigma: '1.5' is not a number in a file"),
    "bare decimal comma": (CLEAN.replace("700.25", "700,25"), "line 3: This row has more cells"),
    "open quote": (CLEAN.replace("b,", '"b,'), "line 3: A quotation mark"),
    "stray quotes": ('tag,value,sigma,note\na,1,1,"big\nb,2,1,\nc,3,1,6"\n', "line 2: A quoted cell"),
    "no tag": (f"{CLEAN},5,1\n", "line 5, column tag: This reading has no tag"),
    "misspelt heading": ("tag,value,sigma,trustd\na,1,1,yes\n", "Did you mean 'trusted'?"),
    "swapped letters": ("tag,value,sigma,unti\na,1,1,t/h\n", "Did you mean 'unit'?"),
    "misspelt value": ("tag,valeu,sigma\na,1,1\n", "Is 'valeu' meant for it?"),
    "heading twice": ("tag,value,sigma,Value\na,1,1,2\n", "Both 'value' and 'Value'"),
    "no flag": ("tag,value,sigma,trusted\na,1,1,maybe\n", "'maybe' is neither true nor false"),
    "sigma in another unit": ("tag,value (t/h),sigma (kg/h)\na,1,1\n", "The heading of sigma says 'kg/h'"),
    "percent twice": ("tag,value (%),sigma (%)\na,1,1\n", "may be their unit or a share"),
    "no rows": ("tag,value,sigma\n", "The table has no readings"),
    "only comments": ("# nothing\n", "There is no table"),
    "empty": ("", "The file is empty"),
    "binary": (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "neither text nor a workbook"),
    "broken utf-16": (CLEAN.encode("utf-16")[:-1], "not utf-16 text"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_a_fault_is_reported_once_with_its_place(tmp_path, content, message):
    (problem,) = refusal(readings_of, saved(tmp_path, content))
    assert message in problem
    assert "data.csv" in problem


@pytest.mark.parametrize(
    "status",
    [
        "Bad Input",
        "I/O Timeout",
        "#N/A",
        "#DIV/0!",
        "#VÄRDEFEL!",
        "NaN",
        "[-11059] No Good Data",
        "Err:502",
        "-",
    ],
)
def test_a_status_is_a_missing_reading_and_is_listed(tmp_path, status):
    readings = readings_of(saved(tmp_path, f"value,tag,sigma\n100,a,2\n{status},b,#VALUE!\n"))
    assert readings.present.tolist() == [True, False]
    assert readings.warnings == (f"Took 1 reading as missing: b ({status}).",)


def test_a_bad_quality_outweighs_the_number_beside_it(tmp_path):
    text = "tag,value,sigma,Quality\na,1,1,Good\nb,0,1,Bad - Comm Failure\nc,3,1,Uncertain\n"
    readings = readings_of(saved(tmp_path, text))
    assert readings.present.tolist() == [True, False, True]
    assert "c (Uncertain)" in readings.warnings[0]


@pytest.mark.parametrize("text", ['tag,value,sigma\na,"1,234",2\n', "tag;value;sigma\na;1,234;2\n"])
def test_an_ambiguous_number_names_the_option_that_settles_it(tmp_path, text):
    path = saved(tmp_path, text)
    (problem,) = refusal(readings_of, path)
    assert "line 2" in problem
    assert 'decimal="point" if it means 1234, or decimal="comma" if it means 1.234' in problem
    assert readings_of(path, decimal="point").value.tolist() == [1234]
    assert readings_of(path, decimal="comma").value.tolist() == [1.234]


@pytest.mark.parametrize(
    ("row", "value"),
    [("1,234;0,5", 1.234), ("1,234;0.5", 1234), ("1.234;0,5%", 1234), ("1.234;0.125", 1.234)],
)
def test_any_other_number_settles_an_ambiguous_one(tmp_path, row, value):
    assert readings_of(saved(tmp_path, f"tag;value;sigma\na;{row}\n")).value.tolist() == [value]


def test_the_delimiter_decides_how_far_a_point_is_doubted(tmp_path):
    text = "tag,value,sigma\na,1.234,2\n"
    assert readings_of(saved(tmp_path, text)).warnings == ()
    assert "--decimal comma" in readings_of(saved(tmp_path, text.replace(",", "\t"))).warnings[0]
    assert "ambiguous" in refusal(readings_of, saved(tmp_path, text.replace(",", ";")))[0]


@pytest.mark.parametrize(
    "headings",
    [
        "Tag,Value [t/h],Std dev (%)",
        "Tag,Value,Sigma\n,t/h,%",
        "Tag,Value (t/h),% sigma",
        "Tag,Value,Sigma %\nTag,[t/h],Sigma %",
    ],
)
def test_units_in_the_headings_count(tmp_path, headings):
    model = Model.from_dict({"variables": {"a": {"unit": "t/h"}, "b": {}}})
    readings = readings_of(saved(tmp_path, f"{headings}\na,200,2\nb,50,1%\n"), model)
    assert readings.sigma.tolist() == [4, 0.5]
    assert readings.units.tolist() == ["t/h", "t/h"]


@pytest.mark.parametrize(
    "heading", ["Half-width 95%", "Half-width 95 %", "halfwidth (95 %)", "95% half width"]
)
def test_a_confidence_level_is_no_share(tmp_path, heading):
    assert readings_of(saved(tmp_path, f"tag,value,{heading}\na,200,1.96\n")).sigma.tolist() == [1]


def test_a_vague_heading_is_not_taken_for_sigma_in_silence(tmp_path):
    assert (
        "what kind of uncertainty" in refusal(readings_of, saved(tmp_path, f"tag,value,variance\n{BODY}"))[0]
    )
    (warning,) = readings_of(saved(tmp_path, f"tag,value,Uncertainty\n{BODY}")).warnings
    assert "read as a standard deviation" in warning


def test_unknown_columns_are_named_but_remarks_are_not(tmp_path):
    (warning,) = readings_of(saved(tmp_path, "tag,value,sigma,Max,Comment,Spare\na,1,1,9,new,\n")).warnings
    assert warning.endswith("ignored 1 column: 'Max'.")


def test_the_row_of_an_unknown_tag_may_hold_anything(tmp_path):
    readings = readings_of(saved(tmp_path, f"{CLEAN},,1\nExported,2024-03-01 08:00,\n"))
    assert readings.value.tolist() == [1200.5, 700.25, 500]
    assert "Exported" in readings.warnings[0]


@pytest.mark.parametrize(
    ("name", "page"), [("Расход", "cp1251"), ("Průtok", "cp1250"), ("Flöde", "cp1252"), ("流量", "cp932")]
)
def test_the_models_names_tell_the_code_page(tmp_path, name, page):
    path = saved(tmp_path, f"tag,value,sigma\n{name},5,1\n".encode(page))
    readings = readings_of(path, Model.from_dict({"variables": [name]}))
    assert (readings.value.tolist(), readings.warnings) == ([5], ())
    assert read_table(path, ReadOptions(encoding=page)).tags.tolist() == [name]
    assert "--encoding" in read_table(path).warnings[0]


def test_an_accent_matches_however_it_is_stored(tmp_path):
    path = saved(tmp_path, "tag,value,sigma\nFlo\u0308de\u00a01,5,1\n")
    assert list(readings_of(path, Model.from_dict({"variables": ["Flöde 1"]})).meters.tags) == ["Flöde 1"]


def test_a_stray_byte_does_not_spoil_a_file_in_utf8(tmp_path):
    path = saved(tmp_path, "tag,value\nFlöde,1\nTö,2\n".encode() + "Café,3\n".encode("cp1252"))
    assert read_table(path).tags.tolist() == ["Flöde", "Tö", "Café"]


def test_a_tag_may_start_with_a_number_sign(tmp_path):
    assert read_table(saved(tmp_path, "tag,value\n#2 feed,5\n007,6\n")).tags.tolist() == ["#2 feed", "007"]


def test_the_problems_of_all_files_come_together(tmp_path):
    model = saved(tmp_path, "variables: [a, b]\nequations: {e: a = bb}\n", "model.yaml")
    data = saved(tmp_path, "tag,value,sigma\na,1x,1\nb,2,-1\nb,3,1\n")
    pairs = saved(tmp_path, "a,b,0.5x\n", "pairs.csv")
    problems = "\n".join(refusal(read_inputs, model, data, pairs))
    for place in (
        "model.yaml, line 2",
        *(f"data.csv, line {line}" for line in (2, 3, 4)),
        "pairs.csv, line 1",
    ):
        assert place in problems


def test_a_table_knows_its_file_and_survives_pickling(tmp_path):
    path = saved(tmp_path, f"title\n{CLEAN},,\n,,1\n")
    table = pickle.loads(pickle.dumps(read_table(path)))
    assert table.sources == {str(path): hashlib.sha256(path.read_bytes()).hexdigest()}
    assert table.place(2, "sigma") == f"{path}, line 5, column sigma"
    np.testing.assert_array_equal(table.number("sigma"), [2, 1.5, 1])


def test_files_that_cannot_be_had(tmp_path, monkeypatch):
    path = saved(tmp_path, CLEAN)
    assert "Did you mean 'data.csv'?" in refusal(read_table, tmp_path / "date.csv")[0]
    assert "not a file" in refusal(read_table, tmp_path)[0]
    assert "not this dict" in refusal(read_inputs, SPLITTER, {"a": 1})[0]
    assert "not a workbook" in refusal(read_table, path, ReadOptions(sheet="Monday"))[0]
    monkeypatch.setattr(files, "MOST_FILE_BYTES", 10)
    assert "larger than the limit" in refusal(read_table, path)[0]


def test_bad_options_are_refused_together():
    problems = refusal(ReadOptions, decimal="dot", encoding="rot13", sheet=3)
    assert [problem.partition(":")[0] for problem in problems] == ["decimal", "encoding", "sheet"]
