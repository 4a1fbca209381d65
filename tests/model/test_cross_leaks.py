"""Leaks from one node into another. The readings are worked out from balances written here by hand."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tallyflow as tf
from tallyflow._readers import ReadOptions
from tallyflow._reports.problem_workbook.writer import problem_workbook
from tallyflow._studies.setup import Setup, read_single_set

HEADERS = {
    "streams": {
        "hp_in": {"to": "hp", "unit": "t/h"},
        "hp_out": {"from": "hp"},
        "lp_in": {"to": "lp", "unit": "kg/h"},
        "lp_out": {"from": "lp"},
    },
    "leaks": [{"from": "hp", "to": "lp"}],
}
PASSING = {"hp_in.flow": 100, "hp_out.flow": 90, "lp_in.flow": 50_000, "lp_out.flow": 60_000}


def table(readings, share=0.002):
    values = pd.Series(readings, dtype=float)
    return pd.DataFrame({"value": values, "sigma": share * values})


def setup_of(description, readings):
    return Setup(*read_single_set(tf.Model.from_dict(description), table(readings), None, ReadOptions()))


def fault_at(setup, name):
    return len(setup.readings.meters) + setup.plant.equations.names.get_loc(name)


def exchanger(cold_fluid="oil", **sections):
    streams = {
        "h1": {"fluid": "oil", "pressure": 5},
        "h2": {},
        "c1": {"fluid": cold_fluid, "pressure": 40},
        "c2": {},
    }
    sides = {"hot": {"in": "h1", "out": "h2"}, "cold": {"in": "c1", "out": "c2"}}
    return {
        "units": {"flow": "kg/s"},
        "fluids": {"oil": {"cp": 2}, "glycol": {"cp": 2}},
        "assays": ["S"],
        "streams": streams,
        "equipment": {"E1": {"type": "exchanger", **sides}},
        **sections,
    }


def leaking(leak):
    """30 kg/s at 20 degC, with 2 % sulphur, leave at 80 degC; `leak` of them join 20 kg/s at 250 degC, with 0.1 %."""
    hot_out = (30 * 20 + 20 * 250 - (30 - leak) * 80) / (20 + leak)
    readings = {"c1.flow": 30, "c2.flow": 30 - leak, "h1.flow": 20, "h2.flow": 20 + leak}
    readings |= {"c1.temperature": 20, "c2.temperature": 80, "h1.temperature": 250, "h2.temperature": hot_out}
    return readings | {"c1.S": 0.02, "c2.S": 0.02, "h1.S": 0.001, "h2.S": (0.02 + 0.02 * leak) / (20 + leak)}


def test_a_passing_valve_is_one_fault_in_the_unit_of_its_source():
    result = tf.reconcile(tf.Model.from_dict(HEADERS), table(PASSING))
    (error,) = result.gross_errors
    assert (error.kind, error.at, error.size, error.unit) == (
        "leak",
        "hp to lp",
        pytest.approx(10, 0.01),
        "t/h",
    )


def test_streams_without_units_share_that_of_their_meters():
    streams = {
        name: {key: end for key, end in each.items() if key != "unit"}
        for name, each in HEADERS["streams"].items()
    }
    data = table(PASSING).assign(unit=["t/h", "t/h", "kg/h", "kg/h"])
    (error,) = tf.reconcile(tf.Model.from_dict(HEADERS | {"streams": streams}), data).gross_errors
    assert (error.at, error.size, error.unit) == ("hp to lp", pytest.approx(10, 0.01), "t/h")


@given(st.floats(1, 8))
@settings(max_examples=8, derandomize=True, deadline=None)
def test_a_tube_leak_closes_the_mass_component_and_energy_balances(leak):
    result = tf.reconcile(tf.Model.from_dict(exchanger()), table(leaking(leak)))
    assert [(each.at, each.size) for each in result.gross_errors] == [("E1.tubes", pytest.approx(leak, 1e-3))]
    assert result.global_test.statistic == pytest.approx(0, abs=1e-6)


def test_unlike_fluids_have_tubes_only_if_they_are_listed():
    def found(**sections):
        result = tf.reconcile(tf.Model.from_dict(exchanger("glycol", **sections)), table(leaking(3)))
        return [each.at for each in result.gross_errors]

    assert "E1.tubes" not in found()
    assert found(leaks=["E1.tubes"]) == found(leaks=[{"from": "E1.cold", "to": "E1.hot"}]) == ["E1.tubes"]


def test_a_candidate_changes_no_count_name_or_value():
    with_tubes, without = (tf.Model.from_dict(exchanger(fluid)) for fluid in ("oil", "glycol"))
    assert (with_tubes.variables, with_tubes.equations) == (without.variables, without.equations)
    data = table(leaking(0.01))
    first, second = (tf.check(model, data.iloc[3:]).to_dict() for model in (with_tubes, without))
    assert first == second
    first, second = (tf.reconcile(model, data, strategy="none").variables for model in (with_tubes, without))
    pd.testing.assert_frame_equal(first.loc[second.index], second)


def test_the_way_that_a_leak_can_go_and_its_words():
    setup = setup_of(exchanger(), leaking(1))
    tubes, names = fault_at(setup, "E1.tubes"), setup.plant.variables.names

    def sign(hot, cold):
        values = pd.Series({"h1.pressure": hot, "c1.pressure": cold}, dtype=float).reindex(names)
        return setup.fault_signs(values.to_numpy())[tubes]

    assert [sign(5, 40), sign(40, 5), sign(5, None)] == [1, -1, 0]
    assert setup.fault_unit(tubes) == setup.fault_unit(fault_at(setup, "E1.hot")) == "kg/s"
    words = "2 kg/s leak through the tubes of E1, from its hot side into its cold side"
    assert setup.leak_in_words(tubes, -2, "2 kg/s") == words
    setup = setup_of(HEADERS, PASSING)
    assert setup.fault_signs(setup.plant.variables.guess)[-3:].tolist() == [0, 0, 1]
    assert setup.leak_in_words(fault_at(setup, "hp to lp"), 9, "9 t/h") == "9 t/h leak from hp into lp"


@pytest.mark.parametrize(
    ("leak", "words"),
    [
        ({"from": "E1.hot"}, "needs two different ones"),
        ({"from": "E1", "to": "E1.hot"}, "Write E1.hot or E1.cold"),
        ({"from": "E1.hott", "to": "E1.cold"}, "Did you mean 'E1.hot'"),
        ("E1.tube", "Did you mean 'E1.tubes'"),
    ],
)
def test_a_wrong_leak_is_refused(leak, words):
    with pytest.raises(tf.InputError, match=words):
        tf.Model.from_dict(exchanger(leaks=[leak]))


def test_a_leak_needs_flows_that_convert():
    streams = HEADERS["streams"] | {"lp_in": {"to": "lp", "unit": "m3/h"}}
    with pytest.raises(tf.InputError, match="needs a density"):
        tf.Model.from_dict(HEADERS | {"streams": streams})
    streams["hp_in"] = streams["hp_in"] | {"fluid": "oil"}
    streams["hp_out"] = streams["hp_out"] | {"fluid": "oil"}
    model = tf.Model.from_dict(HEADERS | {"streams": streams, "fluids": {"oil": {"density": 800}}})
    (error,) = tf.reconcile(model, table(PASSING | {"lp_in.flow": 50, "lp_out.flow": 62.5})).gross_errors
    assert (error.at, error.size) == ("hp to lp", pytest.approx(10, 0.01))


def test_leaks_of_both_forms_survive_a_workbook(tmp_path):
    description = HEADERS | {"leaks": ["hp", *HEADERS["leaks"]]}
    (tmp_path / "headers.xlsx").write_bytes(problem_workbook(description, []))
    assert [each.at for each in tf.reconcile(tmp_path / "headers.xlsx", table(PASSING)).gross_errors] == [
        "hp to lp"
    ]
