"""Faults and noise as plants have them. Each record is a drum and a tower, with the truth known by construction."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import tallyflow as tf
from benchmarks.months import month
from benchmarks.plants import plant
from tallyflow._results.base import details_of

SIGMAS = {"feed": 1.0, "side": 0.4, "mid": 0.8, "top": 0.5, "bottom": 0.4}
STREAMS = {
    "feed": {"to": "drum", "unit": "t/h"},
    "side": {"from": "drum"},
    "mid": {"from": "drum", "to": "tower"},
    "top": {"from": "tower"},
    "bottom": {"from": "tower"},
}
HOURS = np.arange(360)
TIMES = pd.date_range("2026-04-01", periods=len(HOURS), freq="h")


def model(sigmas=SIGMAS, streams=STREAMS, trusted=(), **sections):
    meters = {
        name: {"variable": f"{name}.flow", "sigma": each, "trusted": name in trusted}
        for name, each in sigmas.items()
    }
    return tf.Model.from_dict({"streams": streams, "meters": meters, **sections})


def truth(hours=HOURS, swing=0.2):
    load = 1 + swing * np.sin(2 * np.pi * hours / 24)
    return pd.DataFrame(np.outer(load, [120, 30, 90, 55, 35]), TIMES, list(SIGMAS))


def readings(seed=0, swing=0.2, times=1.0, kept=0.0):
    shocks = np.random.default_rng(seed).standard_normal((len(HOURS), 5))
    shocks[1:] *= np.sqrt(1 - kept**2)
    return truth(swing=swing) + times * signal.lfilter([1], [1, -kept], shocks, axis=0) * list(
        SIGMAS.values()
    )


def only_fault(data, at, kind, **options):
    result = tf.history(model(**options), data)
    (fault,) = result.faults.to_dict("records")
    assert (fault["at"], fault["kind"], result.verdict) == (at, kind, "corrected")
    assert result.meters.loc[at, "status"] != "ok"
    assert np.abs(result.reconciled["feed.flow"] - truth()["feed"]).max() < 5
    return fault, " ".join(result.advice)


@pytest.mark.parametrize("gain", [0.12, -0.3, 9])
def test_a_wrong_span_is_a_gain(gain):
    data = readings()
    data.loc[TIMES[100] :, "mid"] *= 1 + gain
    fault, advice = only_fault(data, "mid", "gain")
    assert (fault["since"], fault["gain"]) == (TIMES[100], pytest.approx(gain, rel=0.05))
    assert fault["size"] == pytest.approx(gain * truth()["mid"][100:].mean(), rel=0.05)
    assert "times the true value" in advice


def test_a_running_total_is_told_from_the_meter_beside_it():
    data = readings()
    data["side"] = (8000 + truth()["side"].cumsum()) % 10_000
    assert "running total" in only_fault(data, "side", "total")[1]


@pytest.mark.parametrize("hours", [2, -3])
def test_a_shifted_clock_is_measured(hours):
    data = readings()
    data["mid"] += truth(HOURS + hours)["mid"] - truth()["mid"]
    assert only_fault(data, "mid", "clock")[0]["lead"] == pytest.approx(hours, abs=0.3)


def test_a_meter_that_is_far_off_all_along_and_drifts_further_is_one_fault():
    data = readings(swing=0.0)[:72]
    data["mid"] += 100 + HOURS[:72] / 2
    (fault,) = tf.history(model(), data).faults.to_dict("records")
    assert (fault["at"], fault["kind"], fault["since"]) == ("mid", "drift", TIMES[0])
    assert fault["rate"] == pytest.approx(12, rel=0.05)


def test_a_fault_of_no_shape_is_located_all_the_same():
    data = readings()
    data.loc[TIMES[80:200], "mid"] += np.random.default_rng(1).choice([-20, -9, 12, 30], 120)
    fault, _ = only_fault(data, "mid", "erratic")
    assert (fault["since"], fault["until"]) == (TIMES[80], TIMES[200])


def test_two_wild_rows_are_a_fault_and_spoil_no_value():
    data = readings()
    data.loc[TIMES[50:52], "mid"] = [1450, 1460]
    fault, _ = only_fault(data, "mid", "spike")
    assert (fault["since"], fault["until"]) == (TIMES[50], TIMES[52])


def test_of_meters_in_one_balance_the_one_whose_own_reading_jumped_is_named():
    for tag in ("top", "bottom"):
        data = readings(swing=0.0)
        data.loc[TIMES[100] :, tag] += 8
        (fault,) = tf.history(model(), data).faults.to_dict("records")
        assert (fault["at"], set(fault["equivalent"])) == (tag, {"top", "bottom", "tower"} - {tag})


def test_a_meter_is_not_offered_if_its_true_flow_would_be_negative():
    data = readings()
    data.loc[TIMES[100] :, "top"] += 50
    (fault,) = tf.history(model(), data).faults.to_dict("records")
    assert (fault["at"], fault["equivalent"]) == ("top", ("tower",))


def test_the_other_meters_offsets_do_not_enter_a_faults_size():
    # The feed reads 2 high throughout. The drum then puts the side stream at 2 more than it is.
    sigmas, data = SIGMAS | {"feed": 2.0}, readings()
    data["feed"] += 2
    data.loc[TIMES[150] :, "side"] += 12
    result = tf.history(model(sigmas, trusted=["feed"]), data)
    error = (data["side"] - result.reconciled["side.flow"])[150:].mean()
    assert result.faults["size"].tolist() == [pytest.approx(error)] == [pytest.approx(12, abs=0.4)]


def test_meters_that_stand_still_together_and_agree_are_idle():
    streams = STREAMS | {"a": {"to": "n"}, "b": {"from": "n", "to": "m"}, "c": {"from": "m"}}
    flow = np.random.default_rng(0).integers(300, 900, len(HOURS))
    flow[100:112] = 46
    result = tf.history(
        model(SIGMAS | dict.fromkeys("abc", 10), streams), readings().assign(a=flow, b=flow, c=flow)
    )
    assert result.faults.empty and result.reconciled["b.flow"].iloc[105] == pytest.approx(46)


@pytest.mark.parametrize("kept", [0.0, 0.6])
def test_sigmas_that_are_too_small_are_said_to_be_and_nobody_is_blamed(kept):
    result = tf.history(model(), readings(times=4, kept=kept))
    assert result.faults.empty and result.verdict == "inconsistent" and "all through" in result.summary
    assert result.advice[0].startswith("Do not rely on the values")
    assert float(result.advice[1].split()[3]) == pytest.approx(4, rel=0.15)
    windows = result.reconciled
    assert np.mean(np.abs(windows["mid.flow"] - truth()["mid"]) < 2 * windows["mid.flow sigma"]) > 0.9


def test_a_step_is_dated_in_a_balance_that_wanders():
    data = readings(times=0.5, kept=0.98)
    data.loc[TIMES[200] :, "mid"] += 4
    fault, _ = only_fault(data, "mid", "step")
    assert fault["since"] == TIMES[200]


def test_a_quiet_balance_shows_a_step_that_its_noisy_neighbour_would_hide():
    # The drum swings by some 8 t/h, as if it filled and emptied. The tower closes to a tenth of its sigmas.
    data = readings(times=0.1)
    data["feed"] += signal.lfilter([3], [1, -0.9], np.random.default_rng(3).standard_normal(len(HOURS)))
    data.loc[TIMES[200] :, "top"] += 1
    faults = tf.history(model(SIGMAS | {"feed": 3.0}), data).faults
    assert [(each.since, "top" in (each.at, *each.equivalent)) for each in faults.itertuples()] == [
        (TIMES[200], True)
    ]


def test_failures_that_nobody_can_be_blamed_for_are_dated_and_widen_the_sigmas():
    data, pipe = readings(), {"variables": ["x", "y"], "equations": {"same": "x = y"}}
    meters = {
        "feed": {"variable": "x", "sigma": 1, "trusted": True},
        "copy": {"variable": "y", "sigma": 1, "trusted": True},
    }
    data["copy"] = readings(1)["feed"] + 30 * ((HOURS >= 240) & (HOURS < 255))
    result = tf.history(tf.Model.from_dict(pipe | {"meters": meters}), data[["feed", "copy"]])
    assert (
        result.verdict == "inconsistent"
        and "from 2026-04-11T00:00:00 to 2026-04-11T15:00:00" in result.summary
    )
    assert set(result.meters["status"]) == {"suspect"}
    assert (np.abs(result.reconciled["x"] - truth()["feed"]) < 4 * result.reconciled["x sigma"]).all()


def test_estimated_sigmas_are_the_plain_standard_deviations_on_a_steady_plant():
    data = readings(swing=0.0, kept=0.9)
    result = tf.history(model(), data, estimate_sigmas=True)
    np.testing.assert_allclose(result.meters["sigma"], data.std(), rtol=0.05)
    assert result.verdict == "consistent"


def test_estimated_sigmas_leave_out_a_load_that_jumps_from_row_to_row():
    data = readings(swing=0.0) + truth(swing=0.0) * np.random.default_rng(5).normal(0, 0.1, (len(HOURS), 1))
    sigma = tf.history(model(), data, estimate_sigmas=True).meters["sigma"]
    for balance in (["feed", "side", "mid"], ["mid", "top", "bottom"]):
        assert np.linalg.norm(sigma[balance]) == pytest.approx(
            np.linalg.norm([SIGMAS[each] for each in balance]), rel=0.25
        )


def test_the_scatter_of_an_interpolated_export_is_that_of_its_samples():
    result = tf.history(model(), readings(swing=0.0).resample("10min").interpolate())
    np.testing.assert_allclose(result.meters["scatter"], list(SIGMAS.values()), rtol=0.2)


def test_whole_numbers_are_no_fault_of_precise_meters():
    result = tf.history(model(dict.fromkeys(SIGMAS, 0.05)), (truth(HOURS * 0.37) + readings() / 100).round())
    assert result.verdict == "consistent" and "rounding" in " ".join(result.warnings)
    np.testing.assert_allclose(result.meters["sigma"], np.sqrt(0.05**2 + 1 / 12))


@pytest.mark.parametrize("equations", [{}, {"curved": "exp(spare) = 2"}])
def test_a_derived_figure_has_the_sigma_that_its_row_alone_gives(equations):
    derived = {"share": "top.flow / feed.flow", "root": "sqrt(mid.flow) * 2 - side.flow"}
    own = model(derived=derived, equations=equations, variables=["spare"])
    data = readings()[:12]
    data.iloc[3, 2] = np.nan
    windows = tf.history(own, data).reconciled
    for row in (0, 3):
        alone = tf.reconcile(
            own, pd.DataFrame({"tag": data.columns, "value": data.iloc[row].to_numpy()}), "none"
        )
        for name in derived:
            found = windows[[name, f"{name} sigma"]].iloc[row].tolist()
            assert found == pytest.approx(alone.derived.loc[name, ["value", "sigma"]].tolist(), rel=1e-4)


def test_the_report_plots_each_imbalance_raw_and_cumulative(tmp_path):
    data = readings()
    result = tf.history(model(), data)
    details, drum = details_of(result), data["feed"] - data["side"] - data["mid"]
    at = list(details.balance_units).index("drum")
    np.testing.assert_allclose(details.imbalances[:, at], drum, atol=1e-9)
    np.testing.assert_allclose(details.cumulative[:, at], drum.cumsum(), atol=1e-9)
    result.save(tmp_path / "a.html")
    assert "Cumulative imbalance of tower" in (tmp_path / "a.html").read_text("utf-8")


def test_starts_and_stops_are_no_faults_and_a_leak_between_nodes_is_sized():
    streams = STREAMS | {"side": {"from": "drum", "when": "RUN = 1"}}
    data, runs = readings(), HOURS // 7 % 2
    data["feed"] -= truth()["side"] * (1 - runs)
    data["side"] -= truth()["side"] * (1 - runs)
    own = model(streams=streams, trusted=["mid"], leaks=[{"from": "drum", "to": "tower"}])
    assert tf.history(own, data.assign(RUN=runs)).verdict == "consistent"
    data.loc[TIMES[200] :, ["feed", "top"]] += 9
    result = tf.history(own, data.assign(RUN=runs))
    (fault,) = result.faults.to_dict("records")
    assert (fault["at"], fault["since"], fault["size"]) == (
        "drum to tower",
        TIMES[200],
        pytest.approx(9, abs=0.3),
    )
    assert not any(name.startswith("leak") for name in result.reconciled)


def test_a_window_in_which_a_line_starts_has_no_mean_from_its_running_rows_alone():
    data, runs = truth(), HOURS // 10 % 2
    data["feed"] -= data["side"] * (1 - runs)
    data["side"] *= runs
    own = model(dict.fromkeys(SIGMAS, "1%"), STREAMS | {"side": {"from": "drum", "when": "RUN = 1"}})
    windows = tf.history(own, data.assign(RUN=runs), "4h").reconciled
    np.testing.assert_allclose(windows["side.flow"], data["side"].resample("4h").mean(), atol=1e-6)


def test_swapped_tags_leave_both_pairs_of_a_loop_in_doubt():
    ends = {
        "a": (None, "n"),
        "b": ("n", "m"),
        "c": ("n", "k"),
        "d": ("m", "j"),
        "e": ("k", "j"),
        "f": ("j", None),
    }
    streams = {
        name: {key: end for key, end in zip(("from", "to"), own, strict=True) if end}
        for name, own in ends.items()
    }
    true = np.array([100.0, 62, 38, 62, 38, 100])
    data = pd.DataFrame(
        true + np.random.default_rng(0).standard_normal((len(HOURS), 6)), TIMES, list("acbdef")
    )
    result = tf.history(model(dict.fromkeys(ends, 1), streams), data)
    assert set(result.meters.loc[list("bcde"), "status"]) == {"suspect"}
    assert (np.abs(result.reconciled["b.flow"] - 62) < 3 * result.reconciled["b.flow sigma"]).all()


def test_a_meter_at_the_top_of_its_range_is_left_out_each_time():
    data = readings()
    data["mid"] = data["mid"].clip(upper=95)
    result = tf.history(model(), data, "4h")
    assert set(result.faults["at"]) == {"mid"} and len(result.faults) == 15
    assert np.abs(result.reconciled["mid.flow"] - truth()["mid"].resample("4h").mean()).max() < 1.5


def test_a_trusted_meter_that_dies_gets_a_warning_and_no_other_is_blamed():
    data = readings()
    data.loc[TIMES[200] :, "mid"] = 0.0
    result = tf.history(model(trusted=["mid"]), data)
    assert result.faults.empty and result.verdict == "inconsistent"
    assert "mid stood frozen" in " ".join(result.warnings)


def test_a_filter_does_not_shrink_a_faults_size():
    data = readings(swing=0.0)
    data.loc[TIMES[100:103], "mid"] += 80
    assert tf.history(model(), data, filter="average:5").faults["size"].tolist() == [pytest.approx(80, abs=2)]


def test_on_a_nonlinear_plant_the_reading_that_left_its_usual_value_is_the_outlier():
    # A thermometer 46 K out would close the balance too, and by far fewer sigmas.
    true = {"flow": 70.0, "cold": 30.0, "warm": 76.0, "duty": 3220.0}
    meters = {name: {"sigma": 0.5} for name in true} | {"duty": {"sigma": 20}}
    own = {
        "variables": {name: {"min": 0} for name in true},
        "equations": {"heat": "duty = flow * (warm - cold)"},
    }
    data = pd.DataFrame(true, TIMES[:40]) + np.random.default_rng(0).normal(0, [0.5, 0.5, 0.5, 20], (40, 4))
    data.iloc[25:, 0] *= 1000
    result = tf.history(tf.Model.from_dict(own | {"meters": meters}), data, workers=1)
    assert result.faults["at"].tolist() == ["flow"]
    np.testing.assert_allclose(result.reconciled["flow"], 70, atol=4)


FAILURES = {
    "offset": lambda own, rng: own + 0.4 * own.mean(),
    "span": lambda own, rng: own * rng.choice([0.5, 3]),
    "dead": lambda own, rng: 0 * own,
    "wild": lambda own, rng: own * rng.uniform(0, 2, len(own)),
    "total": lambda own, rng: own.cumsum(),
}


@settings(max_examples=15)
@given(
    st.integers(0, 10_000), st.lists(st.sampled_from(list(FAILURES)), min_size=1, max_size=2), st.booleans()
)
def test_the_audit_holds_on_random_plants_and_faults(seed, failures, is_share):
    rng = np.random.default_rng(seed)
    made = month(plant(10, seed, 0.0), rng, "4h", is_share=is_share)
    for meter, failure in zip(rng.permutation(len(made.tags)), failures, strict=False):
        rows = made.rows(start := rng.uniform(1, 20), start + rng.uniform(0.4, 9))
        made.readings[rows, meter] = FAILURES[failure](made.readings[rows, meter], rng)
    data = made.frame()
    result = tf.history(made.model(), data)
    windows, counts = result.reconciled, result.window_counts
    errors = data - windows[result.meters["variable"]].to_numpy()
    if result.verdict in ("consistent", "corrected"):
        assert counts["failed"] < 0.25 * (counts["passed"] + counts["failed"])
        assert "f" * 10 not in "".join(windows["status"].astype(str).str[0])
    else:
        assert result.advice[0].startswith("Do not rely")
    for tag, meter in result.meters.iterrows():
        is_far = np.abs(errors[tag]) > 10 * made.sigma[:, made.tags.index(tag)]
        assert meter["status"] != "ok" or is_far.sum() <= meter["spikes"]
    spiky = result.meters.index[result.meters["spikes"] > 0]  # those readings count as missing
    for fault in result.faults.query("kind in ('step', 'gain', 'erratic')").itertuples():
        if fault.at in spiky:
            continue
        is_within = (data.index >= fault.since) & ~(data.index >= fault.until)
        assert fault.size == pytest.approx(
            errors.loc[is_within, fault.at].mean(), rel=0.02, abs=0.2 * fault.sigma
        )


def test_real_records(outside):
    """The sizes are the plain means of the ties' imbalances, and the step that was added to the gauge."""
    rig = tf.history(outside / "pronto_rig/model.yaml", outside / "pronto_rig/planted.csv")
    assert rig.faults[["at", "size"]].to_numpy().tolist() == [["PT403", pytest.approx(0.05, rel=0.1)]]
    eastman = tf.history(outside / "tennessee_eastman/model.yaml", outside / "tennessee_eastman/d15.csv")
    assert eastman.faults.empty and eastman.verdict == "inconsistent"
    grid = tf.history(outside / "us_grid/northwest.yaml", next((outside / "us_grid").glob("*.csv")))
    sizes = grid.faults.set_index("at")["size"]
    assert [sizes["E_BPAT-GRID_ID"], sizes["E_BPAT-SCL_ID"]] == pytest.approx([781, 584], rel=0.02)
