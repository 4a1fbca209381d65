import pandas as pd
import pytest

import tallyflow as tf


def test_a_splitters_errors_shrink_as_its_sigmas_do():
    """One balance on three equal meters leaves each value 2/3 of its variance."""
    model = tf.Model.from_matrix([[1, -1, -1]])
    data = pd.DataFrame({"tag": model.variables, "value": [100, 60, 40], "sigma": 1.0})
    found = tf.compare(model, data, "none", errors=0, trials=300, workers=1).overall.loc["none"]
    assert found["error_reduction"] == pytest.approx(1 - (2 / 3) ** 0.5, abs=0.05)  # some 3 standard errors
