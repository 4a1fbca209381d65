"""A part of a nonlinear plant that no meter determines is left empty, and never stops the rest."""

import math

import pandas as pd
import pytest

import tallyflow as tf


def reconciled(variables, equations, **readings):
    named = {f"e{row}": text for row, text in enumerate(equations)}
    model = tf.Model.from_dict({"variables": variables.split(), "equations": named})
    data = pd.DataFrame({"tag": list(readings), "value": list(readings.values()), "sigma": "2%"})
    return tf.reconcile(model, data, "none").variables["value"].dropna().to_dict()


def test_a_rate_at_an_unknown_temperature_is_not_taken_for_zero():
    equations = ["q*(A0 - A) = 1000*k*A", "k = k0*exp(-14090/T)", "q*(T0 - T) + 108000*k*A = UA*(T - Tc)"]
    readings = {"q": 10, "A0": 6.5, "UA": 48}
    assert reconciled("A A0 T T0 Tc UA k k0 q", equations, **readings) == pytest.approx(readings)


def test_an_undetermined_exchanger_does_not_stop_the_next():
    equations = [
        "Q = mh*2300*(h1 - h2)",
        "Q = mc*4180*(c2 - c1)",
        "Q = U*85*lmtd(h1 - c2, h2 - c1)",
        "Q2 = mh*2300*(h2 - h3)",
        "Q2 = mw*4180*(w2 - w1)",
        "Q2 = 27000*lmtd(h2 - w2, h3 - w1)",
    ]
    readings = {"h2": 120, "c1": 60, "U": 260, "mw": 20, "w2": 42, "w1": 25}
    found = reconciled("Q mh h1 h2 mc c2 c1 U Q2 h3 mw w2 w1", equations, **readings)
    assert set(found) == {*readings, "Q2", "h3", "mh"}
    assert found["Q2"] == pytest.approx(20 * 4180 * 17)
    cold_end = found["h3"] - 25
    assert 27000 * (78 - cold_end) / math.log(78 / cold_end) == pytest.approx(found["Q2"])


def test_an_undetermined_compressor_is_left_empty():
    equations = ["T2 = T1*(1 + ((p2/p1)^0.2857 - 1)/eta)", "W = m*1.005*(T2 - T1)", "m = 1.2*sqrt(dp*p1/T1)"]
    equations += ["pH = -log10(H)", "H*m = 1e-4*n"]
    readings = {"T2": 474.2, "p2": 400, "W": 1779.46, "dp": 200}
    assert reconciled("T2 T1 p2 p1 eta W m dp pH H n", equations, **readings) == pytest.approx(readings)


@pytest.mark.parametrize("root", ["sqrt(dp)", "dp^0.5"])
def test_an_idle_orifice_does_not_stop_the_plant(root):
    variables = {"F": {}, "A": {}, "q": {"min": 0}, "dp": {"min": 0}}
    model = tf.Model.from_dict(
        {"variables": variables, "equations": {"tee": "F = A + q", "dp": f"q = 10*{root}"}}
    )
    data = pd.DataFrame({"tag": ["F", "A", "dp"], "value": [50, 50.4, -0.01], "sigma": [1, 1, 0.05]})
    result = tf.reconcile(model, data, "none")
    assert result.variables["value"].tolist() == pytest.approx([50.2, 50.2, 0, 0], abs=1e-6)


def test_a_root_pushed_below_zero_is_given_its_remedy():
    model = tf.Model.from_dict({"variables": ["q", "dp"], "equations": {"orifice": "q = 10*sqrt(dp)"}})
    data = pd.DataFrame({"tag": ["q", "dp"], "value": [-0.2, -0.05], "sigma": [0.5, 0]})
    with pytest.raises(tf.NoSolutionError, match=r"orifice.*under a square root"):
        tf.reconcile(model, data, "none")


def test_an_equation_with_no_slope_at_the_readings():
    model = tf.Model.from_dict({"variables": ["x", "y"], "equations": {"product": "x*y = 6"}})
    result = tf.reconcile(model, pd.DataFrame({"tag": ["x", "y"], "value": 0.0, "sigma": 1.0}), "none")
    assert result.variables["value"].abs().tolist() == pytest.approx([math.sqrt(6)] * 2, rel=1e-3)
