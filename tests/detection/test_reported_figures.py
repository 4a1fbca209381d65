"""The figures of a reconciliation, on plants small enough for arithmetic."""

import numpy as np
import pandas as pd
import pytest

import tallyflow as tf

SPLITTER = [[1, -1, -1]]


def reconciled(matrix, readings, strategy="none", *, sigma=1.0, leaks=False, alpha=0.05, **columns):
    """The variables are a, b, c, ..., each with a meter of its own name."""
    names = list("abcdefgh"[: len(readings)])
    data = pd.DataFrame({"tag": names, "value": readings, "sigma": sigma, **columns})
    return tf.reconcile(tf.Model.from_matrix(matrix, names=names, leaks=leaks), data, strategy, alpha=alpha)


def line(count):
    """The balances of this many flows in series."""
    return np.eye(count - 1, count) - np.eye(count - 1, count, 1)


def test_the_tables_of_a_splitter():
    """The imbalance is -3 with a variance of 16 + 1 + 1, and each meter takes its variance's share of it."""
    result = reconciled(SPLITTER, [100, 62, 41], sigma=[4, 1, 1])
    balance, meters, share = result.equations.iloc[0], result.meters, np.array([16, 1, 1]) / 18
    assert list(balance[["imbalance", "sigma", "z"]]) == pytest.approx([-3, 18**0.5, 0.5**0.5])
    assert list(meters["adjustment"]) == pytest.approx(3 * share * [1, -1, -1])
    assert list(meters["detectability"]) == pytest.approx(share**0.5)
    assert list(meters["adjustability"]) == pytest.approx(1 - (1 - share) ** 0.5)
    # VDI 2048 raises an adjustment's variance, here 1/18, to a tenth of the reading's.
    assert list(meters["vdi_z"]) == pytest.approx([0.5**0.5, *[3 / 18 / 0.1**0.5] * 2])


def test_vdis_quality_figure_keeps_to_95_percent_whatever_alpha():
    test = reconciled(SPLITTER, [100, 62, 41], alpha=0.01).global_test
    assert (test.statistic, test.limit, test.vdi_quality) == pytest.approx((3, 6.6349, 3 / 3.8415), rel=1e-4)


def test_a_meter_is_out_of_range_by_its_reading_or_by_its_reconciled_value():
    """The reconciled values are 101, 61 and 40."""
    result = reconciled(SPLITTER, [100, 62, 41], high=[100.5, 61.5, 50])
    assert list(result.meters["in_range"]) == [False, False, True]


def test_a_bias_is_its_reading_less_the_mean_of_the_others():
    result = reconciled(line(4), [100, 130, 101, 99], "imt", sigma=2.0)
    [error] = result.gross_errors
    assert (error.at, error.size, error.sigma) == ("b", pytest.approx(30), pytest.approx((4 + 4 / 3) ** 0.5))
    assert result.covariance().to_numpy() == pytest.approx(np.full((4, 4), 4 / 3))


def test_a_compensated_value_is_uncertain_also_by_its_distance_from_the_best():
    """The best value is the mean of the five sound readings, 100, with a variance of 1/5."""
    result = reconciled(line(7), [100, 120, 100, 100, 110, 100, 100], "sscs")
    assert [error.at for error in result.gross_errors] == ["b", "e"]
    value, sigma = result.variables.loc["a", ["value", "sigma"]]
    assert abs(value - 100) > 0.1
    assert sigma**2 == pytest.approx(1 / 5 + (value - 100) ** 2)
    assert result.covariance("a").iloc[0, 0] == pytest.approx(sigma**2)


def test_an_equivalent_fault_has_the_size_that_it_would_need():
    """A = 2 b, so 20 too much in a is 10 too little in b."""
    [error] = reconciled([[1, -2]], [120, 50], "auto").gross_errors
    assert "a reads 20 high" in error.text
    assert "b reads 10 low" in error.text


def test_faults_that_are_nearly_alike_are_not_equivalent():
    """The signatures of a and b are 0.01 radians apart, which a bias of 1,000 sigmas resolves."""
    result = reconciled([[1, 1, -1, 0], [1, 1.02, 0, -1]], [1100, 100, 200, 202], "imt")
    [error] = result.gross_errors
    assert (error.at, error.equivalent) == ("a", ())
    assert result.meters.loc["b", "status"] == "ok"


@pytest.mark.parametrize(("feed", "share"), [(120, 0.8), (80, 0.2)])
def test_a_leak_is_a_fifth_as_likely_as_a_bias_and_seldom_a_gain(feed, share):
    """All four faults fit alike, so only their prior odds differ. A bias has either sign half of the time."""
    result = reconciled(SPLITTER, [feed, 60, 40], "auto", leaks=True)
    ratio = result.equations["probability"].iloc[0] / result.meters.loc["a", "probability"]
    assert ratio == pytest.approx((0.03 / 0.97) / (0.15 / 0.85) * share / 0.5, rel=0.01)


@pytest.mark.parametrize("feed", [120, 80])
def test_the_contributions_to_a_principal_component_add_up_to_its_z(feed):
    [component] = reconciled(SPLITTER, [feed, 60, 40]).principal_component_test["components"]
    assert [component["z"], *component["contributions"].values()] == pytest.approx([20 / 3**0.5] * 2)


def test_exact_readings_that_differ_in_the_seventh_digit_contradict_each_other():
    with pytest.raises(tf.NoSolutionError):
        reconciled(SPLITTER, [100.0001, 60, 40], sigma=0.0)
