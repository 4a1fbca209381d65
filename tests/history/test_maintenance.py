import numpy as np
import pandas as pd
import pytest

import tallyflow as tf


def test_the_list_gives_a_faults_days_and_its_size_in_sigmas():
    names = ["a", "b", "c"]
    model = {
        "variables": names,
        "equations": {"first": "a = b", "second": "b = c"},
        "meters": {name: {"sigma": 2} for name in names},
    }
    hours = pd.date_range("2026-03-01", periods=240, freq="h", name="time")
    data = pd.DataFrame(np.random.default_rng(0).normal(100, 2, (240, 3)), hours, names)
    data.loc["2026-03-04":"2026-03-06", "b"] += 30
    [row] = tf.history(tf.Model.from_dict(model), data, workers=1).maintenance.itertuples()
    assert (row.Index, row.lasts, row.days) == ("b", False, pytest.approx(3))
    assert row.in_sigmas == pytest.approx(15, abs=0.6)
