"""Any input gives a result or a clear error. With TALLYFLOW_FUZZ=5000, each test tries 5000 new inputs."""

import copy
import io
import math
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tallyflow
from benchmarks.plants import read_inputs
from tallyflow import InputError, Model
from tallyflow._model.description.sections import SECTIONS
from tallyflow._readers.model.yaml_tree import read_yaml
from tallyflow._reports.problem_workbook.writer import example_workbook
from tests.readers.support import SPLITTER, saved, workbook

ROUNDS = int(os.environ.get("TALLYFLOW_FUZZ", "0"))
fuzz = settings(derandomize=not ROUNDS, max_examples=ROUNDS or 40, deadline=None, database=None)

EXAMPLES = sorted(Path(tallyflow.__file__).parent.glob("_examples/*/model.yaml"))
MODEL = """title: Made up
constants: {k: 2}
variables:
  a: &v {unit: t/h, min: 0}
  b: {<<: *v, max: 9}
streams:
  s: {to: n}
  t: {from: n, reversible: true}
equations:
  e: a = k * b + lmtd(s.flow, t.flow)^2
leaks: [e]
meters:
  a: {sigma: 2%, value: 5}
  F: {variable: s.flow, low: 1, high: 3}
correlations:
  - [a, F, 0.2]
"""
DATA = 'tag,value,sigma,low,high,trusted\na,100.5,2%,,,yes\n"b",Bad,1,,\n# note\nc,40,,30,50,no\n'
PAIRS = "Sxij,a,b,c\na,1,,\nb,0.2,1,\nc,0,-0.4,1\n"

NUMBERS = ["0", "1", "-1", "2%", "0.5", "1,5", "1,234", "1e308", "1e-320", "1e999", "nan", ".inf", "9" * 400]
SIGNS = [*"+-*/^()=<>`,;:.\t\n\"'#%&![]{}|\\ \0", "**", "<=", "<<: ", "- ", "---\n", "\ufeff", "²", "é"]
NAMES = [
    "a",
    "b",
    "c",
    "k",
    "e",
    "n",
    "s.flow",
    "exp(",
    "log(",
    "lmtd(",
    "chen(",
    "sqrt(",
    "true",
    "",
    "#N/A",
]
KEYS = ["name", "item", "tag", "value", "sigma", "sigma (%)", "value (%)", "weight", "low", "high", "samples"]
KEYS += [
    "variable",
    "trusted",
    "from",
    "to",
    "min",
    "max",
    "equation",
    "status",
    "xi",
    "rx_ik",
    "hot.in",
    "type",
]
WORDS = st.sampled_from(NUMBERS + NAMES + KEYS)
PIECES = st.sampled_from(NUMBERS + SIGNS + NAMES + KEYS)
CELLS = WORDS | st.none() | st.floats(-9, 9) | st.booleans() | st.dates()
TREES = st.recursive(
    CELLS | st.floats() | st.integers(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS | st.integers(0, 2), inner, max_size=3),
    max_leaves=8,
)


@st.composite
def mutations(draw, text, pieces=PIECES):
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(text)))
        text = text[:start] + draw(pieces) + text[start + draw(st.sampled_from([0, 0, 1, 3, 20])) :]
    return text


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@pytest.fixture(scope="module")
def book(folder):
    return example_workbook(saved(folder, MODEL, "model.yaml"), saved(folder, "tag,value\na,5\nF,2\n"))


def assert_sound_or_refused(read):
    try:
        plant, readings = pickle.loads(pickle.dumps(read()))
    except InputError as error:
        assert error.problems
        assert all(problem.cause and problem.remedy for problem in error.problems)
        return
    assert np.isfinite(plant.equations.matrix.data).all()
    assert np.isfinite(plant.equations.constant).all()
    assert not np.isinf(readings.value).any()
    assert all(0 <= sigma < math.inf for sigma in readings.sigma[readings.present])


def read_description(description):
    return read_inputs(Model.from_dict(description), pd.DataFrame({"tag": ["a"], "value": 1, "sigma": 1}))


