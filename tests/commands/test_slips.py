"""The mistakes of a first model, and what is said about each."""

import openpyxl
import pandas as pd
import pytest

import tallyflow as tf

TEE = "streams:\n  a: {to: n}\n  b: {from: n}\n  c: {from: n}\n"
FLOWS = "tag,value,sigma\na.flow,100,1\nb.flow,60,1\nc.flow,41,1\n"
WITH_UNITS = "tag,value,sigma,unit\n"


def warnings_of(done):
    assert done.status == 0, done.err
    return done.err


@pytest.fixture
def run(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(model, data=None, *options, name="reconcile"):
        (tmp_path / "m.yaml").write_text(model, encoding="utf-8")
        (tmp_path / "d.csv").write_text(data or "", encoding="utf-8")
        return command(name, "m.yaml", *["d.csv"] * bool(data), *options)

    return run


def cooler(name, unit, level="degC"):
    variables = f"variables:\n  T1: {{unit: {level}}}\n  T2: {{unit: {level}}}\n  {name}: {{unit: {unit}}}\n"
    return f"{variables}equations:\n  e: {name} = T1 - T2\n"


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (TEE.replace("c: {from: n}", "c: {from: N}"), "No stream enters N,"),
        (TEE.replace("c: {from: n}", "c: {from: n, to: storage}"), "No stream leaves storage,"),
        (TEE + "variables:\n  a.flw: {max: 50}\n", "'a.flw' is in no equation. Did you mean 'a.flow'?"),
        (TEE + "variables:\n  a: {max: 50}\n", "'a' is in no equation. Did you mean 'a.flow'?"),
    ],
)
@pytest.mark.parametrize("name", ["check", "reconcile"])
def test_a_misspelt_flowsheet_is_warned_of(run, model, words, name):
    assert words in warnings_of(run(model, FLOWS, name=name))


@pytest.mark.parametrize(
    "model",
    [
        TEE,
        TEE + "variables:\n  a.flow: {max: 500}\n",
        "streams:\n  a: {to: n}\n  b: {to: n, reversible: true}\n  c: {to: n, reversible: true}\n",
    ],
)
def test_a_sound_flowsheet_is_not(run, model):
    assert run(model, FLOWS, name="check").err == ""


def test_a_written_sum_of_unlike_units_is_warned_of(run):
    data = WITH_UNITS + "a,100,1,t/h\nb,60000,600,kg/h\nc,40,1,t/h\n"
    model = "variables: [a, b, c]\nequations:\n  e: a = b + c\n"
    assert "takes a in t/h and b in kg/h as they stand" in warnings_of(run(model, data))
    assert run(model.replace("= b", "= b / 1000"), data).err == ""
    assert run(model.replace("[a, b, c]", "{a: {}, b: {unit: t/h}, c: {}}"), data).err == ""


@pytest.mark.parametrize(
    ("model", "rows"),
    [
        (cooler("x", "K"), "T1,80,1,\nT2,60,1,\nx,20,1,degC"),
        (cooler("x", "K"), "T1,80,1,\nx,20,1,degC"),
        (cooler("x", "degC"), "T1,80,1,\nT2,60,1,\nx,36,1,degF"),
        (cooler("x", "bar", "bar"), "T1,8,0.1,\nT2,6,0.1,\nx,2,0.1,barg"),
        ("variables: {dT: {unit: K}, F: {}, Q: {}}\nequations: {e: Q = F * dT}", "F,3,1,\ndT,20,1,degC"),
    ],
)
def test_a_difference_that_is_converted_as_a_level_is_warned_of(run, model, rows):
    assert "looks like a difference" in warnings_of(run(model, WITH_UNITS + rows))


@pytest.mark.parametrize(
    ("model", "rows"),
    [
        (cooler("x", "K"), "T1,176,1,degF\nT2,140,1,degF\nx,20,1,"),
        (cooler("x", "K"), "T2,140,1,degF\nx,20,1,"),
        ("variables: {T: {unit: K}, DP: {unit: K}}", "T,20,1,degC\nDP,10,1,degC"),
    ],
)
def test_a_level_is_not(run, model, rows):
    assert run(model, WITH_UNITS + rows).err == ""


