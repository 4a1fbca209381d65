"""Duties, the stream table, the pinch and derived figures."""

import math

import numpy as np
import pandas as pd
import pytest
import seuif97
from hypothesis import given, settings
from hypothesis import strategies as st

import tallyflow as tf
from tests.process.support import EXAMPLES, reconciled

HYDROCRACKER = [EXAMPLES / "hydrocracker_network" / name for name in ("model.yaml", "data.csv")]
# Start, target and kW/K. By the problem table at 10 K: 20 kW hot, 60 kW cold, and a pinch at 90 and 80 degC.
FOUR_STREAMS = [(20, 135, 2), (170, 60, 3), (80, 140, 4), (150, 30, 1.5)]
BOILER = """
units: {flow: kg/s}
streams:
  feed: {to: boiler, fluid: water, phase: liquid, pressure: %s}
  steam: {from: boiler, phase: vapour, pressure: %s}
  flue: {to: stack, heat_capacity_flow: 8}
  cooled: {from: stack}
equipment: {boiler: {type: heater}, stack: {type: cooler}}"""
BYPASS = "streams: {feed: {to: a}, left: {from: a, to: b}, right: {from: a, to: b}, product: {from: b}}\n"


def with_utilities_only(streams, **options):
    text, equipment, readings = "streams:\n", "equipment:\n", {}
    for number, (start, target, rate) in enumerate(streams):
        text += (
            f"  s{number}: {{to: u{number}, heat_capacity_flow: {rate}}}\n  t{number}: {{from: u{number}}}\n"
        )
        equipment += f"  u{number}: {{type: {'cooler' if start > target else 'heater'}}}\n"
        readings |= {f"s{number}.temperature": start, f"t{number}.temperature": target}
    return reconciled(text + equipment, readings, **options)


def test_the_pinch_of_four_streams():
    pinch = with_utilities_only(FOUR_STREAMS).pinch
    assert (pinch.hot_utility, pinch.cold_utility) == pytest.approx((20, 60))
    assert (pinch.hot_temperature, pinch.cold_temperature) == pytest.approx((90, 80))
    assert (pinch.hot_utility_now, pinch.cold_utility_now) == pytest.approx((470, 510))
    np.testing.assert_allclose(pinch.hot_curve, [(0, 30), (45, 60), (450, 150), (510, 170)])
    np.testing.assert_allclose(pinch.cold_curve, [(60, 20), (180, 80), (510, 135), (530, 140)])
    # Above the pinch: the four hot ends count with their own rates, and the pinch itself with 3 + 1.5 - 2 - 4.
    assert pinch.hot_utility_sigma == pytest.approx(math.hypot(2, 3, 4, 1.5, 1.5))


def test_a_small_approach_leaves_no_pinch():
    pinch = with_utilities_only(FOUR_STREAMS, min_approach=2).pinch
    assert (pinch.hot_utility, pinch.cold_utility, pinch.hot_temperature) == (0, pytest.approx(40), None)


@pytest.mark.parametrize(("target", "sigma"), [(149.9, 4), (130, 0)])
def test_no_need_of_heating_is_sure_only_with_clear_need_of_cooling(target, sigma):
    # The net duty rests on four temperatures of sigma 1, each with 2 kW/K.
    pinch = with_utilities_only([(200, 100, 2), (50, target, 2)]).pinch
    assert (pinch.hot_utility, pinch.hot_utility_sigma, pinch.cold_utility_sigma) == pytest.approx(
        (0, sigma, 4)
    )


def test_no_pinch_is_named_where_the_curves_do_not_overlap():
    result = with_utilities_only([(60, 40, 2), (100, 150, 2)])
    assert "no heat can be recovered" in str(result)
    assert "Pinch, " not in result._repr_html_()


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.integers(2, 30), st.integers(1, 20), st.integers(1, 9)), min_size=2, max_size=6),
    st.integers(0, 30),
)
def test_the_hot_utility_is_the_worst_shortfall_above_any_temperature(spans, approach):
    streams = [
        (10 * low, 10 * (low + span), rate) if number % 2 else (10 * (low + span), 10 * low, rate)
        for number, (low, span, rate) in enumerate(spans)
    ]

    def shortfall(cold):
        return sum(
            rate * (max(target, level) - max(start, level))
            for start, target, rate in streams
            for level in [cold + approach * (start > target)]
        )

    pinch = with_utilities_only(streams, min_approach=approach).pinch
    assert pinch.hot_utility == pytest.approx(max(map(shortfall, range(-40, 520))), abs=1e-6)
    assert pinch.hot_utility - pinch.cold_utility == pytest.approx(shortfall(-100), abs=1e-6)


def test_boiling_makes_a_pinch_inside_a_heater():
    text = BOILER % (10, 10)
    readings = {
        "feed.flow": 1,
        "feed.temperature": 60,
        "steam.temperature": 250,
        "flue.temperature": 400,
        "cooled.temperature": 80,
    }
    pinch, boiling = reconciled(text, readings).pinch, 453.035632 - 273.15
    assert pinch.cold_temperature == pytest.approx(boiling, abs=1e-4)
    assert pinch.hot_utility == pytest.approx(
        seuif97.pt2h(1, 250) - seuif97.px2h(1, 0) - 8 * (390 - boiling), abs=1e-3
    )


