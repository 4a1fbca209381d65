"""What the reports tell an engineer to do, and what they hold back."""

import pandas as pd
import pytest

import tallyflow as tf
from tallyflow._studies.economics.accuracy import induced

STREAMS = {"feed": {"to": "drum"}, "top": {"from": "drum"}, "bottom": {"from": "drum"}}
CANDIDATES = {name: {"variable": f"{name}.flow", "sigma": 1, "cost": 10} for name in ("top", "bottom")}


def drum(metered, candidates=None, **meter):
    meters = {f"FI-{name}": {"variable": f"{name}.flow", "sigma": 1, **meter} for name in metered}
    return tf.Model.from_dict({"streams": STREAMS, "meters": meters, "candidates": candidates})


@pytest.mark.parametrize(("budget", "is_advised"), [(20, True), (19, False)])
def test_nothing_beyond_the_budget_is_advised_where_a_target_is_out_of_reach(budget, is_advised):
    result = tf.design(drum(["feed"], CANDIDATES), redundant="top", precision={"top": 0.001}, budget=budget)
    text = " ".join(str(result).split())
    assert (result.verdict, result.cost) == ("out of reach", 20)
    assert ("Add top" in text, "the budget is 19" in text) == (is_advised, not is_advised)


def test_a_bias_that_looks_like_a_gain_is_warned_of():
    leaning = drum(STREAMS, failure_probability=0.3, bias_sigma=0, bias_mean=5)
    result = tf.value(leaning, product="top", worth=100, trials=5000)
    assert result.saving < 0
    assert any("bias_mean" in warning and "FI-top" in warning for warning in result.warnings)
    assert "FI-top does better alone" in str(result)


def test_a_search_of_some_sets_claims_no_bound_on_all(monkeypatch):
    streams = {
        f"s{at}": {"from": f"n{at}" if at else None, "to": f"n{at + 1}" if at < 5 else None}
        for at in range(6)
    }
    model = tf.Model.from_dict(
        {"streams": streams, "meters": {f"{name}.flow": {"sigma": 1} for name in streams}}
    )
    assert "sets of meters tried" not in str(tf.accuracy(model, errors=2))
    monkeypatch.setattr(induced, "MOST_SETS", 3)
    assert "limited harm in the sets of meters tried" in " ".join(str(tf.accuracy(model, errors=2)).split())


def test_names_may_be_none_and_precisions_a_series():
    model = drum(["feed"], CANDIDATES)
    assert len(tf.accuracy(model, variables=None).variables) == 3
    assert tf.design(model, observable=None, precision=pd.Series({"top": 1.0})).chosen == ("top",)


def test_bad_options_are_refused_together():
    with pytest.raises(tf.InputError) as caught:
        tf.design(drum(["feed"], CANDIDATES), precision=["top=1"], years=0, alpha=3)
    assert {problem.place for problem in caught.value.problems} == {"precision", "years", "alpha"}
