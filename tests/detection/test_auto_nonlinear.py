"""The default strategy where three meters enter one heat balance only, and one of them hardly moves it."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import tallyflow as tf
from tallyflow._faults.bayes.sets import log_size_evidence

# Steam tables: the latent heat is 2163.4 kJ/kg at 3 bar. So 39 of steam heat 100 of feed from 50 to 260.9 degC.
TRUTH = pd.Series({"steam": 39.0, "p": 3.0, "inlet": 50.0, "feed": 100.0, "product": 100.0})
SIGMA = [0.4, 0.03, 0.5, 1.0, 1.0]


@pytest.fixture(scope="module")
def heater():
    latent = "(water.wet_enthalpy(p, 1) - water.wet_enthalpy(p, 0))"
    return tf.Model.from_dict(
        {
            "variables": {name: {"unit": "bar"} if name == "p" else {} for name in TRUTH.index},
            "equations": {"heat": f"steam * {latent} = feed * 4 * (260.9 - inlet)", "mass": "feed = product"},
            "meters": {name: {"trusted": True} for name in ("feed", "product")},
        }
    )


def with_slip(heater, tag, factor):
    readings = TRUTH * np.where(TRUTH.index == tag, factor, 1.0)
    return tf.reconcile(heater, pd.DataFrame({"tag": TRUTH.index, "value": readings, "sigma": SIGMA}))


@pytest.mark.parametrize(("tag", "factor"), [("steam", 0.5), ("steam", 2), ("steam", 10), ("inlet", 4)])
def test_doubt_between_stand_ins_does_not_move_sound_meters(heater, tag, factor):
    variables = with_slip(heater, tag, factor).variables
    assert variables.loc["feed", "value"] == pytest.approx(100, abs=0.3)
    assert abs(variables.loc[tag, "value"] - TRUTH[tag]) < 5 * variables.loc[tag, "sigma"]


def test_a_negative_absolute_pressure_explains_nothing(heater):
    """Half the steam would need twice the latent heat, which water has at no pressure."""
    result = with_slip(heater, "steam", 0.5)
    assert result.meters.loc["p", "probability"] < 0.01
    assert result.variables.loc["p", "value"] == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize(("size", "sigma"), [(0.5, 0.1), (4, 0.1), (8, 1), (2, 3)])
def test_the_evidence_of_a_size_is_its_integral_over_students_t(size, sigma):
    integral, _ = integrate.quad(
        lambda true: stats.t.pdf(true, 3) * np.exp(-(((true - size) / sigma) ** 2) / 2),
        size - 10 * sigma,
        size + 10 * sigma,
    )
    evidence = log_size_evidence(np.array([float(size)]), np.array([[sigma**2.0]]))
    assert evidence == pytest.approx(np.log(integral), abs=0.35)  # a bound, so not exact
