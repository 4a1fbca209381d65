"""Streams that state no phase at their boiling point, and temperatures that cross where a stream boils."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tallyflow._studies.setup import phases
from tests.process.support import reconciled

# Steam tables: at 5 bar water boils at 151.83 degC, with these kJ/kg; and the liquid has 84.4 at 20 degC.
BOILING, ENTHALPY, COLD = 151.83, {"liquid": 640.1, "vapour": 2748.1}, 84.4


def coolers(truth, errors):
    """Each stream is cooled to 20 degC, with a meter on the duty."""
    streams = [
        f"s{n}: {{fluid: water, pressure: 5}}, o{n}: {{phase: liquid, pressure: 5}}"
        for n in range(len(truth))
    ]
    equipment = [f"C{n}: {{type: cooler, in: s{n}, out: o{n}}}" for n in range(len(truth))]
    text = (
        f"units: {{flow: kg/s}}\nstreams: {{{', '.join(streams)}}}\nequipment: {{{', '.join(equipment)}}}\n"
    )
    readings = {}
    for n, (phase, error) in enumerate(zip(truth, errors, strict=True)):
        duty = 10 * (ENTHALPY[phase] - COLD)
        readings |= {f"s{n}.flow": (10, 0.1), f"s{n}.temperature": (BOILING + error, 0.8)}
        readings |= {f"o{n}.temperature": (20, 0.5), f"C{n}.duty": (duty, 0.02 * duty)}
    return text + "derived: {h: s0.enthalpy}", readings


@settings(max_examples=10)
@given(st.lists(st.tuples(st.sampled_from(list(ENTHALPY)), st.floats(-2, 2)), min_size=1, max_size=4))
def test_the_balances_choose_the_phase_whichever_side_the_thermometer_reads(streams):
    truth, errors = zip(*streams, strict=True)
    result = reconciled(*coolers(truth, errors), "auto")
    assert (result.verdict, result.gross_errors) == ("consistent", ())
    assert result.derived.at["h", "value"] == pytest.approx(ENTHALPY[truth[0]], abs=10)
    assert result.duties["hot_before"].tolist() == pytest.approx(result.duties["hot"].tolist(), rel=0.02)
    for n, phase in enumerate(truth):
        [warning] = [each for each in result.warnings if f"s{n}" in each]
        assert f"phase: {phase}" in warning


def test_many_streams_cost_one_further_solve(monkeypatch):
    solves, solve, rng = [], phases.solve, np.random.default_rng(0)
    monkeypatch.setattr(phases, "solve", lambda problem: solves.append(problem) or solve(problem))
    result = reconciled(*coolers(rng.choice(list(ENTHALPY), 40), rng.normal(0, 0.8, 40)))
    assert (result.verdict, len(solves)) == ("consistent", 1)


def test_two_streams_that_both_read_the_wrong_side_of_one_balance():
    text = """
    units: {flow: kg/s}
    streams:
      a: {fluid: water, pressure: 5}
      b: {fluid: water, pressure: 5}
      out: {phase: liquid, pressure: 5}
    equipment: {C: {type: cooler, in: [a, b], out: out}}
    """
    duty = 10 * (ENTHALPY["vapour"] - COLD) + 14 * (ENTHALPY["liquid"] - COLD)
    readings = {"a.flow": (10, 0.1), "b.flow": (14, 0.1), "a.temperature": 151, "b.temperature": 152.5}
    result = reconciled(text, readings | {"out.temperature": 20, "C.duty": (duty, 300)})
    assert result.verdict == "consistent"
    assert any("for a," in each and "phase: vapour" in each for each in result.warnings)


def test_a_misfit_that_neither_phase_explains_is_not_hidden():
    text, readings = coolers(["liquid"], [-0.5])
    result = reconciled(text, readings | {"C0.duty": (18000, 200)})
    assert result.verdict == "inconsistent"
    assert "Taken as liquid, as read, but neither phase fits" in result.warnings[0]


def test_a_phase_that_nothing_tests_is_said_to_be_a_guess():
    text, readings = coolers(["liquid"], [0.5])
    del readings["C0.duty"]
    assert "Taken as vapour, but the balances hardly tell" in reconciled(text, readings).warnings[0]


def test_a_stream_far_from_boiling_is_left_alone():
    assert reconciled(*coolers(["liquid"], [-30])).warnings == ()


BOILER = """
units: {flow: kg/s}
fluids: {gas: {cp: 1}}
streams:
  g1: {fluid: gas}
  g2: {}
  w: {fluid: water, phase: liquid, pressure: 5}
  s: {phase: saturated vapour, pressure: 5}
equipment:
  E: {type: exchanger, hot: {in: g1, out: g2}, cold: {in: w, out: s}, arrangement: %s}
"""


@pytest.mark.parametrize(
    ("arrangement", "stack", "where"),
    [("counter", 60, "130.9"), ("counter", 100, None), ("parallel", 160, None)],
)
def test_a_boiler_whose_gas_is_too_cold_where_boiling_starts(arrangement, stack, where):
    """Heating the water takes 20.86 % of the duty, so the gas is there at 60 + 0.2086 * 340 degC."""
    readings = {"g1.temperature": 400, "g2.temperature": stack, "w.temperature": 20, "w.flow": (1, 0.01)}
    result = reconciled(BOILER % arrangement, readings)
    crossings = [each for each in result.warnings if "cross inside E" in each]
    assert len(crossings) == bool(where)
    if where:
        assert f"at 151.8 degC where its hot side is at {where}" in crossings[0]
        assert result.advice[-1].startswith("Before you use the values")


def test_a_condenser_whose_water_leaves_above_the_steams_boiling_point():
    text = """
    units: {flow: kg/s}
    fluids: {oil: {cp: 2}}
    streams:
      s: {fluid: water, phase: vapour, pressure: 5}
      d: {phase: liquid, pressure: 5}
      o1: {fluid: oil}
      o2: {}
    equipment: {E: {type: exchanger, hot: {in: s, out: d}, cold: {in: o1, out: o2}}}
    """
    readings = {"s.flow": (1, 0.01), "s.temperature": 250, "d.temperature": 100, "o1.temperature": 50}
    for outlet, crosses in ((200, True), (155, False)):
        warnings = reconciled(text, readings | {"o2.temperature": outlet}).warnings
        assert any("cross inside E" in each for each in warnings) == crosses
