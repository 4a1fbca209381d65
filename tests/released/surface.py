"""Describe what users' programs can depend on, through the public interface alone.

At each release, run this file with `--store`. It writes VERSION.json beside itself, and never overwrites one.
Without `--store` it prints the description of the installed code, which test_released_surface.py reads.

A description has sections, and a section has entries. An entry is a list of items with " | " between them:
arguments, attributes with their kinds, flags, JSON keys with their types, or columns. In an entry's name, `[]`
stands for any member of a list and `*` for any name from the model.

The stored records refer to the runs below by name. Add a run for a new feature, and never alter one.
"""

import inspect
import io
import json
import os
import re
import runpy
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet

import tallyflow as tf

HERE = Path(__file__).resolve().parent
SEPARATOR = " | "

PLANT = """
units: {flow: t/h, time: h}
streams: {a: {to: A}, b: {from: A, to: B}, c: {from: A}, d: {from: B}, e: {from: C}, f: {to: C}}
derived: {share: {expression: 100 * b.flow / a.flow, unit: "%"}}
meters:
  FA: {variable: a.flow, value: 100, sigma: 1, failure_probability: 0.1, bias_sigma: 5, high: 200}
  FB: {variable: b.flow, value: 60, sigma: 1, failure_probability: 0.1, bias_sigma: 5}
  FC: {variable: c.flow, value: 40, sigma: 1}
  FD: {variable: d.flow, value: 60, sigma: 1}
variables: {e.flow: {guess: 10}}
candidates:
  NB: {variable: b.flow, sigma: 0.2, cost: 100}
  NE: {variable: e.flow, sigma: 0.5, cost: 50}
"""
TANK = """
units: {flow: m3/h, time: h}
streams: {a: {to: T}, b: {from: T}}
equipment: {T: {type: tank, area: 10}}
meters:
  FA: {variable: a.flow, sigma: 1}
  FB: {variable: b.flow, sigma: 1}
  L: {variable: T.level, sigma: 0.02}
"""

MONEY = {"product": "b.flow", "worth": 1000, "trials": 100}
# Each name starts with the command. The paths are those of `write_inputs`.
RUNS = {
    "example": ((), {}),
    "example: files": (("recycle", "{new}"), {}),
    "check": (("plant.yaml",), {}),
    "reconcile: a bias": (("plant.yaml", "bias.csv"), {}),
    "reconcile: a leak": (("line.yaml", "leak.csv"), {}),
    "reconcile: compensation": (("plant.yaml", "bias.csv"), {"strategy": "sscs"}),
    "reconcile: an active limit": (("plant.yaml", "negative.csv"), {"strategy": "none"}),
    "reconcile: heat": (("heat.yaml", "heat.csv"), {"strategy": "imt", "min_approach": 60}),
    "compare": (("plant.yaml",), {"strategies": "none,imt", "errors": "0,1", "trials": 3, "workers": 1}),
    "history": (("plant.yaml", "series.csv"), {"window": "1h", "workers": 1}),
    "dynamic": (("tank.yaml", "tank.csv"), {}),
    "dynamic: a failure": (("exact_tank.yaml", "exact_tank.csv"), {"method": "horizon", "strategy": "none"}),
    "accuracy": (("plant.yaml",), {}),
    "value": (("plant.yaml",), MONEY),
    "value: unobservable": (("plant.yaml",), MONEY | {"product": "e.flow"}),
    "design": (("plant.yaml",), MONEY | {"budget": 500}),
    "design: targets": (("plant.yaml",), {"observable": "e.flow", "precision": {"b.flow": 0.5}}),
}
NAMED_TABLES = {
    "check": "variables meters suggestions",
    "reconcile: a bias": "variables meters balances equations gross_errors explanations suspects steps derived",
    "reconcile: heat": "duties stream_table pinch",
    "compare": "overall scenario1 scenario2",
    "history": "faults maintenance meters",
    "dynamic": "values variables meters balances gross_errors failures",
    "accuracy": "variables meters sources",
    "value": "faults meters",
    "design": "candidates targets",
}
# Their files have the columns of an earlier run's.
WITHOUT_FILES = {
    *("reconcile: a leak", "reconcile: compensation", "reconcile: an active limit"),
    *("dynamic: a failure", "value: unobservable"),
}
# The values to try for the last flag of each command line.
CHOICES = {
    "reconcile plant.yaml --correction": "sidak bonferroni",
    "check plant.yaml bias.csv --decimal": "point comma",
    "reconcile plant.yaml short.csv --strategy none --dates": "dmy mdy ymd",
    "history plant.yaml short.csv --workers 1 --filter": "exponential:3 average:3 median:3",
    "dynamic tank.yaml tank.csv --until 2026-03-01T08:00 --method": "smoother filter horizon",
    "dynamic tank.yaml tank.csv --until 2026-03-01T08:00 --strategy": "auto none",
    "design plant.yaml --observable e.flow --search": "auto exact heuristic",
    "check plant.yaml --out": "x.json x.csv x.parquet x.xlsx x.html",
}
KEYED_BY_NAME = {
    *("variables", "meters", "equations", "derived", "duties", "stream_table", "contributions", "overall"),
    *("values", "sigmas", "biases", "candidates", "examples", "files"),
}
JSON_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string", list: "array", dict: "object"}
KINDS = (bool, int, float, str, tuple, list, dict, pd.DataFrame, pd.Timestamp)


