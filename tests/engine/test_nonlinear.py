"""Nonlinear plants: the optimum, its uncertainties, and honest failure."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

import tallyflow as tf
from benchmarks.exchangers import exchanger_network


def reconcile(variables, equations, strategy="none", **rows):
    data = pd.DataFrame([(tag, *row) for tag, row in rows.items()], columns=["tag", "value", "sigma"])
    return tf.reconcile(tf.Model.from_dict({"variables": variables, "equations": equations}), data, strategy)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_mixer_equals_least_squares_over_its_free_variables(seed):
    def state(free):
        f1, f2, t1, t2 = free
        return np.array([f1, f2, f1 + f2, t1, t2, (f1 * t1 + f2 * t2) / (f1 + f2)])

    rng, names = np.random.default_rng(seed), ["f1", "f2", "f3", "t1", "t2", "t3"]
    truth = state(rng.uniform([5, 5, 20, 100], [50, 50, 60, 300]))
    sigma = 0.03 * truth
    readings = truth + 2 * sigma * rng.standard_normal(6)
    expected = least_squares(
        lambda free: (state(free) - readings) / sigma, truth[[0, 1, 3, 4]], "3-point", gtol=1e-14, ftol=1e-14
    )
    equations = {"mass": "f1 + f2 = f3", "heat": "f1*t1 + f2*t2 = f3*t3"}
    result = reconcile(names, equations, **dict(zip(names, zip(readings, sigma, strict=True), strict=True)))
    slopes = expected.jac * sigma[:, None]
    covariance = slopes @ np.linalg.inv(expected.jac.T @ expected.jac) @ slopes.T
    assert list(result.variables["value"]) == pytest.approx(state(expected.x), rel=1e-7)
    assert list(result.variables["sigma"]) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-5)


def test_an_equation_that_repeats_others_only_at_the_solution_adds_no_redundancy():
    equations = {
        "mass": "f1 = f2 + f3",
        "salt": "f1*x1 = f2*x2 + f3*x3",
        "same": "x1 = x2",
        "also": "x1 = x3",
    }
    result = reconcile(
        ["f1", "f2", "f3", "x1", "x2", "x3"],
        equations,
        f1=(100, 1),
        f2=(60, 1),
        f3=(43, 1),
        x1=(0.30, 0.01),
        x2=(0.33, 0.01),
        x3=(0.30, 0.01),
    )
    assert result.global_test.dof == 3
    assert list(result.variables["value"]) == pytest.approx([101, 59, 42, 0.31, 0.31, 0.31])


def test_equal_temperatures_say_nothing_of_a_flow():
    equations = {"duty": "q = f*(t1 - t2)", "same": "3*t1 = 3*t2"}
    result = reconcile(["q", "f", "t1", "t2"], equations, q=(0.1, 1), t1=(50.1, 1), t2=(49.7, 1))
    assert result.variables.loc["f", "status"] == "unobservable"
    assert result.variables.loc["q", "value"] == pytest.approx(0, abs=1e-9)


def test_the_better_of_two_optima_is_found():
    # y = x^3 - 3x has a local maximum of 2 at x = -1, which traps a descent from there.
    result = reconcile(["x", "y"], {"curve": "y = x^3 - 3*x"}, x=(-1, 2), y=(8, 0.1))
    grid = np.linspace(-4, 4, 800_001)
    best = grid[np.argmin(((grid + 1) / 2) ** 2 + ((grid**3 - 3 * grid - 8) / 0.1) ** 2)]
    assert result.variables.loc["x", "value"] == pytest.approx(best, abs=1e-4)


def test_a_second_root_is_admitted():
    result = reconcile(["x", "y"], {"square": "y = (x - 1)^2"}, y=(0.25, 0.01))
    assert any("Another solution fits as well" in warning for warning in result.warnings)
    limited = reconcile({"x": {"min": 1}, "y": {}}, {"square": "y = (x - 1)^2"}, y=(0.25, 0.01))
    assert (limited.variables.loc["x", "value"], limited.warnings) == (pytest.approx(1.5), ())


@pytest.mark.parametrize("second", [10.0, 10.0 + 1e-9, 10.015, 30.0])
def test_lmtd_is_exact_also_at_equal_ends(second):
    result = reconcile(["a", "b", "mean"], {"mean": "mean = lmtd(a, b)"}, a=(10.0, 0.1), b=(second, 0.1))
    expected = (second - 10) / math.log(second / 10) if second > 10.001 else 10.0
    assert result.variables.loc["mean", "value"] == pytest.approx(expected, rel=1e-9)
    assert second > 11 or result.variables.loc["mean", "sigma"] == pytest.approx(0.1 / 2**0.5, rel=1e-5)


def test_crossed_temperatures_are_no_result():
    with pytest.raises(tf.NoSolutionError, match="cross in the equation mean"):
        reconcile(["a", "b", "m"], {"mean": "m = lmtd(a, b)"}, a=(10, 0), b=(-3, 0))


def test_a_nonlinear_inequality_is_obeyed_and_listed():
    result = reconcile(["x", "y"], {"disc": "x^2 + y^2 <= 25"}, x=(6, 1), y=(8, 1))
    assert list(result.variables["value"]) == pytest.approx([3, 4])
    assert result.active_limits == ("disc",)


def test_no_solution_names_the_equation_that_stays_open():
    with pytest.raises(tf.NoSolutionError) as error:
        reconcile(["x", "y", "z"], {"fine": "z = 2*y", "never": "x^2 + y^2 = -1"}, x=(1, 1), y=(1, 1))
    assert error.value.names == ("never",)


def test_a_reading_outside_a_functions_domain_still_solves():
    result = reconcile(["dp", "f"], {"orifice": "f = 10*sqrt(dp)"}, dp=(-0.1, 0.5), f=(5, 0.01))
    assert result.variables.loc["dp", "value"] == pytest.approx(0.25, abs=1e-4)


def test_a_long_chain_of_unknowns_needs_no_guess():
    names = [f"t{number}" for number in range(101)]
    equations = {f"e{n}": f"f*(t{n + 1} - t{n}) = 0.5*(400 - t{n})" for n in range(100)}
    result = reconcile([*names, "f"], equations, t0=(20, 0.1), f=(25, 0.1))
    assert result.variables.loc["t100", "value"] == pytest.approx(400 - 380 * 0.98**100)


@pytest.mark.parametrize("strategy", ["imt", "mimt", "auto"])
def test_a_dead_meter_is_found_and_estimated(strategy):
    equations = {"mass": "f1 + f2 = f3", "heat": "f1*t1 + f2*t2 = f3*t3"}
    readings = {
        "f1": (0, 0.3),
        "f2": (10, 0.3),
        "f3": (40, 0.3),
        "t1": (20, 0.5),
        "t2": (100, 0.5),
        "t3": (40, 0.5),
    }
    result = reconcile({name: {"min": 0} for name in readings}, equations, strategy, **readings)
    assert [(error.at, round(error.size, 3)) for error in result.gross_errors] == [("f1", -30)]


def test_a_reading_that_alone_prevents_a_solution_is_named():
    equations = {"orifice": "f = 10*sqrt(dp)", "line": "f = g"}
    with pytest.raises(tf.NoSolutionError, match="without the reading of dp"):
        reconcile(["dp", "f", "g"], equations, dp=(-400, 0.1), f=(5, 0.1), g=(5, 0.1))


@pytest.mark.parametrize(("strategy", "factor"), [("auto", -1), ("imt", 1e7)])
def test_a_wild_temperature_is_found_though_it_bends_the_plant(strategy, factor):
    description, data = exchanger_network(5)
    model, data = tf.Model.from_dict(description), data.drop(columns="true")
    is_wild = data["tag"] == "h0_4.temperature"
    without = tf.reconcile(model, data[~is_wild], "none").variables
    data.loc[is_wild, "value"] *= factor
    result = tf.reconcile(model, data, strategy)
    assert [error.at for error in result.gross_errors] == ["h0_4.temperature"]
    assert ((result.variables["value"] - without["value"]).abs() / without["sigma"]).max() < 0.5
