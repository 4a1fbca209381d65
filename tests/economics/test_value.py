import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import tallyflow as tf
from benchmarks.plants import plant as generated
from tallyflow._studies.economics.value import exposure
from tallyflow._studies.economics.value.failures import sample_states
from tallyflow._studies.economics.value.loss import Shortfall
from tests.economics.reference import random_plant, recycle, splitter

GAMMA = 0.19947114
ONE = {"sigma": 1}


def valued(description, product="top", **options):
    return tf.value(tf.Model.from_dict(description), product=product, **{"worth": 1000, **options})


@pytest.mark.parametrize("spread", [0, 0.3, 5])
def test_without_failures_the_closed_forms_hold(spread):
    result, sigma = valued(splitter(feed=ONE, top=ONE, bottom=ONE), spread=spread), math.sqrt(2 / 3)
    assert result.loss == pytest.approx(GAMMA * 1000 * (math.hypot(spread, sigma) + spread))
    assert result.loss_without_reconciliation == pytest.approx(
        GAMMA * 1000 * (math.hypot(spread, 1) + spread)
    )
    assert result.probability == pytest.approx(math.atan2(sigma, spread) / (2 * math.pi))
    assert (result.standard_error, result.trials) == (0, 0)


@pytest.mark.parametrize(("bias", "sigma", "spread"), [(1.5, 1, 2), (-3, 0.5, 0.2), (0.2, 2, 9)])
def test_the_shortfall_is_the_double_integral(bias, sigma, spread):
    def integral(weight, low, high):
        def density(estimate, true):
            exponent = (true / spread) ** 2 + ((estimate - true - bias) / sigma) ** 2
            return weight(estimate) * math.exp(-exponent / 2) / (2 * math.pi * spread * sigma)

        return integrate.dblquad(density, -9 * spread, 0, low, high)[0]

    reach = 9 * (spread + sigma)
    expected = integral(lambda estimate: -estimate, -reach, 0), integral(lambda _: 1, 0, reach)
    assert Shortfall(spread)(bias, sigma) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("mean", "bias_sigma"), [(0, 4), (-3, 2), (2, 300), (0, 0.01)])
def test_one_bias_matches_adaptive_quadrature(mean, bias_sigma):
    fallible = {"sigma": 1, "failure_probability": 0.3, "bias_sigma": bias_sigma, "bias_mean": mean}
    result = valued(splitter(feed=ONE, top=fallible, bottom=ONE), worth=1)
    edge, sigma = stats.norm.isf((1 - 0.95 ** (1 / 3)) / 2) * math.sqrt(3), math.sqrt(2 / 3)
    size = stats.norm(mean, bias_sigma)

    def loss(bias, noise):
        return (noise * stats.norm.pdf(bias / noise) - bias * stats.norm.cdf(-bias / noise)) / 2

    ends = max(-edge, mean - 9 * bias_sigma), min(edge, mean + 9 * bias_sigma)
    smeared = integrate.quad(lambda bias: loss(2 / 3 * bias, sigma) * size.pdf(bias), *ends)[0]
    caught = (size.cdf(-edge) + size.sf(edge)) * loss(0, math.sqrt(2))
    assert result.loss == pytest.approx(0.7 * loss(0, sigma) + 0.3 * (smeared + caught), rel=1e-7)
    raw = 0.7 * loss(0, 1) + 0.3 * loss(mean, math.hypot(1, bias_sigma))
    assert result.loss_without_reconciliation == pytest.approx(raw)


@pytest.mark.parametrize("bias_sigma", [0.5, 50, 1e5])
def test_an_unchecked_meter_gains_nothing_from_reconciliation(bias_sigma):
    meter = {"sigma": 1, "failure_probability": 0.2, "bias_sigma": bias_sigma, "bias_mean": -1}
    result = valued(splitter(top=meter), spread=0.4)
    assert result.loss == pytest.approx(result.loss_without_reconciliation, rel=1e-6)
    assert result.probability == pytest.approx(result.probability_without_reconciliation, rel=1e-6)


def agrees(found, error, samples):
    return abs(found - samples.mean()) < 3.5 * math.hypot(error, stats.sem(samples)) + 1e-12


