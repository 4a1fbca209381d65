"""Planted biases and leaks on the tank farm."""

import numpy as np
import pandas as pd
import pytest

import tallyflow as tf
from tests.dynamics.plants import (
    START,
    description,
    errors_in_sigmas,
    one_tank,
    one_tank_truth,
    read,
    run,
    tank_farm,
)

MODEL = description("tank_farm")
TRUTH = tank_farm(minutes=15)


def at(hour):
    return (START + pd.Timedelta(hours=hour)).isoformat()


def planted(tag, size, since=0, until=25, truth=TRUTH):
    data = read(truth, MODEL["meters"], seed=5)
    data.loc[data["time"].between(at(since), at(until), "left"), tag] += size
    return data


def test_the_example_finds_its_leak():
    result = tf.example("tank_farm")
    (leak,) = result.gross_errors
    assert (result.verdict, result.initial_global_test.passed) == ("corrected", False)
    assert (leak.kind, leak.at, leak.unit, leak.until, leak.equivalent) == ("leak", "T2", "m3/h", None, ())
    assert abs(leak.size - 3) < 3 * leak.sigma < 0.5
    assert leak.earliest <= "2026-03-14T10:05:00" <= leak.latest < at(12)  # the first sample after it began
    assert result.equations.at["T2", "status"] == "faulty"
    assert errors_in_sigmas(result, tank_farm(leak=3)).abs().max().max() < 4.5


def test_a_flow_bias_of_two_sigmas_is_found_and_taken_out():
    result = run(MODEL, planted("FI-2", 2))
    (bias,) = result.gross_errors
    assert (bias.kind, bias.at, bias.since, bias.until, bias.equivalent) == ("bias", "FI-2", at(0), None, ())
    assert abs(bias.size - 2) < 3 * bias.sigma
    assert result.meters.at["FI-2", "status"] == "faulty"
    assert abs((result.values["fill1.flow"] - TRUTH["fill1.flow"]).mean()) < 0.3


def test_a_bias_that_ends_is_one_fault_with_both_times():
    (bias,) = run(MODEL, planted("FI-3", -12, 6, 14)).gross_errors
    assert (bias.at, bias.since, bias.until) == ("FI-3", at(6), at(14))
    assert abs(bias.size + 12) < 3 * bias.sigma


def test_faults_that_fit_alike_are_all_named_and_widen_the_sigmas():
    result = run(MODEL, planted("FI-6", 8))
    (error,) = result.gross_errors
    assert {error.at, *error.equivalent} == {"FI-6", "T3", "blender"}
    assert result.meters.at["FI-6", "status"] == "suspect"
    assert "cannot tell apart" in result.advice[0]
    assert result.sigmas["shipment.flow"].min() > 8 / 3


def test_a_constant_level_bias_is_invisible_and_the_report_says_so():
    result = run(MODEL, planted("LI-1", 0.5))
    assert result.verdict == "consistent"
    assert np.isnan(result.meters.at["LI-1", "offset_sigma"])
    assert "constant offset of LI-1, LI-2 and LI-3 would not show" in result.advice[-1]


def test_a_level_bias_that_starts_is_found_but_could_be_a_sudden_gain():
    (bias,) = run(MODEL, planted("LI-1", 0.2, 12)).gross_errors
    assert (bias.kind, bias.at, bias.since, bias.equivalent) == ("bias", "LI-1", at(12), ("T1",))
    assert abs(bias.size - 0.2) < 3 * bias.sigma


def test_a_constant_level_bias_shows_if_the_level_enters_another_equation():
    model, truth = one_tank(a=0.2, b=0.2, V=0.3), one_tank_truth()
    model["equations"]["valve"] = "b = 0.2 * V"
    truth["b"] = 0.2 * truth["V"]
    truth["a"] = truth["b"] + 1 + 2 * np.sin(np.arange(len(truth)) / 4)
    (bias,) = run(model, read(truth.assign(V=truth["V"] + 3), model["meters"], seed=1)).gross_errors
    assert (bias.at, bias.since) == ("V", at(0))
    assert abs(bias.size - 3) < 3 * bias.sigma


