"""A data file is recognised as a table or as a time series before it is read."""

import subprocess
import sys

import pandas as pd
import pytest

import tallyflow as tf
from tallyflow._readers.inputs import InputReader
from tallyflow._readers.options import DEFAULTS
from tallyflow._readers.sheets.book import Workbook
from tallyflow._readers.tables import data as tables
from tests.readers.support import refusal, saved, workbook

TAGS = [f"m{number}" for number in range(1200)]
MODEL = tf.Model.from_dict(
    {"variables": TAGS, "equations": {"e": "m0 = m1"}, "meters": {tag: {"sigma": 1} for tag in TAGS}}
)


def long(tags, hours=1):
    rows = [(f"2026-03-14 {hour:02}:00", tag, 1.0) for hour in range(hours) for tag in tags]
    return pd.DataFrame(rows, columns=["time", "tag", "value"])


TABLES = {
    "plain": long(TAGS[:3]).drop(columns="time"),
    "with times": long(TAGS[:300]),
    "other plants' tags first": long([*(f"x{tag}" for tag in TAGS), "m0"]),
    "one tag twice": long([*TAGS[:9], "m0"]),
    "repeated footers": long([*TAGS[:300], "total", "total"]),
    "repeats without times": long(TAGS[:3], 4).drop(columns="time"),
    "repeats with sigmas": long(TAGS[:3], 4).assign(sigma=1.0),
    "own tags": long([f"FI-{tag}" for tag in TAGS[:300]]).assign(variable=TAGS[:300]),
}
SERIES = {
    "wide": long(TAGS[:3], 4).pivot(index="time", columns="tag", values="value").reset_index(),
    "long": long(TAGS[:3], 4),
    "first repeat far down": long(TAGS, 2),
    "one time, and a column that no table has": long(TAGS[:300]).assign(confidence=100),
    "one time, and a row without a tag": long([*TAGS[:300], None]),
    "tags with a suffix": long([f"{tag}.PV" for tag in TAGS[:3]], 4),
}


def stored(frame, form, folder):
    path = folder / f"data.{form}"
    if form != "frame":
        getattr(frame, {"csv": "to_csv", "xlsx": "to_excel", "parquet": "to_parquet"}[form])(
            path, index=False
        )
    return frame if form == "frame" else path


def is_series(data, **options):
    return InputReader(MODEL, data, DEFAULTS).is_series(**options)


@pytest.mark.parametrize("form", ["frame", "csv", "xlsx"])
@pytest.mark.parametrize("name", TABLES)
def test_tables(name, form, tmp_path):
    assert not is_series(stored(TABLES[name], form, tmp_path))


@pytest.mark.parametrize("form", ["frame", "csv", "xlsx", "parquet"])
@pytest.mark.parametrize("name", SERIES)
def test_series(name, form, tmp_path):
    assert is_series(stored(SERIES[name], form, tmp_path))


def test_a_long_file_is_read_on_only_where_a_table_is_expected(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_LONG_FILE", 1000)
    monkeypatch.setattr(tables, "_PREVIEW_BYTES", 1000)
    assert not is_series(stored(TABLES["with times"], "csv", tmp_path), expects_table=True)
    assert is_series(stored(long(TAGS, 2), "csv", tmp_path), expects_table=True)
    monkeypatch.delattr(tables, "read_file")
    assert is_series(stored(long(TAGS, 2), "csv", tmp_path))
    assert is_series(stored(long(TAGS[:3], 20), "csv", tmp_path), expects_table=True)


def test_a_table_beside_its_export_is_parsed_once(tmp_path, monkeypatch):
    sheets = {"data": [["time", "m0"], ["2026-03-14 08:00", 5]], "readings": [["tag", "value"], ["m0", 7]]}
    parsed, grid = [], Workbook.grid
    monkeypatch.setattr(Workbook, "grid", lambda book, sheet: parsed.append(sheet) or grid(book, sheet))
    reader = InputReader(MODEL, saved(tmp_path, workbook(sheets), "d.xlsx"), DEFAULTS)
    assert not reader.is_series()
    assert (reader.read_table(None)[1].value[0], parsed) == (7, ["readings"])


def test_a_table_with_times_does_not_load_the_historian_s_reader(tmp_path):
    code = """import sys, tallyflow as tf
tf.check(tf.Model.from_matrix([[1, -1]]), sys.argv[1])
assert not {"pyarrow.csv", "tallyflow._readers.historian.inputs"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code, stored(long(["x1", "x2"]), "csv", tmp_path)], check=True)


def test_a_broken_model_is_reported_with_a_table_s_problems_but_not_an_export_s(tmp_path):
    model = saved(tmp_path, "streams: [", "m.yaml")
    problems = refusal(tf.reconcile, model, saved(tmp_path, "tag,value\na,1x\n"))
    assert ["m.yaml" in problems[0], "'1x'" in problems[1]] == [True, True]
    assert refusal(tf.reconcile, model, stored(SERIES["long"], "csv", tmp_path)) == problems[:1]
