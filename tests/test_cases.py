"""The worked cases: each folder of tests/cases holds a model, data, and runs with their right answers."""

import json
from pathlib import Path

import pytest

# Other people's cases may also hold runs of other groups, for features that Tallyflow does not have.
SUPPORTED_GROUPS = ("linear", "nonlinear", "strategies", "files")


def runs_in(root):
    return [
        (file.parent, run)
        for file in sorted(root.glob("*/expected.json"))
        for run in json.loads(file.read_text(encoding="utf-8"))["runs"]
    ]


def place(item):
    return str(item["at"] if isinstance(item, dict) else item)


def assert_holds(expected, actual, tolerance, path="result"):
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(value, actual[key], tolerance, f"{path}.{key}")
    elif isinstance(expected, list):
        assert sorted(map(place, actual)) == sorted(map(place, expected)), path
        for pair in zip(sorted(expected, key=place), sorted(actual, key=place), strict=True):
            assert_holds(*pair, tolerance, path)
    elif type(expected) in (int, float):
        assert actual == pytest.approx(expected, rel=1e-6, abs=tolerance), path
    else:
        assert actual == expected, path


def assert_run(folder, run, command, monkeypatch):
    monkeypatch.chdir(folder)
    done = command(*run["command"], "--json")
    assert done.status == run.get("exit", 0), done.err
    for name in run.get("names", []):
        assert name in done.err
    if "expect" in run:
        assert_holds(run["expect"], done.json, run["tolerance"], folder.name)


RUNS = runs_in(Path(__file__).parent / "cases")


@pytest.mark.parametrize(
    ("folder", "run"), RUNS, ids=[f"{folder.name}-{'-'.join(run['command'][2:5:2])}" for folder, run in RUNS]
)
def test_worked_case(folder, run, command, monkeypatch):
    assert_run(folder, run, command, monkeypatch)


def test_other_peoples_cases(outside, command, monkeypatch):
    runs = [(folder, run) for folder, run in runs_in(outside) if run["group"] in SUPPORTED_GROUPS]
    assert runs
    for folder, run in runs:
        assert_run(folder, run, command, monkeypatch)
