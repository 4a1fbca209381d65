"""Meters that fail outright on nonlinear plants, and plants with lines that carry nothing."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tallyflow as tf
from benchmarks.dead_meters import REHEAT_CYCLE, sound_readings
from tallyflow._faults.strategies import NAMES


@pytest.fixture(scope="module")
def cycle():
    return sound_readings(REHEAT_CYCLE)


def reading(data, wrong):
    return data.assign(value=data["tag"].map(wrong).fillna(data["value"]))


def blamed(result):
    return sorted(error.at for error in result.gross_errors)


@pytest.mark.parametrize(
    "wrong",
    [
        {"PT-o4": 0.0},  # only a turbine's limits show it
        {"PT-e2": 3.2},  # only the valve before it shows it
        {"PT-e7": 0.0},  # a thermometer would explain it as well
        {"PT-e6": 1.013},  # open to the air
        {"TT-d6": 0.0},  # colder than the water that cools it
        {"TT-hrh": 20.0},
        {"FT-c4": 0.0, "TT-o5": 9999.0},
    ],
    ids=str,
)
def test_a_dead_meter_is_named_and_spoils_nothing_else(cycle, wrong):
    model, truth = cycle
    result = tf.reconcile(model, reading(truth, wrong))
    assert (result.verdict, blamed(result)) == ("corrected", sorted(wrong))
    assert not result.initial_global_test.passed
    sound = truth[~truth["tag"].isin(wrong)].set_index("tag")
    assert ((result.meters["value"] - sound["value"]).abs() / sound["sigma"]).max() < 1


def test_a_heater_that_takes_no_steam_solves_whatever_the_noise(cycle):
    data = pd.read_csv(REHEAT_CYCLE / "heater_out.csv")
    for flow, warming in [(1.304, 0.0), (-0.7, 0.0), (0.0, 0.3), (0.4, -0.9)]:
        varied = reading(data, {"FT-d7": flow, "TT-fw": 244.85 + warming, "TT-fw-B": 244.89 + warming})
        result = tf.reconcile(cycle[0], varied)
        assert (result.verdict, blamed(result)) == ("consistent", [])
        assert result.derived.loc["heat_rate", "value"] == pytest.approx(7872, abs=60)
        assert result.variables.loc["d7.temperature", "status"] == "unobservable"


MIXER = tf.Model.from_dict(
    {
        "variables": {name: {"min": 0} for name in ("f1", "f2", "f3", "t1", "t2", "t3")},
        "equations": {"mass": "f1 + f2 = f3", "heat": "f1*t1 + f2*t2 = f3*t3"},
    }
)


def mixer_data(*rows):
    return pd.DataFrame(rows, columns=["tag", "variable", "value", "sigma"])


def twice_read(truth):
    return mixer_data(
        *((name + copy, name, value, value / 200) for name, value in truth.items() for copy in "ab")
    )


@settings(max_examples=20, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 11), st.sampled_from([0.0, 3.0, 1e3, -1.0]))
def test_any_meter_with_a_twin_is_named_however_it_fails(seed, meter, factor):
    f1, f2, t1, t2 = np.random.default_rng(seed).uniform([10, 10, 20, 100], [50, 50, 60, 300])
    truth = {"f1": f1, "f2": f2, "f3": f1 + f2, "t1": t1, "t2": t2, "t3": (f1 * t1 + f2 * t2) / (f1 + f2)}
    data = twice_read(truth)
    data.loc[meter, "value"] *= factor
    result = tf.reconcile(MIXER, data)
    assert blamed(result) == [data["tag"][meter]]
    assert result.variables["value"].to_dict() == pytest.approx(truth, rel=1e-3)


@pytest.mark.parametrize("strategy", [name for name in NAMES if name != "none"])
def test_every_strategy_searches_the_plant_without_the_outlier(strategy):
    truth = {"f1": 30, "f2": 10, "f3": 40, "t1": 20, "t2": 100, "t3": 40}
    result = tf.reconcile(MIXER, reading(twice_read(truth), {"t2a": 9999.0}), strategy)
    assert [(error.at, round(error.size)) for error in result.gross_errors] == [("t2a", 9899)]
    assert result.variables["value"].to_dict() == pytest.approx(truth)


def test_a_large_leak_is_not_taken_for_dead_meters():
    streams = {name: {"fluid": "oil"} for name in "abc"}
    mixer = {"type": "mixer", "in": ["a", "b"], "out": "c"}
    description = {"units": {"flow": "t/h"}, "fluids": {"oil": {"cp": 2}}, "streams": streams}
    model = tf.Model.from_dict(description | {"equipment": {"M": mixer}})
    truth = {"a.flow": 30, "b.flow": 10, "c.flow": 25, "a.temperature": 20, "b.temperature": 100}
    result = tf.reconcile(model, twice_read(truth | {"c.temperature": 40}))
    assert [(error.at, round(error.size, 1)) for error in result.gross_errors] == [("M", 15)]


@pytest.mark.parametrize("flow", [-1.0, 0.02, 0.3])
def test_the_temperature_of_a_line_that_may_be_shut_is_not_determined(flow):
    mixer = {"type": "mixer", "in": ["a", "b"], "out": "c"}
    streams = {name: {"fluid": "oil"} for name in "abc"}
    description = {"units": {"flow": "t/h"}, "fluids": {"oil": {"cp": 2}}, "streams": streams}
    model = tf.Model.from_dict(description | {"equipment": {"M": mixer}})
    rows = [
        ("a.flow", 100, 1),
        ("b.flow", flow, 0.5),
        ("a.temperature", 60, 0.5),
        ("c.temperature", 60.1, 0.5),
    ]
    result = tf.reconcile(model, pd.DataFrame(rows, columns=["tag", "value", "sigma"]))
    assert np.isnan(result.variables.loc["b.temperature", "value"])
    assert result.variables.loc["c.flow", "value"] == pytest.approx(100 + max(flow, 0), abs=0.1)


def across_a_valve(flow, outlet):
    streams = {"a": {"fluid": "water", "phase": "liquid"}, "b": {}}
    valve = {"type": "valve", "in": "a", "out": "b"}
    units = {"flow": "t/h", "pressure": "bar"}
    model = tf.Model.from_dict({"units": units, "streams": streams, "equipment": {"V": valve}})
    rows = [("a.flow", flow, 1), ("b.flow", flow, 1), ("a.temperature", 50, 0.5)]
    rows += [("a.pressure", 10, 0.05), ("b.pressure", outlet, 0.05)]
    return tf.reconcile(model, pd.DataFrame(rows, columns=["tag", "value", "sigma"]))


@pytest.mark.parametrize(("flow", "outlet"), [(50, 10.15), (0.5, 30)], ids=["within noise", "shut"])
def test_a_higher_pressure_after_a_valve_may_be_sound(flow, outlet):
    result = across_a_valve(flow, outlet)
    assert (result.verdict, result.active_limits) == ("consistent", ())
    assert result.variables.loc["b.pressure", "value"] == pytest.approx(outlet)
    assert not any("impossible" in warning for warning in result.warnings)


def test_a_valve_that_raises_the_pressure_is_warned_of_though_no_balance_checks_its_gauges():
    assert any("Check a.pressure or b.pressure" in warning for warning in across_a_valve(50, 30).warnings)
