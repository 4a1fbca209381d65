"""Advice fits what a meter reads."""

import pandas as pd
import pytest

from tallyflow._readers import ReadOptions
from tallyflow._studies.remedies import quantity_of, remedy_for
from tallyflow._studies.setup import Setup, read_single_set
from tests.process.support import model

PLANT = """
assays: {Cu: {unit: "%"}}
variables:
  tie: {unit: MW}
  PT: {unit: psig}
  TT: {unit: degF}
  crude: {unit: bbl/d}
  sulphur: {unit: wt%}
  opening: {unit: "%"}
  drum.level: {unit: "%"}
  x: {}
streams:
  a: {to: N}
  b: {from: N}
  line: {to: bus, unit: MW, assays: []}
  load: {from: bus, unit: MW, assays: []}
"""
QUANTITIES = {
    "tie": "power",
    "PT": "pressure",
    "TT": "temperature",
    "crude": "flow",
    "sulphur": "composition",
}
QUANTITIES |= {"opening": "unknown", "drum.level": "level", "x": "unknown", "a.flow": "flow"}
QUANTITIES |= {"a.Cu": "composition", "line.flow": "power"}
KINDS = ("bias", "step", "drift", "gain", "frozen", "erratic", "spike", "total", "clock", "dead", "leak")


def test_the_quantity_follows_from_the_unit_and_the_role():
    data = pd.DataFrame({"tag": list(QUANTITIES), "value": 1.0, "sigma": 0.1})
    setup = Setup(*read_single_set(model(PLANT), data, None, ReadOptions()))
    names = [setup.fault_name(fault) for fault in range(setup.problem.fault_count)]
    expected = QUANTITIES | {"N": "flow", "bus": "power"}
    assert {name: quantity_of(setup, names.index(name)) for name in expected} == expected


@pytest.mark.parametrize("quantity", ["power", "temperature", "unknown"])
def test_what_has_no_pipework_gets_no_advice_about_it(quantity):
    advice = " ".join(remedy_for(quantity, kind) for kind in KINDS)
    assert not any(word in advice for word in ("impulse", "plugging", "valve", "{"))
    assert "impulse" in remedy_for("pressure", "bias")
