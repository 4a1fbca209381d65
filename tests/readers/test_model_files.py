import hashlib
import json
import pickle

import pytest
import yaml

from benchmarks.plants import read_inputs
from tallyflow._readers.model import yaml_tree
from tallyflow._readers.model.model_file import load_model, read_plant
from tallyflow._readers.model.yaml_tree import read_yaml
from tests.readers.support import refusal, saved


@pytest.fixture(autouse=True, params=["libyaml", "python"])
def parser(request, monkeypatch):
    if request.param == "python":
        monkeypatch.setattr(yaml_tree, "_Loader", yaml.BaseLoader)


def test_names_stay_as_typed(tmp_path):
    path = saved(tmp_path, "variables: {NO: {}, ON: , 007: ~, 1e3: null, null: {}, 2024-01-01: {}}", "m.yaml")
    assert load_model(path).variables == ("NO", "ON", "007", "1e3", "null", "2024-01-01")


def test_json_with_nulls_tabs_and_infinite_limits(tmp_path):
    description = {
        "title": "\U0001f3ed",
        "streams": {"s": {"from": None, "to": "n"}},
        "variables": {"T": {"max": float("inf")}},
    }
    plant = read_plant(saved(tmp_path, json.dumps(description, indent="\t"), "m.json"))
    assert (plant.title, list(plant.equations.names)) == ("\U0001f3ed", ["n"])
    assert plant.variables.upper[0] == float("inf")


def test_anchors_and_merges_agree_with_pyyaml():
    text = "a: &a {x: p, y: q}\nb: &b {y: r, z: [s, *a]}\nc: {x: t, <<: [*a, *b]}\nd: {<<: *b, '<<': u}\n"
    assert read_yaml("m.yaml", text)[0] == yaml.safe_load(text)


def test_a_path_is_placed_on_its_line_or_its_nearest_ancestors():
    text = "title: t\nmeters:\n  FI: {sigma: 1}\n  TI:\n    unit: K\nleaks:\n  - a\n  - b\n"
    locate = pickle.loads(pickle.dumps(read_yaml("m.yaml", text)[1]))
    paths = [
        ("title",),
        ("meters", "FI", "sigma"),
        ("meters", "TI", "unit"),
        ("meters", "TI", "low"),
        ("leaks", 1),
    ]
    assert [locate(path) for path in paths] == [f"m.yaml, line {line}" for line in (1, 3, 5, 4, 8)]
    assert locate(("streams",)) == "m.yaml"


def test_a_key_given_twice_is_reported_with_the_other_problems(tmp_path):
    path = saved(tmp_path, "variables:\n  a: {}\n  a: {}\nequations:\n  e: a = b\n", "m.yaml")
    twice, undeclared = refusal(load_model, path)
    assert twice.startswith(f"{path}, line 3: 'a' is given twice.")
    assert twice.endswith("line 2.")
    assert undeclared.startswith(f"{path}, line 5")


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}x]\n" for n in range(1, 12))

REFUSED = {
    "tab": ("variables:\n\ta: {}\n", "line 2: This is not valid YAML at column 1"),
    "open bracket": ("variables: {a: {}\nequations: {}\n", "that starts on line 1"),
    "leading backtick": ("equations:\n  e: `a` = 1\n", "in quotes"),
    "object": ("title: !!python/object/apply:os.getcwd []\n", "has no meaning"),
    "two documents": ("title: a\n---\ntitle: b\n", "line 2: A second document"),
    "unknown alias": ("title: *a\n", "stands for nothing"),
    "alias within itself": ("variables: &a {x: *a}\n", "stands for nothing"),
    "alias bomb": (BOMB, "aliases stand for more than the limit"),
    "deep nesting": ("title: " + "[" * 40 + "]" * 40, "nests deeper"),
    "list as key": ("[a]: b\n", "A name belongs"),
    "merged text": ("<<: a\n", "Only mappings"),
    "control character": ("title: é\nx: \x07\n", "line 2: The text holds the control character U+0007"),
    "data for model": ("tag,value\na,1\n", "holds no model"),
    "only comments": ("# soon\n", "holds no model"),
}


@pytest.mark.parametrize(("text", "message"), REFUSED.values(), ids=REFUSED)
def test_a_faulty_file_is_refused_with_its_place(tmp_path, text, message):
    (problem,) = refusal(load_model, saved(tmp_path, text, "m.yaml"))
    assert message in problem
    assert "m.yaml" in problem


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_is_read_and_a_guess_is_told(tmp_path, encoding):
    plant = read_plant(saved(tmp_path, "variables:\r\n  T: {unit: °C}\r\n".encode(encoding), "m.yaml"))
    assert plant.variables.units.tolist() == ["°C"]
    assert bool(plant.warnings) == (encoding == "cp1252")


def test_text_pasted_from_a_web_page_or_a_mac(tmp_path):
    path = saved(tmp_path, "variables:\u00a0[Tö]\nequations: {e: To\u0308 = 1}\n", "m.yaml")
    assert read_plant(path).equations.matrix.toarray().tolist() == [[1]]


def test_a_model_knows_its_file_and_survives_pickling(tmp_path):
    path = saved(tmp_path, "variables: [a]\nmeters:\n  a: {value: 1}\n", "m.yaml")
    model = pickle.loads(pickle.dumps(load_model(path)))
    assert model._plant.sources == {str(path): hashlib.sha256(path.read_bytes()).hexdigest()}
    assert refusal(read_inputs, model)[0].startswith(f"{path}, line 3")
