"""Files saved in format 1 must keep giving the same result. Never regenerate tests/format_1."""

import json
from pathlib import Path

import pytest

import tallyflow as tf

FOLDER = Path(__file__).parent / "format_1"


def assert_kept(stored, current, path="result"):
    """Every stored value is there, to rounding. A later release may add keys, and advice."""
    if path == "result.advice":
        assert [line for line in current if line in stored] == stored
    elif isinstance(stored, dict):
        for key, value in stored.items():
            assert key in current, f"{path}.{key}"
            assert_kept(value, current[key], f"{path}.{key}")
    elif isinstance(stored, list):
        assert len(current) == len(stored), path
        for position, pair in enumerate(zip(stored, current, strict=True)):
            assert_kept(*pair, f"{path}[{position}]")
    elif isinstance(stored, float):
        assert current == pytest.approx(stored, rel=1e-6, abs=1e-9), path
    else:
        assert (type(current), current) == (type(stored), stored), path


@pytest.mark.parametrize("files", [("model.yaml", "data.csv"), ("plant.xlsx",)])
def test_a_stored_problem_gives_the_stored_result(files):
    stored = json.loads((FOLDER / "result.json").read_text("utf-8"))
    current = tf.reconcile(*(FOLDER / name for name in files), strategy="none").to_dict()
    stored["provenance"]["version"] = tf.__version__
    if files != ("plant.xlsx",):  # the stored result was made from the workbook
        del stored["provenance"]["inputs"]
    assert_kept(stored, current)