@pytest.mark.parametrize(
    ("declared", "reading"),
    [
        ("delta_degC", "20,1,degC"),
        ("delta_degC", "36,1,°F"),
        ("degC", "36,1,delta_degF"),
        ("K", "20,1,delta_degC"),
    ],
)
def test_a_difference_may_be_declared_on_either_side(run, declared, reading):
    done = run(cooler("dT", declared), f"{WITH_UNITS}T1,80,1,\ndT,{reading}", "--json")
    assert done.json["variables"]["T2"]["value"] == pytest.approx(60)
    assert done.err == ""


def test_a_reading_far_beyond_its_limit_is_warned_of(run):
    assert "b.flow (-9999, min 0)" in warnings_of(run(TEE, FLOWS.replace("60", "-9999")))
    assert "Far outside" not in warnings_of(run(TEE, FLOWS.replace("60", "-2")))


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (TEE + "equations: {e: a = 3}", "It is a stream: write 'a.flow'"),
        (TEE + "meters: {F: {variable: a}}", "It is a stream: write 'a.flow'"),
        (TEE + "meters: {F: {variable: a.flow}}\nequations: {e: F = 3}", "that it reads, 'a.flow'"),
        (TEE + "meters: {F-1: {variable: a.flow}}\nequations: {e: F-1 = 3}", "that it reads, 'a.flow'"),
        (TEE + "meters: {F: a.flow}", "Write it as {variable:"),
        (TEE + "meters: {F: {variable: a.flow, sigma: 1,5}}", "write decimals with a point"),
        ("variables: [FI-1]\nequations: {e: FI-1 = 3}", "Write `FI-1`, in backticks"),
        ("streams: {810-1: {}}\nequations: {e: 810-1.flow = 3}", "Write `810-1.flow`, in backticks"),
        ("streams:\n  a: {to:n}", "Write 'to: n', with a colon and a space"),
        ("variables: [a]\nequations:\n  - a = 3", "Each equation needs a name"),
        (TEE + "meters: {F: {variable: a.flow, sigma: 1}}", "There are no readings"),
        (TEE + "meters: {F: {variable: a.flow, sigma: 90 kg/h}}", "unit goes under unit"),
        (TEE + "components: [C4, C5+]\nderived: {d: a.C5+ * 2}", "Write `a.C5+`, in backticks"),
        ("streams: {a: {temperature: 105}}", "Give it as a reading of a.temperature"),
        ("equipment: {B: {type: boiler}}", "is not a choice here. Choose"),
        ("streams: {a: {}, b: {}, c: {}}\nequipment: {M: {type: mixer, in: a, b, out: c}}", "in brackets"),
    ],
)
def test_one_mistake_gets_one_error_with_its_remedy(run, model, words):
    done = run(model)
    assert (done.status, done.err.count("error:")) == (2, 1)
    assert words in done.err


@pytest.mark.parametrize("cells", ["1e-200,1%", "100,1e78"])
def test_a_sigma_that_cannot_be_computed_with_is_refused(run, cells):
    done = run(TEE, f"tag,value,sigma\na.flow,{cells}\n")
    assert done.status == 2
    assert "to compute with" in done.err


def test_the_summary_tells_of_a_contradiction_that_used_up_the_checks(run):
    result = run(TEE, FLOWS.replace("60", "90"), "--json").json
    assert result["verdict"] == "unchecked"
    assert result["summary"].startswith("The readings contradict the balances.")


def test_data_without_a_single_reading_says_so(run):
    advice = run(TEE, "tag,value,sigma\na.flow,,1\n", "--json").json["advice"]
    assert advice == ["Every reading is missing: check the data's column of values."]


def test_a_trusted_meter_that_fits_worst_is_named(run):
    data = "tag,value,sigma,variable,trusted\nA,130,1,x,yes\nB,100,1,x,\nC,100,1,x,\nD,101,1,x,\n"
    assert any(
        line.startswith("A is trusted") for line in run("variables: [x]", data, "--json").json["advice"]
    )


