"""The filters against all-at-once least squares, written out here with dense matrices."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize

from tests.dynamics.plants import description, one_tank, one_tank_truth, read, run, stamps, tank_farm

WANDER = {"fill1.flow": 4.0, "fill2.flow": 3.0, "draw1.flow": 1.0, "draw2.flow": 0.5, "shipment.flow": 30.0}
# What each tank gains, by the flows above.
GAINS = np.array([[1, 0, -1, 0, 0], [0, 1, 0, -1, 0], [0, 0, 1, 1, -1]])
# From those flows and the three inventories to these variables.
MAPS = dict(zip(WANDER, np.eye(8), strict=False)) | {
    "receipt.flow": np.eye(8)[0] + np.eye(8)[1],
    "blend.flow": np.eye(8)[2] + np.eye(8)[3],
    "T1.level": np.eye(8)[5] / 120,
    "T2.level": np.eye(8)[6] / 80,
    "T3.level": np.eye(8)[7] / 150,
}


def all_at_once(hours, readings, seen, noise, gains, wander):
    """The unknowns are the flows and inventories at every time. Gives their values, root covariance and null space.

    Over a step h, a random walk changes with variance w^2 h, and its trapezoid is off with variance w^2 h^3 / 12.
    """
    tanks, flows = gains.shape
    at = np.eye(len(hours) * (flows + tanks)).reshape(len(hours), flows + tanks, -1)
    rows, targets = [], []

    def add(matrix, target, covariance):
        root = np.linalg.cholesky(covariance)
        rows.append(np.linalg.solve(root, matrix))
        targets.append(np.linalg.solve(root, target))

    for now, values in zip(at, readings, strict=True):
        is_read = np.isfinite(values)
        add(seen[is_read] @ now, values[is_read], noise[np.ix_(is_read, is_read)])
    rates = np.diag(np.square(wander))
    for before, after, step in zip(at, at[1:], np.diff(hours), strict=False):
        add((after - before)[:flows], np.zeros(flows), rates * step)
        balance = (after - before)[flows:] - step / 2 * gains @ (after + before)[:flows]
        add(balance, np.zeros(tanks), gains @ rates @ gains.T * step**3 / 12)
    inverse = np.linalg.pinv(np.vstack(rows), rcond=1e-11)
    return (
        at @ inverse @ np.concatenate(targets),
        at @ inverse,
        at @ linalg.null_space(np.vstack(rows), 1e-11),
    )


def expected(solution, mapping):
    values, root, null = solution
    is_unknown = np.abs(mapping @ null).max(axis=1, initial=0) > 1e-7
    return (
        np.where(is_unknown, np.nan, part)
        for part in (values @ mapping, np.linalg.norm(mapping @ root, axis=1))
    )


@pytest.fixture(scope="module")
def farm():
    """Uneven steps, a fifth of the readings missing, and two meters whose errors are correlated."""
    model, random = description("tank_farm"), np.random.default_rng(3)
    model["variables"] = {name: {"wander": wander} for name, wander in WANDER.items()}
    model["correlations"] = [["FI-2", "FI-3", 0.4]]
    minutes = np.sort(random.choice(600, 36, replace=False))
    data = read(tank_farm(minutes=1).iloc[minutes], model["meters"], seed=4)
    tags = list(model["meters"])
    data[tags] = data[tags].mask(random.random((len(data), len(tags))) < 0.2)
    sigma = np.array([meter["sigma"] for meter in model["meters"].values()])
    noise = np.diag(sigma**2)
    noise[1, 2] = noise[2, 1] = 0.4 * sigma[1] * sigma[2]
    seen = np.array([MAPS[meter["variable"]] for meter in model["meters"].values()])

    def solution(count):
        return all_at_once(
            minutes[:count] / 60, data[tags].to_numpy()[:count], seen, noise, GAINS, list(WANDER.values())
        )

    return model, data, solution


def test_the_tank_farms_smoother_is_the_all_at_once_solution(farm):
    model, data, solution = farm
    result, dense = run(model, data, strategy="none"), solution(len(data))
    for name, mapping in MAPS.items():
        values, sigmas = expected(dense, mapping)
        np.testing.assert_allclose(result.values[name], values, rtol=1e-8)
        np.testing.assert_allclose(result.sigmas[name], sigmas, rtol=1e-8)


@pytest.mark.parametrize(("method", "share_of_sigma"), [("filter", 1e-7), ("horizon", 1e-3)])
def test_a_filters_value_is_the_solution_for_the_readings_so_far(farm, method, share_of_sigma):
    model, data, solution = farm
    result = run(model, data, method, horizon=3, strategy="none")
    for count in (1, 2, 5, 20, len(data)):
        dense = solution(count)
        for name, mapping in MAPS.items():
            value, sigma = (part[-1] for part in expected(dense, mapping))
            assert result.values[name].iloc[count - 1] == pytest.approx(
                value, abs=share_of_sigma * np.nan_to_num(sigma), nan_ok=True
            )
            assert result.sigmas[name].iloc[count - 1] == pytest.approx(sigma, rel=1e-7, nan_ok=True)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6), tanks=st.integers(1, 3), samples=st.integers(2, 7), missing=st.floats(0, 0.8)
)
def test_any_network_and_pattern_of_readings_gives_the_same_values_and_the_same_blanks(
    seed, tanks, samples, missing
):
    random, flows = np.random.default_rng(seed), tanks + 2
    gains = np.hstack([np.eye(tanks), random.integers(-1, 2, (tanks, 2))])
    names = [f"x{each}" for each in range(flows + tanks)]
    sigma, wander = 10 ** random.uniform(-1, 1, len(names)), 10 ** random.uniform(-1, 1, flows)
    hours = np.cumsum(random.integers(1, 9, samples)) / 4
    readings = np.where(
        random.random((samples, len(names))) < missing, np.nan, random.normal(50, 5, (samples, len(names)))
    )
    readings[:, 0] = 50.0  # so that every time has a reading
    model = {
        "units": {"time": "h"},
        "variables": {name: {} for name in names}
        | {name: {"wander": each} for name, each in zip(names, wander, strict=False)},
        "equations": {
            name: f"der({name}) = " + " + ".join(f"({gain}) * x{flow}" for flow, gain in enumerate(row))
            for name, row in zip(names[flows:], gains, strict=True)
        },
        "meters": {name: {"sigma": each} for name, each in zip(names, sigma, strict=True)},
    }
    result = run(model, pd.DataFrame(readings, columns=names).assign(time=stamps(hours)), strategy="none")
    dense = all_at_once(hours, readings, np.eye(len(names)), np.diag(sigma**2), gains, wander)
    for name, mapping in zip(names, np.eye(len(names)), strict=True):
        values, sigmas = expected(dense, mapping)
        np.testing.assert_allclose(result.values[name], values, rtol=1e-6, atol=1e-6)
        np.testing.assert_allclose(result.sigmas[name], sigmas, rtol=1e-6)


def test_a_leak_and_the_global_test_are_those_of_the_integral_balances():
    """Generalised least squares on each step's imbalance. Wanders this small make the trapezoid exact."""
    model, truth = one_tank(a=0.2, b=0.2, V=0.3), one_tank_truth()
    model["variables"] |= {"a": {"wander": 1e-6}, "b": {"wander": 1e-6}}
    for meter in model["meters"].values():
        meter["trusted"] = True
    truth["V"] -= 0.8 * np.arange(len(truth)) / 4
    data = read(truth, model["meters"], seed=1)
    later, earlier = np.eye(len(data))[1:], np.eye(len(data))[:-1]
    balances = np.hstack([(later + earlier) / 8, -(later + earlier) / 8, earlier - later])
    imbalances = balances @ data[["a", "b", "V"]].to_numpy().T.ravel()
    weights = np.linalg.inv(balances * np.repeat([0.04, 0.04, 0.09], len(data)) @ balances.T)
    signature = np.full(len(imbalances), 0.25)
    information = signature @ weights @ signature

    result = run(model, data)
    (error,) = result.gross_errors
    assert result.initial_global_test.dof == len(imbalances)
    assert result.initial_global_test.statistic == pytest.approx(imbalances @ weights @ imbalances, rel=1e-7)
    assert abs(error.size) == pytest.approx(signature @ weights @ imbalances / information, rel=1e-7)
    assert error.sigma == pytest.approx(information**-0.5, rel=1e-7)
    assert error.at == "tank"


