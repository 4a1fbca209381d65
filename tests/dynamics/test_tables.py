import numpy as np
import pytest

from tests.dynamics.plants import one_tank, one_tank_truth, read, run


def test_a_variables_row_is_that_of_the_last_time():
    model, truth = one_tank(a=0.01, b=0.01, V=0.01), one_tank_truth()
    result = run(model, read(truth, model["meters"], seed=0), strategy="none")
    assert list(result.variables.loc[list(truth), "value"]) == pytest.approx(list(truth.iloc[-1]), abs=0.05)
    assert list(result.variables["sigma"]) == list(result.sigmas.iloc[-1])


def test_an_offset_between_two_meters_on_one_flow_is_their_mean_difference():
    """With the inventory unmetered, nothing else checks them."""
    model = one_tank(a=0.3, b=0.3)
    model["meters"]["second"] = {"variable": "a", "sigma": 0.4}
    data = read(one_tank_truth(samples=25), model["meters"], seed=0)
    meter = run(model, data, strategy="none").meters.loc["second"]
    assert meter["offset"] == pytest.approx((data["second"] - data["a"]).mean())
    assert meter["offset_sigma"] == pytest.approx(np.hypot(0.3, 0.4) / 25**0.5)