def test_a_supercritical_stream_follows_its_enthalpy():
    text = BOILER % (250, 250)
    readings = {"feed.flow": 1, "feed.temperature": 250, "steam.temperature": 550}
    pinch = reconciled(text, readings | {"flue.temperature": 560, "cooled.temperature": 200}).pinch
    shortfalls = [
        seuif97.pt2h(25, 550) - seuif97.pt2h(25, level) - 8 * (550 - level) for level in range(250, 550)
    ]
    assert pinch.hot_utility == pytest.approx(max(shortfalls), rel=0.02)


def test_a_utility_stream_is_listed_but_is_no_part_of_the_targets():
    result = tf.reconcile(*(EXAMPLES / "steam_cycle" / name for name in ("model.yaml", "data.csv")), "none")
    assert result.stream_table["utility"].to_dict() == {
        "exhaust": False,
        "feedwater": False,
        "cooling_in": True,
    }
    assert result.pinch.cold_utility == pytest.approx(result.variables.at["condenser.duty", "value"])
    assert result.pinch.cold_utility_now == pytest.approx(result.pinch.cold_utility)


def test_there_are_no_targets_while_a_temperature_is_unknown():
    data = pd.read_csv(HYDROCRACKER[1]).query("tag != 'T26'")
    result = tf.reconcile(HYDROCRACKER[0], data, "none")
    assert result.pinch is None
    assert result.stream_table["duty"].isna().sum() == 1
    assert "There are no targets" in str(result)


def test_a_duty_as_read_uses_the_flow_measured_further_on():
    text = """
units: {flow: kg/s}
fluids: {oil: {cp: 2}}
streams: {a: {to: H, fluid: oil}, b: {from: H, to: C}, c: {from: C}}
equipment: {H: {type: heater}, C: {type: cooler}}
meters: {TI-1: {variable: b.temperature}, TI-2: {variable: b.temperature}}
correlations: [[TI-1, TI-2, 0.5]]"""
    result = reconciled(
        text, {"c.flow": (3, 0.1), "a.temperature": 20, "TI-1": 69, "TI-2": 71, "H.duty": (280, 5)}
    )
    heater, cooler = (result.duties.loc[name] for name in "HC")
    assert heater["cold_before"] == pytest.approx(300)
    assert heater["cold_before_sigma"] == pytest.approx(math.sqrt(10**2 + 36 * (1 + 0.75)))
    assert math.isnan(cooler["hot_before"])


def test_the_stream_table_can_be_saved(command, tmp_path):
    path = tmp_path / "result.stream_table.csv"
    run = command(
        "reconcile", *HYDROCRACKER, "--strategy", "none", "--min-approach", 20, "--json", "--out", path
    )
    assert run.json["pinch"]["hot_temperature"] - run.json["pinch"]["cold_temperature"] == pytest.approx(20)
    assert run.json["duties"]["H1"]["hot"] is None
    saved = pd.read_csv(path, index_col="stream")
    assert saved["duty"].to_dict() == pytest.approx(
        {name: row["duty"] for name, row in run.json["stream_table"].items()}
    )
    assert command("reconcile", *HYDROCRACKER, "--min-approach", -1).status == 2


def test_a_derived_figure_uses_the_covariance():
    text = "streams: {feed: {to: n}, top: {from: n}, bottom: {from: n}}\n"
    text += "derived: {share: top.flow / feed.flow, percent: {expression: 100 * share}, gap: feed.flow - top.flow}"
    derived = reconciled(text, {"feed.flow": 100, "top.flow": 60, "bottom.flow": 40}).derived
    variance = (2 / 3 + 0.6**2 * 2 / 3 - 2 * 0.6 / 3) / 100**2
    np.testing.assert_allclose(derived["value"], [0.6, 60, 40])
    np.testing.assert_allclose(derived["sigma"] ** 2, [variance, 1e4 * variance, 2 / 3])


def test_a_figure_of_unobservable_flows_is_given_only_if_it_is_determined():
    text = (
        BYPASS
        + "derived: {both: left.flow + right.flow, one: left.flow, mixed: left.flow * right.flow, bad: log(-feed.flow)}"
    )
    result = reconciled(text, {"feed.flow": 10, "product.flow": 12})
    assert result.derived.loc["both", ["value", "sigma"]].tolist() == pytest.approx([11, math.sqrt(0.5)])
    assert "No value for one, mixed and bad" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("x ^ y / sqrt(x)", lambda x, y: x**y / math.sqrt(x)),
        ("exp(x) * log(y) - log10(x * y)", lambda x, y: math.exp(x) * math.log(y) - math.log10(x * y)),
        ("abs(x - y) + (x - y)^2 + 2^x", lambda x, y: abs(x - y) + (x - y) ** 2 + 2**x),
        ("lmtd(x, y)", lambda x, y: (x - y) / math.log(x / y)),
        ("lmtd(x + 1, y)", lambda x, y: (x + 1 + y) / 2),
        ("chen(x, y)", lambda x, y: (x * y * (x + y) / 2) ** (1 / 3)),
        ("water.enthalpy(x, 100 * y)", lambda x, y: seuif97.pt2h(x / 10, 100 * y)),
    ],
)
def test_a_figures_sigma_follows_its_slopes(text, function):
    derived = reconciled(
        f"variables: [x, y]\nderived: {{z: '{text}'}}", {"x": (2, 0.3), "y": (3, 0.1)}
    ).derived
    step = 1e-6
    slopes = [
        (function(2 + dx, 3 + dy) - function(2 - dx, 3 - dy)) / (2 * step)
        for dx, dy in ((step, 0), (0, step))
    ]
    assert derived.loc["z", ["value", "sigma"]].tolist() == pytest.approx(
        [function(2, 3), math.hypot(0.3 * slopes[0], 0.1 * slopes[1])]
    )
