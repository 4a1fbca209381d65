"""Every way of giving a meter's uncertainty, and how a table lies over the model."""

from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest

import tallyflow as tf


def meters(rows, **sections):
    model = tf.Model.from_dict({"variables": {"t": {"unit": "degC"}, "a": {}, "b": {}, "c": {}}} | sections)
    return tf.reconcile(model, pd.DataFrame(rows), "none").meters


@pytest.mark.parametrize(
    ("cells", "sigma"),
    [
        ({"sigma": "2%"}, 1.0),
        ({"halfwidth": 3.92}, 2.0),
        ({"weight": 4}, 0.25),
        ({"low": -56, "high": -44}, 3.0),
        ({"sigma": 6, "samples": 9}, 2.0),
        ({"sigma": "1%", "min_sigma": 0.75}, 0.75),
    ],
)
def test_ways_of_giving_an_uncertainty(cells, sigma):
    assert meters([{"tag": "a", "value": -50} | cells]).loc["a", "sigma"] == pytest.approx(sigma)
    assert meters([{"tag": "a", "value": -50}], meters={"a": cells}).loc["a", "sigma"] == pytest.approx(sigma)


def test_a_cell_overrides_the_models_other_way():
    assert (
        meters([{"tag": "a", "value": 50, "halfwidth": 1.96}], meters={"a": {"sigma": "9%"}}).loc[
            "a", "sigma"
        ]
        == 1
    )


def test_a_reading_converts_as_a_level_and_its_sigma_as_a_difference():
    row = meters([{"tag": "t", "value": 212, "sigma": 1, "unit": "degF"}]).loc["t"]
    assert (row["reading"], row["sigma"]) == pytest.approx((100, 5 / 9))


def test_the_models_sigma_keeps_the_models_unit():
    row = meters(
        [{"tag": "T", "value": 212, "unit": "degF"}], meters={"T": {"variable": "t", "sigma": 2}}
    ).loc["T"]
    assert (row["reading"], row["sigma"]) == pytest.approx((100, 2))


def test_a_nominal_value_never_passes_for_a_missing_reading():
    found = meters([{"tag": "b", "value": 1, "sigma": 1}], meters={"a": {"value": 7, "sigma": 1}})
    assert found.loc["a", "status"] == "missing"


def test_all_problems_are_reported_together():
    rows = [
        {"tag": "a", "value": 0, "sigma": "2%"},
        {"tag": "b", "value": 1},
        {"tag": "c", "value": 1, "sigma": 1, "weight": 1},
        {"tag": "t", "value": 1, "sigma": 1, "unit": "kg"},
    ]
    with pytest.raises(tf.InputError) as error:
        meters(rows)
    assert len(error.value.problems) == 4
    for words in ("'a' reads 0", "'b' has no uncertainty", "'c' is given in more than one way", "Meter 't'"):
        assert words in str(error.value)


def test_impossible_correlations_are_refused_and_strong_ones_warned_of():
    model = {"variables": list("abc"), "equations": {"split": "a = b + c"}}
    data = pd.DataFrame({"tag": list("abc"), "value": [10, 6, 4], "sigma": 1})
    with pytest.raises(tf.InputError, match="not positive definite"):
        tf.reconcile(
            tf.Model.from_dict(
                model | {"correlations": [["a", "b", 0.9], ["b", "c", 0.9], ["a", "c", -0.9]]}
            ),
            data,
        )
    result = tf.reconcile(tf.Model.from_dict(model | {"correlations": [["a", "b", 0.999]]}), data)
    assert "almost fully correlated" in result.warnings[0]


@pytest.mark.parametrize(
    "arguments", [([[1, np.nan]],), ([[1, 1]], [1, 2]), ([[1, 1]], None, ["a", "a"]), ("text",)]
)
def test_a_bad_matrix_is_refused(arguments):
    with pytest.raises(tf.InputError):
        tf.Model.from_matrix(*arguments)


@pytest.mark.parametrize("options", [{"leaks": ["e1"]}, {"names": 2}, {"A": np.array([[1j, 1]])}])
def test_matrix_arguments_of_the_wrong_kind_are_refused(options):
    with pytest.raises(tf.InputError):
        tf.Model.from_matrix(**{"A": [[1, -1]]} | options)


def test_a_range_that_model_and_data_cross_between_them_is_no_exact_reading():
    with pytest.raises(tf.InputError, match="column high: The high of 'a' leaves no range"):
        meters([{"tag": "a", "value": 5, "high": 8}], meters={"a": {"low": 10, "high": 20}})


def test_the_models_unit_must_convert_though_the_data_has_its_own():
    row = {"tag": "t", "value": 5, "unit": "K"}
    with pytest.raises(tf.InputError, match="meters > t > unit: Meter 't': kg cannot be converted"):
        meters([row], meters={"t": {"sigma": 9, "unit": "kg"}})
    assert meters([row | {"sigma": 2}], meters={"t": {"sigma": 9, "unit": "kg"}}).loc["t", "sigma"] == 2


@pytest.mark.parametrize("order", [1, -1])
def test_where_the_model_states_no_unit_its_sigma_is_in_the_readings(order):
    rows = [{"tag": "x.flow", "value": 5, "unit": "t/h"}, {"tag": "y.flow", "value": 5000, "unit": "kg/h"}]
    found = meters(
        rows[::order],
        streams={"x": {"to": "n"}, "y": {"from": "n"}},
        meters={"x.flow": {"sigma": 1}, "y.flow": {"sigma": 500}},
    )
    assert (found["sigma"] / found["reading"]).to_dict() == pytest.approx({"x.flow": 0.2, "y.flow": 0.1})


def test_a_description_may_hold_any_mapping_and_numpys_scalars():
    meter = MappingProxyType({"variable": "t", "unit": "K", "sigma": np.float32(2), "trusted": np.True_})
    row = meters([{"tag": "7", "value": 300}], meters={np.int64(7): meter}).loc["7"]
    assert (row["reading"], row["sigma"]) == pytest.approx((26.85, 2))


def test_a_number_and_its_text_are_one_name():
    with pytest.raises(tf.InputError, match="'1' is given twice"):
        tf.Model.from_dict({"variables": {1: {}, "1": {"min": 0}}})


@pytest.mark.parametrize(("factor", "count"), [("d{}", 40), ("d0", 1200)], ids=["doubling", "deep"])
def test_figures_built_on_figures_without_end_are_refused(factor, count):
    derived = {f"d{step + 1}": f"d{step} * {factor.format(step)}" for step in range(count)}
    with pytest.raises(tf.InputError, match="too long once the figures"):
        tf.Model.from_dict({"variables": ["d0"], "derived": derived})
