"""Whatever a strategy finds, a green verdict stands only over a result that makes sense."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tallyflow as tf
from tallyflow._faults.audit.snapshot import Possible, Reported, audit_snapshot
from tallyflow._faults.strategies import NAMES
from tallyflow._readers import ReadOptions
from tallyflow._solver.least_squares import LinearisedProblem
from tallyflow._studies.remedies import DO_NOT_RELY
from tallyflow._studies.setup import Setup, read_single_set
from tests.process.support import reconciled
from tests.strategies.networks import biased_plant, line, streams_of

GREEN = ("consistent", "corrected")
COOLER = """
units: {flow: t/h}
fluids: {oil: {cp: 2}, brine: {cp: 4}}
streams: {h1: {fluid: oil}, h2: {}, c1: {fluid: brine}, c2: {}}
equipment:
  E: {type: exchanger, hot: {in: h1, out: h2}, cold: {in: c1, out: c2}}
"""
SOUND = {"h1.flow": (20, 0.2), "h2.flow": (20, 0.2), "c1.flow": (50, 0.5), "h1.temperature": 200}
SOUND |= {"h2.temperature": 100, "c1.temperature": (20, 0.2), "c2.temperature": (40, 0.2)}


def texts(result):
    return " ".join([*result.advice, *(each.text for each in result.explanations)])


def assert_sound(result):
    meters, variables = result.meters, result.variables
    free = meters[~meters.index.isin([error.at for error in result.gross_errors])]
    moved = free["adjustment"].abs() / free["sigma"]
    assert not free["status"][moved > 5].isin(["ok", "unchecked"]).any()
    admitted = np.maximum(free["sigma"], variables["sigma"][free["variable"]].to_numpy())
    if (free["adjustment"].abs() > 7 * admitted).any():
        assert result.verdict == "inconsistent"
        assert "sigmas of the values do not hold" in texts(result)
    if result.verdict in GREEN:
        assert result.global_test.passed
    is_unreliable = result.verdict == "inconsistent" or (
        result.verdict == "unchecked" and result.gross_errors
    )
    assert (result.advice[0] == DO_NOT_RELY) == bool(is_unreliable)
    assert not re.search(r"\de-\d", texts(result))


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10_000),
    errors=st.integers(0, 3),
    factors=st.lists(st.sampled_from([0, 0.5, 3, -1, 1000]), max_size=2),
    strategy=st.sampled_from(["auto"] * 5 + list(NAMES)),
)
def test_results_on_random_networks_make_sense(seed, errors, factors, strategy):
    network, _, data = biased_plant(seed, 12, errors, unmeasured=0.15)
    data.loc[np.random.default_rng(seed).permutation(len(data))[: len(factors)], "value"] *= factors
    streams = {name: each | {"reversible": False} for name, each in streams_of(network).items()}
    result = tf.reconcile(tf.Model.from_dict({"streams": streams}), data, strategy)
    assert_sound(result)
    assert "offset one another" not in texts(result)

    matrix, flows = network.matrix.toarray(), [f"{name}.flow" for name in network.names]
    columns = dict(zip(flows, matrix.T, strict=True)) | {
        f"N{n}": row for n, row in enumerate(np.eye(len(matrix)))
    }
    unmeasured = [0 * matrix[:, 0], *(columns[name] for name in flows if name not in result.meters.index)]
    with_faults = [*unmeasured, *(columns[error.at] for error in result.gross_errors)]
    assert np.linalg.matrix_rank(with_faults) == np.linalg.matrix_rank(unmeasured) + len(result.gross_errors)
    assert not (result.variables["value"] < -1e-6 * data["value"].abs().max()).any()


@settings(max_examples=15)
@given(
    meter=st.sampled_from(list(SOUND)),
    factor=st.sampled_from([0.02, 0.7, 1.3, 3]),
    strategy=st.sampled_from(["auto", "imt", "mscs", "none"]),
)
def test_results_on_an_exchanger_make_sense_and_name_the_culprit(meter, factor, strategy):
    value, sigma = SOUND[meter] if isinstance(SOUND[meter], tuple) else (SOUND[meter], 1)
    result = reconciled(COOLER, SOUND | {meter: (value * factor, sigma)}, strategy)
    assert_sound(result)
    if result.verdict == "corrected":
        assert meter in {name for error in result.gross_errors for name in (error.at, *error.equivalent)}
        assert all(float(size) < 700 for size in re.findall(r"([\d.]+) K", texts(result)))


def test_one_bad_meter_is_not_lost_among_hundreds_of_good_ones():
    result = tf.reconcile(*line([110] + [100] * 300), "none")
    assert result.global_test.passed  # 100 against 341
    assert result.verdict == "inconsistent"
    assert result.advice[:2] == (
        DO_NOT_RELY,
        "The sigmas of the values do not hold near F1: nothing explains so large an adjustment.",
    )


def test_a_failure_by_far_says_how_far_and_keeps_its_values():
    result = tf.reconcile(*line([100, 120]), "none")
    assert "14 times" in result.advice[1]  # 20 / sqrt(2)
    assert result.variables.loc["F1", ["value", "sigma"]].tolist() == pytest.approx([110, 0.5**0.5])
    assert "do not hold" not in texts(tf.reconcile(*line([100, 104]), "none"))


@pytest.mark.parametrize(
    ("unit", "readings", "verdict"),
    [
        ("degC", (-300, 20, -320), "inconsistent"),
        ("degC", (-200, 20, -220), "consistent"),
        ("barg", (-9, 20, -29), "inconsistent"),
        ("K", (-30, 20, -50), "consistent"),  # differences
    ],
)
def test_nothing_is_below_absolute_zero(unit, readings, verdict):
    text = f"variables: {{a: {{unit: {unit}}}, b: {{}}, c: {{}}}}\nequations: {{e: a = b + c}}"
    result = reconciled(text, dict(zip("abc", readings, strict=True)))
    assert result.verdict == verdict
    assert (result.meters.at["a", "status"] == "ok") == (verdict == "consistent")


def test_a_fault_that_needs_an_absurd_state_is_no_correction():
    text = """
    variables: {T: {unit: degC}, T0: {unit: degC}, Q: {}, Q2: {}}
    equations: {heat: Q = T - T0, same: Q = Q2}
    """
    result = reconciled(text, {"T": 300, "T0": 200, "Q": 1800, "Q2": 1800}, "imt")
    assert [error.at for error in result.gross_errors] == ["T"]
    assert (result.verdict, result.meters.at["T", "status"]) == ("inconsistent", "suspect")
    assert "1700" not in texts(result)


def test_dependent_faults_fail_the_audit():
    model = tf.Model.from_matrix([[1, -1, 0, 0], [0, 0, 1, -1]], names=list("abcd"))
    data = pd.DataFrame({"tag": list("abcd"), "value": [10, 20, 5, 5], "sigma": 1})
    plant = LinearisedProblem(Setup(*read_single_set(model, data, None, ReadOptions())).problem)
    anything = Possible(*(np.full(count, end) for count in (4, 6) for end in (-np.inf, np.inf)))

    def verdict(faults, values):
        sizes = (data["value"].to_numpy() - values)[faults]
        reported = Reported(np.array(values, dtype=float), np.ones(4), np.array(faults), sizes, np.ones(2))
        return audit_snapshot(plant, reported, anything).verdict("corrected")

    assert verdict([0, 2], [20, 20, 5, 5]) == "corrected"
    assert verdict([0, 1], [90, 90, 5, 5]) == "inconsistent"


@pytest.mark.parametrize(("small", "is_offered"), [(5, False), (45, True)])
def test_a_stand_in_that_needs_a_negative_flow_is_not_offered(small, is_offered):
    text = "streams: {feed: {to: N}, big: {from: N}, small: {from: N}}"
    readings = {"feed.flow": 70 + small, "big.flow": 100, "small.flow": small}
    [error] = reconciled(text, readings, "imt").gross_errors
    assert ("small.flow" in error.equivalent) == is_offered == ("small.flow" in error.text)


def test_a_nonlinear_stand_in_has_its_true_size():
    """By the tangent, it would be 300 t/h high, which is more than it reads."""
    [error] = reconciled(COOLER, SOUND | {"c1.flow": (150, 0.5)}, "auto").gross_errors
    assert "c1.flow reads 100 t/h high" in error.text
    assert "is off by 13 K" in error.text  # 20 K less a third


@pytest.fixture(scope="module")
def cycle(cases):
    """A steam cycle's result, with some of its sound readings multiplied."""
    folder = cases / "reheat_cycle"
    data = pd.read_csv(folder / "nozzle_high.csv")

    def result(factors):
        factor = data["tag"].map({"FT-fw": 1 / 1.015, **factors}).fillna(1.0)
        return tf.reconcile(folder / "model.yaml", data.assign(value=data["value"] * factor))

    return result


@pytest.mark.parametrize(
    ("factors", "absurd"),
    [
        ({"FT-cwi": 0}, "TT-cwo"),  # cooling water at over 1000 degC
        ({"TT-e3": 1.1}, "PT-e3"),  # a valve that raises the pressure
    ],
)
def test_a_steam_cycle_offers_nothing_absurd(cycle, factors, absurd):
    result = cycle(factors)
    assert [error.at for error in result.gross_errors] == list(factors)
    assert f"{absurd} reads" not in texts(result)


def test_each_explanation_is_sized_without_the_faults_of_other_areas(cycle):
    result = cycle({"TT-hrh": 0, "FT-d7": 1.5})
    told = [each.text for each in result.explanations]
    assert "TT-hrh reads 538 K low" in told
    assert "FT-d7 reads 51 t/h high" in told  # half of 102.8
