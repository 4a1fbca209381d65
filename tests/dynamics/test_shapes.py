"""Meters that are wrong in any way, leaks that end, and equipment that is out of service."""

import json

import numpy as np
import pytest

import tallyflow as tf
from tests.dynamics.plants import (
    description,
    errors_in_sigmas,
    read,
    root_mean_square,
    run,
    spoilt,
    stirred_reactor,
    tank_farm,
)
from tests.dynamics.test_faults import MODEL, TRUTH, at


def farm(tag, fault, size=10, *arguments):
    """The fault is from 07:00, and for some until 17:00. An erratic one is clear at both ends."""
    data = read(TRUTH, MODEL["meters"], seed=1)
    data[tag] = spoilt(data[tag], fault, 28, 68, size * MODEL["meters"][tag]["sigma"], seed=2)
    return run(MODEL, data, *arguments)


@pytest.mark.parametrize(
    ("tag", "fault", "shape", "since", "until"),
    [
        ("FI-2", "gain", "gain", 7, None),
        ("FI-2", "total", "total", 0, None),
        ("FI-2", "clock", "clock", 0, None),
        ("FI-4", "erratic", "erratic", 7, 17),
        ("FI-4", "wild", "spike", 7, 7.5),
        ("FI-6", "dead", "frozen", 7, 17),
        ("LI-1", "frozen", "frozen", 7, 17),
    ],
)
def test_a_meter_that_is_wrong_in_any_way_is_one_fault_and_spoils_no_value(tag, fault, shape, since, until):
    result = farm(tag, fault)
    (error,) = result.gross_errors
    assert (error.at, error.shape, error.since, error.until) == (tag, shape, at(since), until and at(until))
    assert error.kind == ("spike" if fault == "wild" else "bias")
    assert result.meters.at[tag, "status"] == ("suspect" if fault == "wild" else "faulty")
    assert errors_in_sigmas(result, TRUTH).abs().max(skipna=False).max(skipna=False) < 5


def test_a_drift_has_its_rate_and_a_gain_its_factor():
    (drift,), (gain,) = farm("FI-2", "drift").gross_errors, farm("FI-2", "gain").gross_errors
    assert (drift.shape, drift.gain, gain.rate) == ("drift", None, None)
    assert drift.rate == pytest.approx(20 / 17.25 * 24, rel=0.1)
    assert gain.gain == pytest.approx(10 / TRUTH["fill1.flow"].mean(), rel=0.05)


def test_the_advice_fits_the_fault():
    assert "running total from the start. Export its rate" in farm("FI-2", "total").advice[0]


@pytest.mark.parametrize("method", ["filter", "horizon"])
def test_every_method_leaves_a_dead_meter_out(method):
    result = farm("FI-2", "dead", 10, method)
    assert errors_in_sigmas(result, TRUTH).abs().max().max() < 5


def test_a_steps_size_is_the_mean_of_reading_less_value_though_its_sigma_is_a_share():
    model = description("tank_farm")
    data = read(TRUTH, model["meters"], seed=1)
    data["FI-2"] += 12 * (data.index >= 28)
    model["meters"]["FI-2"]["sigma"] = "3%"
    result = run(model, data)
    (error,) = result.gross_errors
    assert error.size == pytest.approx(
        (result.readings["FI-2"] - result.values["fill1.flow"])[error.since :].mean()
    )


@pytest.mark.parametrize(("size", "until"), [(6, 14), (20, 8)])
def test_a_leak_that_ends_is_found_with_its_end(size, until):
    truth = tank_farm(size, 6, 15, until)
    result = run(MODEL, read(truth, MODEL["meters"], seed=2))
    (leak,) = result.gross_errors
    assert (leak.kind, leak.at, leak.shape) == ("leak", "T2", "step")
    assert at(5.5) <= leak.since <= at(7)
    assert at(until - 0.5) <= leak.until <= at(until + 1)
    assert abs(leak.size - size) < 3 * leak.sigma
    assert root_mean_square(errors_in_sigmas(result, truth)).max() < 1.6


def test_a_shut_line_that_the_balances_confirm_is_not_frozen():
    truth = tank_farm(leak=5, minutes=15)
    model = description("tank_farm")
    model["streams"]["drain"], model["meters"]["FI-7"] = (
        {"from": "T1"},
        {"variable": "drain.flow", "sigma": 0.5},
    )
    data = read(truth, MODEL["meters"], seed=1).assign(**{"FI-7": 0.0})
    assert [error.at for error in run(model, data).gross_errors] == ["T2"]


def test_a_dead_thermometer_of_the_reactor_is_left_out():
    model, truth = description("stirred_reactor"), stirred_reactor(60)
    data = read(truth, model["meters"], seed=1)
    data.loc[25:44, "TI-3"] = 293.0
    result = run(model, data)
    assert [(error.at, error.shape) for error in result.gross_errors] == [("TI-3", "frozen")]
    assert errors_in_sigmas(result, truth).abs().max().max() < 5


def with_drain(valve):
    model = description("tank_farm")
    model["streams"]["drain"] = {"from": "T2", "when": "`HV-1` > 5"}
    return run(
        model, read(tank_farm(leak=5, since=0, minutes=15), MODEL["meters"], seed=1).assign(**{"HV-1": valve})
    )


def test_a_when_that_stays_as_it_is_is_obeyed():
    shut, opened = with_drain(0.0), with_drain(80.0)
    assert shut.values["drain.flow"].abs().max() < 1e-9
    assert "T2" in {shut.gross_errors[0].at, *shut.gross_errors[0].equivalent}
    assert opened.gross_errors == ()
    assert opened.values["drain.flow"].mean() == pytest.approx(5, abs=0.6)


def test_a_when_that_changes_is_refused_with_its_time():
    with pytest.raises(
        tf.TallyflowError, match=r"(?s)changes at 2026-03-14 10:00.*Run each period by itself"
    ):
        with_drain(np.where(np.arange(len(TRUTH)) < 40, 0.0, 80.0))


@pytest.mark.parametrize("ends", [("T2", "T1"), ("T1", "T2")])
def test_a_leak_from_one_tank_into_another_is_found_if_it_may_go_that_way(ends):
    model, truth = description("tank_farm"), tank_farm(6, 6, 15)
    model["leaks"] = [dict(zip(("from", "to"), ends, strict=True))]
    truth["T1.level"] += (TRUTH["T2.level"] - truth["T2.level"]) * 80 / 120
    result = run(model, read(truth, model["meters"], seed=1))
    assert list(result.values) == list(farm("FI-2", "step").values)
    assert [error.at for error in result.gross_errors if " to " in error.at] == ["T2 to T1"] * (
        ends[0] == "T2"
    )


def test_a_level_that_is_left_out_throughout_has_no_value_and_its_fault_no_size(tmp_path):
    result = farm("LI-1", "clock")
    result.save(*(tmp_path / f"result.{ending}" for ending in ("json", "html", "xlsx")))
    (error,) = json.loads((tmp_path / "result.json").read_text("utf-8"))["gross_errors"]
    assert (error["at"], error["shape"], error["size"], error["sigma"]) == ("LI-1", "clock", None, None)
    assert result.values["T1.level"].isna().all()