@fuzz
@given(st.lists(PIECES, max_size=12).map("".join) | mutations("a = 2 * exp(b / a) - (a + 1e3)^2 / b"))
def test_equations(text):
    assert_sound_or_refused(lambda: read_description({"variables": ["a", "b"], "equations": {"e": text}}))


@fuzz
@given(st.dictionaries(st.sampled_from(SECTIONS), TREES, max_size=2))
def test_descriptions(sections):
    assert_sound_or_refused(lambda: read_description({"variables": ["a", "b"], **sections}))


def spots_in(tree):
    """Each container in a description, with each of its keys."""
    keys = list(tree) if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else []
    for key in keys:
        yield tree, key
        yield from spots_in(tree[key])


@fuzz
@given(st.sampled_from(EXAMPLES), st.data())
def test_examples_with_parts_swapped(path, data):
    description = read_yaml("", path.read_text("utf-8"))[0]
    description.pop("meters", None)  # they would take most of the changes
    spots = list(spots_in(description))
    for _ in range(data.draw(st.integers(1, 3))):
        (target, key), (source, other) = (spots[data.draw(st.integers(0, len(spots) - 1))] for _ in range(2))
        if isinstance(target, dict) and data.draw(st.booleans()):
            key = other
        target[key] = data.draw(st.sampled_from([copy.deepcopy(source[other]), str(other), None]) | TREES)
    assert_sound_or_refused(lambda: read_inputs(Model.from_dict(description), needs_sigma=False))


@fuzz
@given(mutations(MODEL))
def test_model_files(folder, text):
    assert_sound_or_refused(lambda: read_inputs(saved(folder, text, "model.yaml")))


@fuzz
@given(mutations(DATA).map(str.encode) | mutations(DATA.encode("utf-16"), st.binary(max_size=3)))
def test_data_files(folder, content):
    assert_sound_or_refused(lambda: read_inputs(SPLITTER, saved(folder, content)))


@fuzz
@given(mutations(PAIRS) | mutations("first,second,r\na,b,0.2\nb,c,-0.4\n"))
def test_correlation_files(folder, text):
    assert_sound_or_refused(
        lambda: read_inputs(SPLITTER, saved(folder, DATA), saved(folder, text, "pairs.csv"))
    )


@fuzz
@given(
    st.dictionaries(
        st.sampled_from(KEYS), st.lists(CELLS | st.floats() | TREES, min_size=2, max_size=2), max_size=3
    )
)
def test_frames(columns):
    frame = pd.DataFrame({"tag": ["a", "b"], "value": [1, 2], "sigma": 1, **columns})
    assert_sound_or_refused(lambda: read_inputs(SPLITTER, frame))


def test_a_weight_too_small_to_invert():
    with pytest.raises(InputError, match="too small"):
        read_inputs(SPLITTER, pd.DataFrame({"tag": ["a"], "value": 1, "weight": 1e-320}))


@fuzz
@given(
    st.sampled_from([*SECTIONS, "readings", "matrix", "model"]),
    st.sampled_from([[], ["name"], ["item"], ["tag", "value"], ["name", "a", "b"]]),
    st.lists(st.lists(CELLS | st.sampled_from(["[a]", "{a: 1}", '"']), max_size=4), min_size=1, max_size=4),
)
def test_sheets(folder, name, headings, rows):
    sheets = {"variables": [["name"], ["a"], ["b"]], "readings": [["tag", "value", "sigma"], ["a", 1, 1]]}
    content = workbook(sheets | {name: [headings + rows[0], *rows[1:]]})
    assert_sound_or_refused(lambda: read_inputs(saved(folder, content, "plant.xlsx")))


@fuzz
@given(st.data())
def test_damaged_workbooks(folder, book, data):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as sound, zipfile.ZipFile(stream, "w") as damaged:
        target = data.draw(st.sampled_from([name for name in sound.namelist() if name.startswith("xl/")]))
        for name in sound.namelist():
            text = sound.read(name).decode()
            damaged.writestr(name, data.draw(mutations(text)) if name == target else text)
    assert_sound_or_refused(lambda: read_inputs(saved(folder, stream.getvalue(), "plant.xlsx")))