@pytest.mark.parametrize(
    ("plant", "spread"),
    [
        (recycle(failure_probability=[0, 1, 0, 0, 0, 0, 0], bias_sigma=9), 0),
        (recycle(failure_probability=[0, 1, 1, 0, 0, 0, 0], bias_sigma=9), 0),
        (recycle(failure_probability=[0, 1, 1, 1, 0, 0, 0], bias_sigma=9), 0),
        (recycle(failure_probability=0.3, bias_sigma=12, bias_mean=-4, trusted=np.arange(7) == 2), 1.5),
        (random_plant(5, meters=8, failure_probability=0.3, bias_sigma=15), 0),
    ],
)
@pytest.mark.slow
def test_the_loss_and_its_split_match_a_direct_simulation(plant, spread):
    result = tf.value(*plant.inputs, product="x2", worth=1, spread=spread, trials=20_000)
    faults, losses, misled = plant.simulated(1, 3000, spread)
    assert agrees(result.loss, result.standard_error, losses)
    assert agrees(result.probability, 0, misled)
    assert result.faults["loss"].sum() == pytest.approx(result.loss)
    for row in result.faults.iloc[:4].itertuples():
        assert agrees(row.loss, row.standard_error, losses * (faults == row.faults))


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(2, 6))
def test_elimination_in_a_batch_matches_solving_again(seed, faults):
    plant, rng = random_plant(seed, streams=7, meters=10), np.random.default_rng(seed)
    weights, information, sigmas = plant.solved()
    failures = exposure.Failures(*np.ones((3, 10)), np.ones(10, dtype=bool))
    batch = exposure.Exposure(np.arange(10), failures, weights[0], information, sigmas[0] ** 2, plant.limit)
    meters = np.array([rng.permutation(10)[:faults] for _ in range(10)])
    biases = rng.normal(0, 15, meters.shape)
    for state, *found in zip(
        range(10), *batch.together(meters, biases, rng.random(meters.shape)), strict=True
    ):
        sizes = np.bincount(meters[state], biases[state], 10)
        # Equivalent meters tie, and either may go.
        outcomes = (plant.after_elimination(0, sizes, rng) for _ in range(200))
        assert any(found == pytest.approx(outcome, abs=1e-6) for outcome in outcomes)


def test_states_are_drawn_given_two_or_more_faults():
    chances, count = np.array([0.01, 0, 0.2, 0.5, 0.05, 0]), 100_000
    states = sample_states(chances, count, 0)
    every = (np.arange(64)[:, None] >> np.arange(6)) & 1
    expected = np.where(every, chances, 1 - chances).prod(axis=1) * (every.sum(axis=1) > 1)
    seen = np.bincount(np.bincount(states.state, 2**states.meter).astype(int), minlength=64)
    assert states.probability == pytest.approx(expected.sum())
    assert not seen[expected == 0].any()
    assert stats.chisquare(seen[expected > 0], count * expected[expected > 0] / expected.sum()).pvalue > 0.01


@pytest.mark.slow
def test_the_standard_error_is_the_scatter_between_seeds():
    inputs = recycle(failure_probability=0.2, bias_sigma=10).inputs
    runs = [tf.value(*inputs, product="x2", worth=1, trials=2000, seed=seed) for seed in (0, *range(24))]
    assert runs[0].to_dict() == runs[1].to_dict()
    scatter = np.std([run.loss for run in runs[1:]], ddof=1)
    assert 0.7 < scatter / np.mean([run.standard_error for run in runs]) < 1.4


def test_the_order_of_equivalent_meters_does_not_matter():
    plant = random_plant(0, nodes=1, streams=3, meters=4, failure_probability=0.5, bias_sigma=[30, 5, 10, 20])
    first, second = (
        tf.value(*each.inputs, product="x1", worth=1)
        for each in (plant, replace(plant, meters=plant.meters[::-1]))
    )
    assert abs(first.loss - second.loss) < 4 * math.hypot(first.standard_error, second.standard_error)


def test_leaving_out_far_meters_does_not_change_the_loss(monkeypatch):
    network = generated(240)
    data = network.table(network.flows[network.measured])
    data = data.assign(failure_probability=0.05, bias_sigma=8 * data["sigma"])
    options = {"product": data["tag"][90], "worth": 1, "trials": 20_000}
    near = tf.value(network.model(), data, **options)
    monkeypatch.setattr(exposure, "_ALWAYS_KEPT", 1000)
    whole = tf.value(network.model(), data, **options)
    assert len(near.meters) < len(whole.meters) == len(data)
    assert near.meters["added_loss"].sum() == pytest.approx(whole.meters["added_loss"].sum(), rel=1e-3)
    assert abs(near.loss - whole.loss) < 4 * math.hypot(near.standard_error, whole.standard_error)


def test_no_figure_is_invented():
    unmetered = valued(splitter(feed=ONE, bottom=ONE))
    assert unmetered.loss == pytest.approx(GAMMA * 1000 * math.sqrt(2))
    assert unmetered.loss_without_reconciliation is unmetered.npv is None
    unobservable = valued(splitter(feed=ONE))
    assert unobservable.loss is unobservable.probability is None
    assert "do not determine" in unobservable.reason
    with pytest.raises(tf.InputError, match="'TOP' may fail, but has no bias_sigma"):
        valued(splitter(top={"sigma": 1, "failure_probability": 0.1}))


def test_an_exact_product_loses_nothing_and_never_fails():
    result = valued(splitter(feed=ONE, top={"sigma": 0, "failure_probability": 0.1}))
    assert (result.loss, result.probability, result.loss_without_reconciliation) == (0, 0, 0)
    assert "never to fail" in result.warnings[0]


def test_the_net_present_value_of_reconciling():
    result = valued(splitter(feed=ONE, top=ONE, bottom=ONE), years=2, discount_rate="25%", software_cost=10)
    assert result.npv == pytest.approx((0.8 + 0.64) * GAMMA * 1000 * (1 - math.sqrt(2 / 3)) - 10)
