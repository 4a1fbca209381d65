"""How a reconciliation tells of leaks between nodes, and of what is out of service."""

import pickle

import pandas as pd
import pytest

import tallyflow as tf
from tests.model.test_cross_leaks import HEADERS, PASSING, exchanger, leaking, table
from tests.model.test_service import BYPASSED, PUMPS, STALE, reconciled


@pytest.mark.parametrize("unread", [[], ["c2.flow"], ["h1.flow", "c1.temperature"]])
def test_tubes_that_could_leak_leave_no_trace_in_a_result(unread):
    data, derived = table(leaking(0.01)).drop(unread), {"heat": "E1.duty / c2.flow"}
    models = [tf.Model.from_dict(exchanger(fluid, derived=derived)) for fluid in ("oil", "glycol")]
    first, second = (pickle.loads(pickle.dumps(tf.reconcile(model, data, "none"))) for model in models)
    for name in ("variables", "equations", "duties", "derived"):
        tables = (getattr(each, name).replace("E1.hot.energy", "E1.cold.energy") for each in (first, second))
        pd.testing.assert_frame_equal(*tables, atol=1e-7)  # either may give a merged balance its name
    pd.testing.assert_frame_equal(first.covariance(), second.covariance())
    assert (first.structure, first.warnings) == (second.structure, second.warnings)
    assert list(tf.accuracy(models[0], data).variables.index) == list(second.variables.index)


@pytest.mark.parametrize(
    ("description", "readings", "advice", "drawn"),
    [
        (exchanger(), leaking(3), "Test its tubes", "leaks 3.0 kg/s into E1.hot"),
        (HEADERS, PASSING, "10 t/h leak from hp into lp. Look for a passing valve", "leaks 10 t/h into lp"),
    ],
)
def test_a_leak_between_nodes_is_told_and_drawn(description, readings, advice, drawn, tmp_path):
    result = tf.reconcile(tf.Model.from_dict(description), table(readings))
    assert result.verdict == "corrected"
    assert advice in result.advice[0]
    result.save(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert drawn in page
    assert "leak(" not in page + str(result.to_dict())


def test_a_leak_against_the_pressure_is_no_correction():
    description = exchanger()
    description["streams"]["h1"]["pressure"] = 90
    result = tf.reconcile(tf.Model.from_dict(description), table(leaking(3)))
    assert result.verdict != "corrected" or "E1.tubes" not in [error.at for error in result.gross_errors]
    assert "from its cold side" not in " ".join(
        [*result.advice, *(each.text for each in result.explanations)]
    )


def test_a_line_that_should_be_shut():
    readings = {"FT-A": 50, "FT-B": 40, "FT-out": 90, "PT": 7.4}
    advice = reconciled(PUMPS, readings | {"RUN-B": 0}).advice[0]
    assert advice.startswith("b carries 40, though it is out of service. Check the signal")
    assert list(reconciled(PUMPS, readings | {"RUN-B": 1}).equations.index) == ["header", "curve"]


def test_no_meter_is_asked_for_on_what_is_idle():
    live = {
        "feed.flow": 5,
        "warm.flow": 0,
        "feed.temperature": 60,
        "product.temperature": 60.02,
        "feed.A": 0.3,
    }
    warnings = reconciled(BYPASSED, live | STALE | {"E1": 0}, sigma=0.01).warnings
    assert [warning.split()[0] for warning in warnings] == ["Out", "Set"]