def test_check_asks_for_a_second_meter(run):
    assert "Add a second meter on a " in run("variables: [a]", "tag,value\na,1\n", name="check").out


@pytest.mark.parametrize(
    ("name", "options", "table", "heading"),
    [
        ("reconcile", (), "duties", "hot_before"),
        ("reconcile", (), "stream_table", "target"),
        ("reconcile", (), "derived", "figure"),
        ("reconcile", (), "pinch", "least"),
        ("check", (), "suggestions", "cures"),
        ("value", ("--product", "a", "--worth", "1"), "meters", "caught"),
        ("design", (), "targets", "met"),
    ],
)
def test_a_table_without_rows_is_saved_as_its_headings(run, name, options, table, heading):
    model = TEE + "candidates: {new: {variable: a.flow, sigma: 1, cost: 1}}"
    assert run(model, FLOWS, *options, "--out", f"x.{table}.csv", name=name).status == 0
    saved = pd.read_csv(f"x.{table}.csv")
    assert saved.empty
    assert heading in saved


def test_a_table_is_known_by_its_name_alone(run, tmp_path):
    assert run(TEE, FLOWS, "--out", "x.equations.csv", "--out", "x.monday.csv").status == 0
    assert pd.read_csv("x.equations.csv")["imbalance"].tolist() == [-1]
    assert len(pd.read_csv("x.monday.csv")) == 3
    assert "Did you mean 'meters'?" in run(TEE, FLOWS, "--out", "y.json", "--out", "y.meter.csv").err
    assert not list(tmp_path.glob("y.*"))


def test_a_result_is_not_taken_for_a_model(run, command):
    run(TEE, FLOWS, "--out", "result.xlsx")
    assert "is a result, not a model" in command("reconcile", "result.xlsx").err


def test_a_misspelt_heading_is_one_problem(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "streams"
    for row in [("name", "form"), ("a", "n"), ("b", "n"), ("c", "n")]:
        book.active.append(row)
    book.save(tmp_path / "plant.xlsx")
    with pytest.raises(tf.InputError) as caught:
        tf.load_model(tmp_path / "plant.xlsx")
    assert len(caught.value.problems) == 1


HEATER = """
units: {flow: kg/s}
fluids: {oil: {cp: 2, density: 850, phase: liquid}}
streams: {a: {to: H, fluid: oil}, b: {from: H}}
equipment: {H: {type: heater}}
"""
HEATED = "tag,value,sigma\na.flow,10,0.1\na.temperature,20,1\nb.temperature,80,1\n"


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("cp: 2", "cp: 2000", "Is 2000 J/kg/K meant?"),
        ("850", "0.85", "Is 0.85 t/m3 meant?"),
        ("heater", "cooler", "the hot side of H warms up"),
        ("fluid: oil", "fluid: steam", "Write water, and give steam the phase vapour"),
    ],
)
def test_a_slip_in_a_heater_is_named(run, right, wrong, words):
    assert words in run(HEATER.replace(right, wrong), HEATED).err


def test_a_misspelt_type_is_one_problem(run):
    done = run(HEATER.replace("heater", "Heatr") + "meters: {Q: {variable: H.duty}}", HEATED)
    assert (done.status, done.err.count("error:")) == (2, 1)


def test_the_remedies_for_a_fluid_work(run):
    done = run(HEATER.replace("cp: 2", "cp: 2000 J/kg/K").replace("850", "0.85 t/m3"), HEATED, "--json")
    assert done.json["variables"]["H.duty"]["value"] == pytest.approx(10 * 2 * 60)
    assert done.err == ""


@pytest.mark.parametrize("name", ["check", "accuracy", "compare"])
@pytest.mark.parametrize("heading", ["time", "Zeitstempel", ""])
def test_a_time_series_is_pointed_to_its_commands(run, name, heading):
    export = f"{heading},a.flow\n2026-03-01,4\n2026-03-02,5\n"
    assert "is for history and reconcile" in run(TEE, export, name=name).err


