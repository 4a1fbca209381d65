"""Streams, equipment and equations that are not always in service."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tallyflow as tf
from tallyflow._conditioning import EvenGrid, Filter, survey_of, windows_of
from tallyflow._readers.dates_and_times.options import HOUR
from tallyflow._readers.historian import store
from tallyflow._readers.historian.inputs import read_series
from tallyflow._reports.problem_workbook.writer import problem_workbook

NAN = np.nan
RUNS = "`RUN-B` = 1"
PUMPS = {
    "variables": ["head"],
    "streams": {"a": {"to": "header"}, "b": {"to": "header", "when": RUNS}, "out": {"from": "header"}},
    "equations": {"curve": {"equation": "head = 9 - 0.001 * b.flow^2", "when": RUNS}},
    "meters": {
        "FT-A": {"variable": "a.flow", "sigma": 1},
        "FT-B": {"variable": "b.flow", "sigma": 1},
        "FT-out": {"variable": "out.flow", "sigma": 1},
        "PT": {"variable": "head", "sigma": 0.1},
    },
}
STOPPED = {"FT-A": 50, "FT-B": 0.5, "FT-out": 52, "PT": 1}


def table(readings, **columns):
    return pd.DataFrame({"tag": list(readings), "value": list(readings.values()), **columns})


def reconciled(description, readings, **columns):
    return tf.reconcile(tf.Model.from_dict(description), table(readings, **columns))


def state_of(text, **readings):
    service = tf.Model.from_dict({"streams": {"s": {"when": text}}})._plant.service
    return service.states(np.array([readings[tag] for tag in service.tags], dtype=float))[0]


@pytest.mark.parametrize("word", [0, False, "FALSE", "Stopped", "off"])
def test_an_idle_stream_carries_nothing_and_its_equation_is_dropped(word):
    result = reconciled(PUMPS, STOPPED | {"RUN-B": word})
    assert result.variables["value"].tolist() == pytest.approx([1, 51, 0, 51])
    assert (result.global_test.statistic, result.global_test.dof) == (pytest.approx(1 + 0.25 + 1), 2)
    assert result.warnings == (f'Out of service, by "{RUNS}": b and the equation curve.',)


@pytest.mark.parametrize("word", [1, True, "Running"])
def test_in_service_it_is_as_if_there_were_no_condition(word):
    readings = {"FT-A": 50, "FT-B": 41, "FT-out": 90, "PT": 7.4}
    always = PUMPS | {"equations": {"curve": PUMPS["equations"]["curve"]["equation"]}}
    always["streams"] = PUMPS["streams"] | {"b": {"to": "header"}}
    result = reconciled(PUMPS, readings | {"RUN-B": word})
    pd.testing.assert_frame_equal(result.variables, reconciled(always, readings).variables)
    assert not result.warnings


@pytest.mark.parametrize(("word", "quality"), [(NAN, ""), ("Bad Input", ""), ("Stopped", "Bad"), (0, "Off")])
def test_without_the_reading_nothing_is_assumed(word, quality):
    result = reconciled(PUMPS, STOPPED | {"RUN-B": word}, quality=[""] * 4 + [quality])
    assert result.variables["value"].tolist() == pytest.approx([1, 50.5, 1, 51.5])
    assert "nothing is assumed of b and the equation curve" in result.warnings[0]


def test_a_shut_line_that_passes_is_named_and_no_meter_is_blamed():
    result = reconciled(PUMPS, {"FT-A": 50, "FT-B": 40, "FT-out": 90, "PT": 7.4, "RUN-B": 0})
    assert [(error.at, error.size) for error in result.gross_errors] == [("b.shut", pytest.approx(40, 0.01))]
    assert any("Far from zero though out of service: FT-B" in warning for warning in result.warnings)


@pytest.mark.parametrize("reading", [0, 0.3])
def test_a_share_of_no_flow_is_no_uncertainty(reading):
    result = reconciled(PUMPS, STOPPED | {"FT-B": reading, "RUN-B": 0}, sigma=[1, "2%", 1, 1, None])
    assert (result.verdict, result.meters.at["FT-B", "note"]) == ("consistent", "not in service")


def test_a_dropped_inequality_or_undefined_equation_does_not_count():
    equations = {"least": "b.flow >= 10", "curve": "head = 100 / b.flow + log(b.flow)"}
    equations = {name: {"equation": text, "when": RUNS} for name, text in equations.items()}
    assert reconciled(PUMPS | {"equations": equations}, STOPPED | {"RUN-B": 0}).verdict == "consistent"


def test_a_meter_in_a_condition_counts_as_it_was_read():
    streams = PUMPS["streams"] | {"b": {"to": "header", "when": "`FT-B` > 100"}}
    description = {"units": {"flow": "t/h"}, "streams": streams}
    readings = {"a.flow": 1, "FT-B": 500}
    result = reconciled(description, readings, sigma=1, variable=[None, "b.flow"], unit=["t/h", "kg/h"])
    assert result.variables.at["b.flow", "value"] == pytest.approx(0.5)


def conditions():
    """A text, with the same for Python."""
    relations = st.sampled_from(["<", "<=", "==", "!=", ">", ">="])
    comparison = st.builds(
        "({} - 1) * 2 {} {}".format, st.sampled_from("xyz"), relations, st.sampled_from("0y2")
    )
    forms = st.sampled_from(["{} and {}", "{} or {}", "not {} and {}", "({}) and not ({})"])
    return st.recursive(comparison, lambda part: st.builds(str.format, forms, part, part), max_leaves=6)


@given(conditions(), st.fixed_dictionaries(dict.fromkeys("xyz", st.integers(0, 3))), st.sampled_from("xyz"))
@settings(max_examples=150, derandomize=True, deadline=None)
def test_a_condition_means_what_it_does_in_python_and_never_guesses(text, readings, missing):
    assert state_of(text, **readings) == eval(text, {}, readings)
    if not np.isnan(state := state_of(text, **readings | {missing: NAN})):
        assert {eval(text, {}, readings | {missing: value}) for value in range(-1, 5)} == {bool(state)}


@pytest.mark.parametrize(
    ("text", "state"),
    [("x > 5 or y > 5", 1), ("x > 5 AND y < 5", 0), ("not x", NAN), ("y <> 'Off'", 1), ("y = closed", 0)],
)
def test_what_is_known_may_settle_a_condition(text, state):
    assert state_of(text, x=NAN, y=9) == pytest.approx(state, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("RUN-B = 1", "Write `RUN-B`, in backticks"),
        ("x > 5 %", "column 7: '%' was not expected"),
        ("1 < x < 5", "join comparisons with and"),
        ("x > 1 and", "ends too soon"),
        ("x > and", "A tag or a number belongs here"),
        ("(x > 1", "Close the bracket"),
        ("x = 'Auto'", "not a known state"),
        ("a.flow > 1", "the tag of its meter, `FT-A`"),
    ],
)
def test_a_wrong_condition_is_refused_with_its_place(text, words):
    with pytest.raises(tf.InputError, match=words) as caught:
        tf.Model.from_dict(PUMPS | {"streams": PUMPS["streams"] | {"b": {"to": "header", "when": text}}})
    assert caught.value.problems[0].place == "streams > b > when"


def test_a_tag_that_the_data_lacks_or_repeats_is_refused():
    with pytest.raises(tf.InputError, match=r"no tag 'RUN-B'.*Did you mean 'RUN_B'"):
        reconciled(PUMPS, STOPPED | {"RUN_B": 0})
    with pytest.raises(tf.InputError, match="no tag 'RUN-B'"):
        tf.reconcile(tf.Model.from_dict(PUMPS), export([0, 0, 0]).drop(columns="RUN-B"))
    with pytest.raises(tf.InputError, match="given twice"):
        reconciled(PUMPS, STOPPED | {"RUN-B": 0, "run-b": 1}, sigma=1)


BYPASSED = {
    "units": {"flow": "kg/s"},
    "fluids": {"oil": {"cp": 2}},
    "components": ["A", "B"],
    "streams": {"feed": {"fluid": "oil"}, "hot": {"fluid": "water", "phase": "liquid", "pressure": 9}},
    "equipment": {
        "tee": {"type": "splitter", "in": "feed", "out": ["bypass", "cold"]},
        "E1": {
            "type": "exchanger",
            "hot": {"in": "hot", "out": "cooled", "pressure_drop": 1},
            "cold": {"in": "cold", "out": "warm"},
            "area": 10,
            "loss": 50,
            "when": "E1",
        },
        "join": {"type": "mixer", "in": ["warm", "bypass"], "out": "product"},
    },
}
BYPASSED["streams"] |= {name: {} for name in ("bypass", "cold", "warm", "cooled", "product")}
STALE = {"hot.temperature": 15, "cooled.temperature": 30, "cold.temperature": 20, "warm.temperature": 18}
STALE |= {"warm.A": 0.9, "E1.U": 500}


@given(st.floats(0, 0.02), st.floats(1, 500))
@settings(max_examples=12, derandomize=True, deadline=None)
def test_idle_equipment_leaves_the_balances_of_the_rest(trickle, flow):
    live = {"feed.flow": flow, "warm.flow": trickle, "feed.temperature": 60, "product.temperature": 60.02}
    live |= {"feed.A": 0.3, "product.A": 0.32}
    result = reconciled(BYPASSED, live | STALE | {"E1": 0}, sigma=0.01)
    values = result.variables["value"]
    assert values[["product.flow", "product.temperature", "product.A"]].tolist() == pytest.approx(
        [flow, 60.01, 0.31]
    )
    assert values[["hot.flow", "cold.flow", "E1.duty"]].tolist() == pytest.approx([0, 0, 0], abs=1e-9)
    assert values[list(STALE)].isna().all()
    assert result.global_test.statistic == pytest.approx(2 + 2 + (trickle / 0.01) ** 2)
    assert result.global_test.dof == 3


def test_no_thermometer_is_blamed_for_the_heat_of_a_line_that_is_said_to_be_shut():
    live = {"feed.flow": 10, "bypass.flow": 6, "warm.flow": 4, "product.flow": 10}
    live |= {"feed.temperature": 60, "warm.temperature": 110, "product.temperature": 80}
    result = reconciled(BYPASSED, live | {"E1": 0}, sigma=0.1)
    assert [error.at for error in result.gross_errors] == ["cold.shut"]
    assert result.variables.at["product.temperature", "value"] == pytest.approx(80)


def test_what_an_idle_stream_alone_supplies_is_idle_too():
    streams = {"a": {"to": "n", "when": "on"}, "b": {"from": "n", "to": "m"}, "c": {"from": "n"}}
    streams |= {"d": {"to": "m"}, "e": {"from": "m"}}
    result = reconciled({"streams": streams}, {"d.flow": 7, "on": 0}, sigma=1)
    assert result.variables["value"].tolist() == pytest.approx([0, 0, 0, 7, 7])
    streams["c"] = {"from": "n", "reversible": True}
    result = reconciled({"streams": streams}, {"d.flow": 7, "c.flow": -2, "on": 0}, sigma=1)
    assert result.variables["value"].tolist() == pytest.approx([0, 2, -2, 7, 9])


@given(st.integers(0, 10**6))
@settings(max_examples=60, derandomize=True, deadline=None)
def test_any_network_reconciles_as_if_its_idle_streams_had_exact_zeros(seed):
    rng = np.random.default_rng(seed)
    streams = {}
    for number in range(9):
        source, target = sorted(rng.choice(6, 2, replace=False))
        ends = {"from": f"n{source}" if source else None, "to": f"n{target}" if target < 5 else None}
        streams[f"s{number}"] = ends | {"reversible": bool(rng.random() < 0.3)}
    shut = rng.choice(list(streams), 3, replace=False)
    data = table({f"{name}.flow": rng.uniform(1, 9) for name in streams}, sigma=1.0)
    zeros = table(dict.fromkeys(shut, 0.0), sigma=0.0, variable=[f"{name}.flow" for name in shut])
    expected = tf.reconcile(
        tf.Model.from_dict({"streams": streams}), pd.concat([data, zeros]), strategy="none"
    )
    streams |= {name: streams[name] | {"when": "false"} for name in shut}
    result = tf.reconcile(tf.Model.from_dict({"streams": streams}), data, strategy="none")
    np.testing.assert_allclose(result.variables["value"], expected.variables["value"], atol=1e-7)


def test_a_fixed_heat_capacity_flow_cannot_lose_a_branch():
    streams = {"a": {"heat_capacity_flow": 3}, "b": {"heat_capacity_flow": 1, "when": "x"}, "c": {}}
    equipment = {"tee": {"type": "splitter", "in": "a", "out": ["b", "c"]}}
    with pytest.raises(tf.InputError, match="Without 'b', the heat capacity flows at 'tee' cannot add up"):
        tf.Model.from_dict({"streams": streams, "equipment": equipment})


def test_a_plant_without_data_is_in_service_as_far_as_it_can_be():
    slow = {"equation": "head = 4 - 0.001 * b.flow^2", "when": "`RUN-B` = 2"}
    model = tf.Model.from_dict(PUMPS | {"equations": PUMPS["equations"] | {"slow": slow}})
    check = tf.check(pickle.loads(pickle.dumps(model)))
    assert check.redundancy == 2
    assert "the equation slow" in check.warnings[0]
    linear = tf.Model.from_dict(PUMPS | {"equations": {}})
    assert tf.accuracy(linear).variables.at["b.flow", "sigma"] == pytest.approx((2 / 3) ** 0.5)


def test_check_asks_for_no_meter_on_what_is_idle():
    readings = {"feed.flow": 5, "feed.temperature": 60, "feed.A": 0.3, "E1": 0}
    check = tf.check(tf.Model.from_dict(BYPASSED), table(readings))
    assert "cannot be estimated" not in check.summary
    assert all(each.makes == "checked" for each in check.suggestions)


def test_conditions_survive_a_workbook(tmp_path):
    description = PUMPS | {"equations": PUMPS["equations"] | {"most": "a.flow <= 99"}}
    rows = [["tag", "value"], *([tag, str(value)] for tag, value in STOPPED.items()), ["RUN-B", "Off"]]
    (tmp_path / "pumps.xlsx").write_bytes(problem_workbook(description, rows))
    assert pd.read_excel(tmp_path / "pumps.xlsx", "equations", engine="openpyxl").columns.tolist() == [
        "name",
        "equation",
        "when",
    ]
    assert tf.reconcile(tmp_path / "pumps.xlsx").variables["value"].tolist() == pytest.approx([1, 51, 0, 51])


def export(states):
    index = pd.date_range("2026-03-14", periods=len(states), freq="30min", name="time")
    return pd.DataFrame(STOPPED | {"RUN-B": states}, index)


def test_rows_and_windows_have_states(monkeypatch):
    monkeypatch.setattr(store, "CHUNK_CELLS", 1)
    monkeypatch.setattr(store, "_STRIDE", 3)
    meters = PUMPS["meters"] | {"FT-B": {"variable": "b.flow", "sigma": "1%"}}
    words = ["On", "1", "TRUE", "Off", "0", "Stopped", "0", "", "Bad", "1"]
    plant, _, series = read_series(tf.Model.from_dict(PUMPS | {"meters": meters}), export(words))
    whole, sampling = series.whole(), survey_of(series).sampling
    np.testing.assert_array_equal(whole.states[:, 0], [1, 1, 1, 0, 0, 0, 0, NAN, NAN, 1])
    assert whole.is_sampled[:, 1].tolist() == (whole.states[:, 0] == 1).tolist()
    chunks, grid = Filter("median", 3).applied(series.chunks()), EvenGrid(series.clock, series.first, HOUR)
    states = np.vstack([each.states for each in windows_of(chunks, sampling, grid, np.zeros(4), 0.5)])
    np.testing.assert_array_equal(states[:, 0], [1, NAN, 0, NAN, NAN])
    enforced = [list(plant.equations.names[row]) for row in plant.in_force(states[:3])]
    assert enforced == [["header", "curve"], ["header"], ["header", "b.shut"]]


def test_a_state_with_times_of_its_own_holds_until_it_is_overdue():
    long = export([0] * 16).drop(columns="RUN-B").melt(var_name="tag", ignore_index=False)
    times = pd.DatetimeIndex(["2026-03-14 00:10", "2026-03-14 01:10"], name="time")
    long = pd.concat([long, pd.DataFrame({"tag": "RUN-B", "value": ["Stopped", "Running"]}, times)])
    states = read_series(tf.Model.from_dict(PUMPS), long)[2].whole().states[:, 0]
    np.testing.assert_array_equal(states, [NAN, 0, 0, *[1] * 10, NAN, NAN, NAN])


def test_the_mean_of_a_period_has_a_state_only_if_that_lasted():
    model, data = tf.Model.from_dict(PUMPS), export([0, 0, 0, 1])
    assert tf.reconcile(model, data, until="2026-03-14T01:30").variables.at[
        "b.flow", "value"
    ] == pytest.approx(0)
    assert tf.reconcile(model, data).variables.at["b.flow", "value"] == pytest.approx(1)