def write_inputs():
    def series(file, **columns):
        noise = np.random.default_rng(0).normal
        table = pd.DataFrame({tag: noise(true, sigma) for tag, (true, sigma) in columns.items()})
        table.index = pd.date_range("2026-03-01", periods=len(table), freq="h", name="time")
        table.to_csv(file)
        return table

    stored = HERE.parent / "format_1"
    files = {
        "plant.yaml": PLANT,
        "tank.yaml": TANK,
        "exact_tank.yaml": TANK.replace("b.flow, sigma: 1", "b.flow, sigma: 0"),
        "heat.yaml": (stored / "model.yaml").read_text("utf-8"),
        "heat.csv": (stored / "data.csv").read_text("utf-8"),
        "bias.csv": "tag,value\nFA,115\nFB,60\nFC,40\nFD,60\n",
        "line.yaml": "streams: {a: {to: A}, b: {from: A, to: B}, c: {from: B, to: C}, d: {from: C}}",
        "leak.csv": "tag,value,sigma\na.flow,100,1\nb.flow,100,1\nc.flow,80,1\nd.flow,80,1\n",
        "negative.csv": "tag,value\nFA,59\nFB,60\nFC,-1\nFD,60\n",
    }
    for name, text in files.items():
        Path(name).write_text(text, "utf-8")
    hour, ones = np.arange(100), np.ones(100)
    flows = {"FA": 100 + 15 * (hour // 20 == 1), "FB": 60 * ones, "FC": 40 * ones}
    flows["FD"] = 60 + 0.4 * np.clip(hour - 60, 0, None)
    series("series.csv", **{tag: (true, 1) for tag, true in flows.items()})[:12].to_csv("short.csv")
    biased = 50 + 10 * (hour[:40] // 12 == 1)
    tank = series("tank.csv", FA=(biased, 1), FB=(50 * ones[:40], 1), L=(5 * ones[:40], 0.02))
    tank[:4].assign(FB=[50, 50, -50, 50]).to_csv("exact_tank.csv")


def command(*words):
    """The exit status and output of `python -m tallyflow`."""
    sys.argv = ["tallyflow", *words]
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with redirect_stdout(out), redirect_stderr(err):
        try:
            runpy.run_module("tallyflow", run_name="__main__")
            status = 0
        except SystemExit as stop:
            status = stop.code or 0
    return status, (err if status else out).buffer.getvalue().decode()


def output_of(*words):
    status, text = command(*words)
    assert status == 0, f"tallyflow {' '.join(words)}: {text}"
    return text


def add(section, entry, items):
    section[entry] = list(dict.fromkeys([*section.get(entry, []), *items]))


def arguments_of(function):
    """As the signature is written, without its annotations."""
    signature = inspect.signature(function)
    items, is_keyword_only = [], False
    for each in signature.parameters.values():
        if each.kind == each.KEYWORD_ONLY and not is_keyword_only:
            items.append("*")
        is_keyword_only |= each.kind in (each.KEYWORD_ONLY, each.VAR_POSITIONAL)
        items.append(str(each.replace(annotation=each.empty)) + "/" * (each.kind == each.POSITIONAL_ONLY))
    return items


def typed(name, kind):
    """A value that is None has no type to keep, so the bare name is an item too."""
    return [name] if kind is None else [name, f"{name}: {kind}"]


def add_keys(section, entry, value):
    if isinstance(value, list):
        for member in value:
            add_keys(section, f"{entry}[]", member)
    elif isinstance(value, dict):
        for key, member in value.items():
            key = "*" if entry.rpartition(".")[2] in KEYED_BY_NAME else key
            kind = JSON_TYPES.get(type(member))
            add(section, f"keys of {entry}", typed(key, kind))
            if kind == "array" and member:
                add(section, f"keys of {entry}", [f"{key}: array of {JSON_TYPES.get(type(member[0]))}"])
            add_keys(section, f"{entry}.{key}", member)


def add_attributes(section, entry, value):
    """Of an object, and of all that it hands out. Classes are known by where they are found, not by name."""
    if isinstance(value, pd.DataFrame):
        add(section, f"columns of {entry}", [f"(index {value.index.name})", *value.columns])
    elif isinstance(value, dict):
        add_keys(section, entry, value)
    elif inspect.isroutine(value):
        add(section, f"arguments of {entry}", arguments_of(value))
    elif type(value).__module__.startswith("tallyflow"):
        if isinstance(value, tuple):
            section[f"fields of {entry}"] = list(value._fields)
        for name in dir(value):
            if not name.startswith("_") and not hasattr(tuple, name) and not hasattr(Exception, name):
                member = getattr(value, name)
                kind = next((each.__name__ for each in KINDS if isinstance(member, each)), None)
                add(section, f"attributes of {entry}", typed(name, kind))
                add_attributes(section, f"{entry}.{name}", member)
    elif isinstance(value, tuple | list):
        for member in value:
            add_attributes(section, f"{entry}[]", member)


def python_section():
    section = {"names": sorted(tf.__all__)}
    for name in section["names"]:
        member = getattr(tf, name)
        is_error = inspect.isclass(member) and issubclass(member, Exception)
        if inspect.isfunction(member) or (is_error and inspect.isfunction(member.__init__)):
            section[f"arguments of {name}"] = arguments_of(member)
        if is_error:
            section[f"bases of {name}"] = [base.__name__ for base in member.__mro__[1:-2]]
    add(section, "names", typed("__version__", type(tf.__version__).__name__))
    add_attributes(section, "Model", tf.load_model("plant.yaml"))
    contradiction = tf.Model.from_matrix([[1], [1]], [1, 2])
    for model in ("absent.yaml", contradiction):
        try:
            tf.reconcile(model, pd.DataFrame({"tag": ["x1"], "value": [1], "sigma": [1]}))
        except tf.TallyflowError as error:
            add_attributes(section, type(error).__name__, error)
    return section


def flags_in(help_text):
    """`--out=` takes a value, and `--json` does not."""
    flags = []
    for line in re.findall(r"^  (-\S+(?: \S+)*)", help_text, re.MULTILINE):
        takes_value = not line.split()[-1].startswith("-")
        flags += [word.rstrip(",") + "=" * takes_value for word in line.split() if word.startswith("-")]
    return flags


def command_line_section():
    overview = output_of("--help")
    names = re.findall(r"^  ([a-z]+)  ", overview, re.MULTILINE)
    section = {"commands": names, "flags of tallyflow": flags_in(overview)}
    for name in names:
        text = output_of(name, "--help")
        usage = re.sub(r" (--\S+) \S+", r" \1", text.splitlines()[0]).split()[3:]
        section[f"usage of {name}"] = [word for word in usage if word != "[OPTIONS]"]
        section[f"flags of {name}"] = flags_in(text)
    strategies = tf.compare("plant.yaml", strategies="all", errors=0, trials=2, workers=1).overall.index
    for line, values in (CHOICES | {"reconcile plant.yaml --strategy": " ".join(strategies)}).items():
        section[f"choices of {line}"] = [
            each for each in values.split() if not command(*line.split(), each, "--json")[0]
        ]
    section["examples"] = list(json.loads(output_of("example", "--json"))["examples"])
    return section


def add_files(section, result, tables):
    for stem in ("x", *(f"x.{table}" for table in tables)):
        result.save(f"{stem}.csv", f"{stem}.parquet")
        columns = Path(f"{stem}.csv").read_text("utf-8-sig").splitlines()[0].split(",")
        assert columns == pyarrow.parquet.read_schema(f"{stem}.parquet").names, stem
        section[f"columns of {stem}.csv and .parquet"] = columns
    result.save("x.xlsx")
    book = openpyxl.load_workbook(io.BytesIO(Path("x.xlsx").read_bytes()), read_only=True)
    section["sheets of x.xlsx"] = book.sheetnames
    for name in book.sheetnames:
        if name not in ("Summary", "Chart points"):
            section[f"columns of the sheet {name}"] = list(next(book[name].values))


def run_section(name, files, options):
    function, section = name.partition(":")[0], {}
    result = getattr(tf, function)(*(file.format(new="first") for file in files), **options)
    section["classes"] = [each for each in tf.__all__ if getattr(tf, each) is type(result)]
    add_attributes(section, "result", result)
    words = [function, *(file.format(new="second") for file in files), "--json"]
    for key, value in options.items():
        texts = [f"{each}={value[each]}" for each in value] if isinstance(value, dict) else [value]
        words += [f"--{key.replace('_', '-')}={text}" for text in texts]
    document = json.loads(output_of(*words))
    assert list(document) == list(result.to_dict()), name
    add_keys(section, "json", document)
    if name not in WITHOUT_FILES:
        add_files(section, result, NAMED_TABLES.get(name, "").split())
    return section


def describe():
    os.environ |= {"COLUMNS": "200", "NO_COLOR": "1"}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_inputs()
        sections = {"python": python_section(), "command line": command_line_section()}
        return sections | {name: run_section(name, *run) for name, run in RUNS.items()}


def record_of(description):
    """Without repetition: of a name beside its typed form, and of an entry that an earlier run has shown."""
    record, seen = {}, {}
    for name, section in description.items():
        record[name] = {}
        for entry, items in section.items():
            known = seen.setdefault((name.partition(":")[0], entry), [])
            is_new = not any(set(items) <= earlier for earlier in known)
            if is_new or entry.endswith("gross_errors[]"):  # which differ in kind from run to run
                if entry.startswith(("names", "attributes", "keys")):
                    stems = {item.rpartition(mark)[0] for item in items for mark in (": ", " of ")}
                    kept = [item for item in items if item not in stems]
                else:
                    kept = items
                record[name][entry] = SEPARATOR.join(kept)
            known.append(set(items))
    return record


if __name__ == "__main__":
    if sys.argv[1:] == ["--store"]:
        text = json.dumps(record_of(describe()), indent=1, ensure_ascii=False)
        with open(HERE / f"{tf.__version__}.json", "x", encoding="utf-8") as file:
            print(text, file=file)
    else:
        print(json.dumps(describe()))