def test_a_stated_pressure_has_no_sigma(run):
    model = HEATER.replace("fluid: oil", "fluid: water, phase: liquid, pressure: 50 bar")
    model = model.replace("heater", "heater, pressure_drop: 1")
    assert run(model, HEATED, "--json").json["variables"]["a.pressure"]["sigma"] == 0


@pytest.mark.parametrize(("quantity", "limit"), [("temperature", 3000), ("pressure", 1000)])
def test_a_9999_on_steam_is_beyond_its_limit(run, quantity, limit):
    rows = "".join(
        f"{tag},a.{name},{9999 if tag == 'x' else value},1\n"
        for name, value in (("temperature", 300), ("pressure", 20))
        for tag in (f"{name}1", f"{name}2", *"x" * (name == quantity))
    )
    done = run("streams: {a: {fluid: water, phase: vapour}}", f"tag,variable,value,sigma\n{rows}", "--json")
    assert f"x (9999, max {limit})" in done.err
    assert [error["at"] for error in done.json["gross_errors"]] == ["x"]


@pytest.mark.parametrize(("typed", "meant"), [("Superheated steam", "vapour"), ("subcooled", "liquid")])
def test_a_phase_may_go_by_its_other_name(run, typed, meant):
    model = "streams: {a: {fluid: water, phase: PHASE, pressure: 1}}\nderived: {h: a.enthalpy}"
    data = "tag,value,sigma\na.temperature,99,1\n"
    first, second = (run(model.replace("PHASE", word), data, "--json").json for word in (typed, meant))
    assert first["derived"] == second["derived"]


@pytest.mark.parametrize(
    "unit", ["% v/v", "%(v/v)", "mol/mol", "umol/mol", "m3/m3", "ppmv", "MOL%", "mole %"]
)
def test_a_share_by_mole_or_volume_never_multiplies_a_mass_flow(run, unit):
    model = TEE + "assays: [S]\nunits: {flow: FLOW}"
    data = f"{WITH_UNITS}a.S,0.5,0.1,{unit}\n"
    assert "does not go with a flow in t/h" in run(model.replace("FLOW", "t/h"), data).err
    assert run(model.replace("FLOW", "kmol/h"), data).status == 0


@pytest.mark.parametrize("unit", ["% w/w", "%m/m", "kg/kg", "mg/kg", "ppmw", "WT%"])
def test_a_share_by_mass_never_multiplies_a_molar_flow(run, unit):
    model = TEE + "assays: [S]\nunits: {flow: FLOW}"
    data = f"{WITH_UNITS}a.S,0.5,0.1,{unit}\n"
    assert "does not go with a flow in kmol/h" in run(model.replace("FLOW", "kmol/h"), data).err
    assert run(model.replace("FLOW", "t/h"), data).status == 0


@pytest.mark.parametrize(
    ("unit", "target", "value"),
    [
        ("kg/cm2g", "bar", 2 * 0.980665 + 1.01325),
        ("kgf/cm² (g)", "bar", 2 * 0.980665 + 1.01325),
        ("kg/cm2a", "bar", 2 * 0.980665),
        ("Barg", "bar", 3.01325),
        ("Kg/Hr", "t/h", 0.002),
        ("MWe", "kW", 2000),
        ("mW", "kW", 2e-6),
        ("ppmv", "vol%", 2e-4),
    ],
)
def test_a_unit_is_read_as_plants_spell_it(run, unit, target, value):
    done = run(f"variables: {{x: {{unit: {target}}}}}", f"{WITH_UNITS}x,2,1,{unit}\n", "--json")
    assert done.json["variables"]["x"]["value"] == pytest.approx(value)


def test_a_unit_that_the_model_gives_is_refused_in_the_model(run):
    done = run(HEATER + "meters: {F: {variable: a.flow, unit: Sm3/h}}", "tag,value,sigma\nF,1,1\n")
    assert done.err.startswith("error: m.yaml, line 6:")
    assert "states its molar_mass" in done.err


def test_a_bias_of_a_temperature_is_told_in_kelvin(run):
    data = "tag,variable,value,sigma\nA,T,80,1\nB,T,81,1\n"
    assert " K, or " in " ".join(run("variables: {T: {unit: degC}}", data, name="accuracy").out.split())