@pytest.mark.parametrize("guess", [{}, {"guess": 1}, {"guess": 0.001, "min": 0}])
def test_the_extended_smoother_fits_a_second_order_decay_as_its_closed_form_does(guess):
    hours = np.arange(30) / 4

    def decay(start, constant):
        return start / (1 + constant * start * hours)

    model = {
        "units": {"time": "h"},
        "variables": {"c": {}, "k": {"wander": 0} | guess},
        "equations": {"decay": "der(c) = -k * c^2"},
        "meters": {"c": {"sigma": 0.05}},
    }
    data = read(pd.DataFrame({"c": decay(4, 0.2)}, stamps(hours)), model["meters"], seed=2)
    fit = optimize.least_squares(lambda x: (decay(*x) - data["c"]) / 0.05, (4, 0.2), xtol=1e-12)
    sigmas = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))

    result = run(model, data)
    np.testing.assert_allclose(result.values["c"], decay(*fit.x), atol=0.01 * result.sigmas["c"].min())
    np.testing.assert_allclose(result.values["k"], fit.x[1], atol=0.01 * sigmas[1])
    np.testing.assert_allclose(result.sigmas.iloc[0][["c", "k"]], sigmas, rtol=0.005)
    assert result.global_test.statistic == pytest.approx(2 * fit.cost, rel=1e-3)


def test_the_moving_horizon_is_least_squares_within_the_limits():
    model = {
        "units": {"time": "h"},
        "variables": {"x": {"min": 0, "wander": 0.5}},
        "meters": {"x": {"sigma": 1}},
    }
    readings = np.array([1.0, -2.0, -1.5, -2.5, 0.5, 3.0])
    design = np.vstack([np.eye(6), np.diff(np.eye(6), axis=0) / 0.5])
    bounded = optimize.lsq_linear(design, np.append(readings, np.zeros(5)), (0, np.inf), "bvls").x
    free = np.linalg.lstsq(design, np.append(readings, np.zeros(5)))[0]
    result = run(model, pd.DataFrame({"time": stamps(np.arange(6)), "x": readings}), "horizon")
    assert abs(free[-1] - bounded[-1]) > 0.1
    assert result.values["x"].iloc[-1] == pytest.approx(bounded[-1], abs=1e-3)
    assert (result.values["x"] >= 0).all()