def test_several_faults_and_a_wild_reading_are_told_apart():
    truth = tank_farm(leak=4, minutes=15)
    data = planted("FI-4", 5, truth=truth)
    data.loc[30, "FI-5"], data.loc[70, "LI-3"] = 99999.0, -1e6
    result = run(MODEL, data)
    found = {(error.kind, error.at) for error in result.gross_errors}
    assert found == {("bias", "FI-4"), ("leak", "T2"), ("spike", "FI-5"), ("spike", "LI-3")}
    assert errors_in_sigmas(result, truth).abs().max().max() < 4.5


def test_a_trusted_meter_is_not_blamed():
    model = description("tank_farm")
    model["meters"]["FI-6"]["trusted"] = True
    (error,) = run(model, planted("FI-6", 8)).gross_errors
    assert {error.at, *error.equivalent} == {"T3", "blender", "LI-3"}  # T3 gains, or its level meter drifts


def test_with_no_strategy_nobody_is_blamed():
    result = run(MODEL, planted("FI-2", 4), strategy="none")
    assert (result.verdict, result.gross_errors) == ("inconsistent", ())
    assert result.meters.at["FI-2", "status"] == "suspect"


def test_a_pump_that_switches_during_an_outage_is_no_fault():
    data = read(TRUTH, MODEL["meters"], seed=6)
    data.loc[24:34, "FI-6"] = np.nan
    result = run(MODEL, data.drop(index=range(58, 68)))
    assert result.gross_errors == ()
    assert errors_in_sigmas(result, TRUTH).abs().max().max() < 4.5


def test_errors_that_persist_are_warned_of():
    model, truth = one_tank(a=0.2, b=0.2, V=0.3), one_tank_truth(200)
    model["variables"] |= {"a": {"wander": 0.5}, "b": {"wander": 0}}
    data = read(truth, model["meters"], seed=1)
    data["b"] = 9 + 0.28 * np.sin(np.arange(200) / 2)
    assert any("errors of b persist" in warning for warning in run(model, data).warnings)


@pytest.mark.slow
def test_clean_records_are_seldom_blamed():
    truth, model = one_tank_truth(30), one_tank(a="2%", b=0.18, V=0.3)
    noise = one_tank(a=0.2, b=0.18, V=0.3)["meters"]
    results = [run(model, read(truth, noise, seed)) for seed in range(30)]
    assert (
        sum(bool(result.gross_errors) for result in results) <= 4
    )  # of 30 at 5 %, more has a chance of 1.6 %


@pytest.mark.parametrize(("tag", "is_dead"), [("V", False), ("a", True)])
def test_a_meter_that_stands_still_is_named_though_one_balance_alone_checks_it(tag, is_dead):
    model = one_tank(a=0.2, b=0.2, V=0.3)
    data = read(one_tank_truth(), model["meters"], 0)
    data.loc[15:30, tag] = 0.0 if is_dead else data[tag][15]
    result = run(model, data)
    (error,) = result.gross_errors
    assert (error.at, error.shape, error.since, error.until) == (tag, "frozen", at(3.75), at(7.75))
    assert errors_in_sigmas(result, one_tank_truth()).abs().max().max() < 4
    assert f"While {tag} is left out, nothing checks the other meters." in result.advice


def test_the_hour_that_summer_time_skips_is_warned_of():
    model, truth = one_tank(a=0.2, b=0.2, V=0.1), one_tank_truth()
    data = read(truth, model["meters"], 0)
    times = pd.date_range("2026-03-29", periods=len(data), freq="15min", tz="Europe/Oslo")
    data["time"] = times.tz_localize(None)
    assert "skip an hour before 2026-03-29 03:00" in " ".join(run(model, data).warnings)
    assert run(model, data, timezone="Europe/Oslo").verdict == "consistent"


def test_an_enormous_reading_is_one_spike_or_no_reading():
    model = one_tank(a=0.2, b=0.2, V=0.3)
    data = read(one_tank_truth(), model["meters"], 0)
    data.loc[[10, 20], "V"] = 1e9, 1e30
    result = run(model, data)
    assert [(error.kind, error.since) for error in result.gross_errors] == [("spike", "2026-03-14T02:30:00")]
    assert "as missing: 1e+30" in " ".join(result.warnings)
