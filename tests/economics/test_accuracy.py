import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import tallyflow as tf
from benchmarks.plants import plant as generated
from tallyflow._studies.economics.accuracy import induced
from tests.economics.reference import Dense, random_plant, recycle, splitter

ONE = {"sigma": 1}


def test_a_splitter_by_arithmetic():
    result = tf.accuracy(tf.Model.from_dict(splitter(feed=ONE, top=ONE, bottom=ONE)))
    limit = stats.norm.isf((1 - 0.95 ** (1 / 3)) / 2)
    feed = result.to_dict()["variables"]["feed.flow"]
    assert feed["sigma"] == pytest.approx(math.sqrt(2 / 3))
    assert feed["induced_bias"] == pytest.approx(2 / 3 * limit * math.sqrt(3))
    assert feed["accuracy"] == pytest.approx(feed["sigma"] + feed["induced_bias"])
    assert (feed["meters"], feed["critical_meter"]) == (["FEED"], "FEED")
    assert feed["sigma_after_loss"] == pytest.approx(math.sqrt(2))
    assert result.meters["detectable_bias"].tolist() == pytest.approx([limit * math.sqrt(3)] * 3)
    assert result.sources["share"].tolist()[:3] == pytest.approx([2 / 3, 1 / 6, 1 / 6])


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(4, 10))
def test_one_error_and_lost_meters_match_dense_algebra(seed, meters):
    plant = random_plant(seed, meters=meters)
    found = tf.accuracy(*plant.inputs).variables
    weights, information, sigmas = plant.solved()
    seen = np.isfinite(sigmas)
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = np.where(
            np.abs(weights) > 1e-9, np.abs(weights) * plant.limit / np.sqrt(np.diag(information)), 0
        )
    after_loss = np.max([plant.solved([meter])[2] for meter in range(meters)], axis=0)
    assert found["sigma"].isna().tolist() == (~seen).tolist()
    assert found["sigma"][seen].tolist() == pytest.approx(sigmas[seen], abs=1e-7)
    assert found["induced_bias"][seen].tolist() == pytest.approx(sizes.max(axis=1)[seen], abs=1e-7)
    assert found["sigma_after_loss"][seen].tolist() == pytest.approx(after_loss[seen], abs=1e-7)


@pytest.mark.parametrize(("seed", "errors"), [(0, 2), (1, 2), (3, 3), (4, 3), (6, 9)])
def test_several_errors_match_a_linear_program_for_every_set(seed, errors):
    plant = random_plant(seed, nodes=5, streams=7, meters=8, trusted=np.arange(8) == seed)
    found = tf.accuracy(*plant.inputs, errors=errors).variables["induced_bias"]
    assert found.tolist() == pytest.approx([plant.induced_bias(each, errors) for each in range(7)], abs=1e-6)


@pytest.mark.parametrize("errors", [1, 2])
def test_the_stated_biases_just_pass_the_test_and_induce_the_stated_error(errors):
    plant = recycle()
    model, data = plant.inputs
    variables = tf.accuracy(model, data, errors=errors).variables
    assert sorted(variables.index) == sorted(model.variables)
    for name, row in variables.iterrows():
        biases = data["tag"].map(row["biases"]).fillna(0.0)
        under, over = (tf.reconcile(model, data.assign(value=biases * by), "none") for by in (0.999, 1.001))
        assert under.meters["z"].max() < under.z_limit < over.meters["z"].max()
        assert under.variables.loc[name, "value"] == pytest.approx(0.999 * row["induced_bias"])


def test_biases_that_cancel_are_unbounded_and_no_test_sees_them():
    model, data = recycle().inputs
    row = tf.accuracy(model, data, errors=3).to_dict()["variables"]["x2"]
    assert row["induced_bias"] is row["accuracy"] is None
    assert "can cancel" in row["reason"]
    result = tf.reconcile(model, data.assign(value=1000 * data["tag"].map(row["biases"]).fillna(0.0)), "none")
    assert result.global_test.statistic < 1e-9
    assert result.variables.loc["x2", "value"] > 1000


def test_unchecked_unobservable_trusted_and_exact():
    def top(**meters):
        return tf.accuracy(tf.Model.from_dict(splitter(**meters))).to_dict()["variables"]["top.flow"]

    assert top(feed=ONE, bottom=ONE)["reason"] == "Nothing checks FEED and BOTTOM."
    assert top(feed=ONE)["sigma"] is None
    vouched = top(feed={"sigma": 2, "trusted": True}, bottom={"sigma": 0})
    assert (vouched["induced_bias"], vouched["accuracy"]) == (0, pytest.approx(2))


def test_correlated_meters_match_the_textbook_formula():
    pairs = {"correlations": [["FEED", "TOP", 0.6]]}
    result = tf.accuracy(tf.Model.from_dict(splitter(feed={"sigma": 2}, top=ONE, bottom=ONE) | pairs))
    covariance, balance = np.array([[4, 1.2, 0], [1.2, 1, 0], [0, 0, 1]]), np.array([[1, -1, -1]])
    information = balance.T @ balance / (balance @ covariance @ balance.T)
    weights = np.eye(3) - covariance @ information
    sizes = np.abs(weights) * result.z_limit / np.sqrt(np.diag(information))
    assert result.variables["induced_bias"].tolist() == pytest.approx(sizes.max(axis=1))
    assert result.variables["sigma"].tolist() == pytest.approx(np.sqrt(np.diag(weights @ covariance)))


def test_beyond_its_budget_the_search_says_so_and_finds_the_same_here(monkeypatch):
    network = generated(200, unmeasured=0)
    inputs = network.model(), network.table(network.flows)
    wanted = network.names[::20]
    exact = tf.accuracy(*inputs, errors=2, variables=wanted)
    monkeypatch.setattr(induced, "MOST_SETS", 100)
    nearby = tf.accuracy(*inputs, errors=2, variables=wanted)
    assert exact.exact
    assert not nearby.exact
    assert "may be larger" in nearby.warnings[-1]
    pd.testing.assert_series_equal(nearby.variables["induced_bias"], exact.variables["induced_bias"])


def test_a_nonlinear_plant_is_its_tangent_at_the_reconciled_point():
    model = tf.Model.from_dict({"variables": ["x1", "x2", "x3"], "equations": {"duty": "x3 = x1 * x2"}})
    data = pd.DataFrame({"tag": ["x1", "x2", "x3"], "value": [10.1, 19.8, 203], "sigma": [0.2, 0.3, 4]})
    x1, x2, _ = tf.reconcile(model, data, "none").variables["value"]
    tangent = Dense(np.array([[x2, x1, -1]]), pd.DataFrame({"variable": range(3), "sigma": data["sigma"]}))
    found = tf.accuracy(model, data).variables["induced_bias"]
    assert found.tolist() == pytest.approx([tangent.induced_bias(each, 1) for each in range(3)])
