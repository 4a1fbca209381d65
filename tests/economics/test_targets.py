import pytest

import tallyflow as tf


def test_a_target_is_reported_before_and_after_the_purchase():
    """Meters with sigmas of 4 and 3 give a sigma of 4 * 3 / 5 together."""
    model = {
        "variables": ["a"],
        "meters": {"old": {"variable": "a", "value": 100, "sigma": 4}},
        "candidates": {"new": {"variable": "a", "sigma": 3, "cost": 1}},
    }
    [target] = tf.design(tf.Model.from_dict(model), precision={"a": 2.5}).targets.itertuples()
    assert (target.sigma_wanted, target.sigma_before, target.sigma_after) == pytest.approx((2.5, 4, 2.4))
    assert (target.met_before, target.met) == (False, True)
