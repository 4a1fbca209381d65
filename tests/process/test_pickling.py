"""A model crosses to another process by pickling, whatever its equations call."""

import pickle
import subprocess
import sys

import pandas as pd
import pytest

import tallyflow as tf
from tests.process.support import EXAMPLES, model

AMMONIA = """
fluids: {nh3: {substance: ammonia}}
variables: [p, T]
equations: {boiling: T = nh3.saturation_temperature(p)}
"""


@pytest.mark.parametrize("name", ["hydrocracker", "flotation", "crude_unit"])
def test_a_pickled_model_gives_the_same_result(name):
    original, data = tf.load_model(EXAMPLES / name / "model.yaml"), EXAMPLES / name / "data.csv"
    first, second = (
        tf.reconcile(each, data, "none") for each in (original, pickle.loads(pickle.dumps(original)))
    )
    pd.testing.assert_frame_equal(first.variables, second.variables)


def test_a_pickled_model_still_names_the_place_of_a_problem():
    copy = pickle.loads(pickle.dumps(model("{variables: [a], meters: {FI: {variable: a, value: 1}}}")))
    with pytest.raises(tf.InputError, match="meters > FI > sigma: The reading"):
        tf.reconcile(copy)


def test_a_coolprop_fluid_works_in_a_process_that_never_built_it():
    pytest.importorskip("CoolProp")
    data = pd.DataFrame({"tag": ["p"], "value": [1.01325], "sigma": [0.01]})
    script = "import pickle, sys, tallyflow; result = tallyflow.reconcile(*pickle.load(sys.stdin.buffer)); "
    script += "print(result.variables.at['T', 'value'])"
    given = pickle.dumps((model(AMMONIA), data))
    done = subprocess.run([sys.executable, "-c", script], input=given, capture_output=True, check=True)
    assert float(done.stdout) == pytest.approx(-33.3, abs=0.1)  # ammonia's normal boiling point
