"""What the command promises whatever the plant: exit statuses, streams and files."""

import dataclasses
import errno
import json
import os
import shlex
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import tallyflow as tf


@pytest.fixture
def folder(cases, tmp_path, monkeypatch):
    shutil.copytree(cases / "splitter", tmp_path / "mät data")
    monkeypatch.chdir(tmp_path / "mät data")
    return tmp_path / "mät data"


def test_every_output_is_written(command, folder):
    done = command(
        "reconcile",
        "model.yaml",
        "fine.csv",
        "--json",
        "--out",
        "r.json",
        "--out",
        "r.csv",
        "--out",
        "r.meters.csv",
    )
    assert json.loads((folder / "r.json").read_text()) == done.json
    assert list(pd.read_csv("r.csv")["value"]) == pytest.approx([100 + 4 / 3, 62 - 1 / 3, 40 - 1 / 3])
    assert list(pd.read_csv("r.meters.csv")["meter"]) == ["a", "b", "c"]


@pytest.mark.parametrize(("data", "status"), [("no_sigma.csv", 2), ("all_exact.csv", 3)])
def test_a_failed_run_leaves_the_output_as_it_was(command, folder, data, status):
    (folder / "r.csv").write_text("yesterday")
    before = set(folder.iterdir())
    done = command("reconcile", "model.yaml", data, "--json", "--out", "r.csv")
    assert (done.status, done.out) == (status, "")
    assert ((folder / "r.csv").read_text(), set(folder.iterdir())) == ("yesterday", before)


def test_no_output_overwrites_an_input(command, folder):
    before = (folder / "fine.csv").read_bytes()
    assert command("reconcile", "model.yaml", "fine.csv", "--out", folder / "fine.csv").status == 2
    with pytest.raises(tf.InputError, match="is an input"):
        tf.reconcile("model.yaml", "fine.csv").save("./fine.csv")
    assert (folder / "fine.csv").read_bytes() == before


def test_a_file_locked_by_excel_is_reported_and_nothing_is_replaced(command, folder, monkeypatch):
    for name in ("r.json", "r.xlsx"):
        (folder / name).write_text("yesterday")
    plain_open = type(folder).open

    def open_unless_locked(path, *arguments, **options):
        if path.name == "r.xlsx":
            raise PermissionError(13, "Permission denied", str(path))
        return plain_open(path, *arguments, **options)

    monkeypatch.setattr(type(folder), "open", open_unless_locked)
    done = command("reconcile", "model.yaml", "fine.csv", "--out", "r.json", "--out", "r.xlsx")
    assert (done.status, "r.xlsx" in done.err, "open in Excel" in done.err) == (2, True, True)
    assert (folder / "r.json").read_text() == "yesterday"


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--strategy", "mimtt"], "mimt"),
        (["--alpha", "5"], "0.05"),
        (["--out", "r.txt"], ".xlsx"),
        (["--out", "absent/r.csv"], "folder"),
        (["--correlations", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_options_are_refused(command, folder, arguments, named):
    done = command("reconcile", "model.yaml", "fine.csv", *arguments)
    assert (done.status, named in done.err) == (2, True)


@pytest.mark.parametrize(("data", "status"), [("fine.csv", 0), ("missing.csv", 1)])
def test_strict(command, folder, data, status):
    assert command("reconcile", "model.yaml", data, "--strict").status == status


def test_an_examples_files_give_its_result_and_are_never_overwritten(command, tmp_path):
    assert command("example", "five_units", tmp_path).status == 0
    written = command("reconcile", tmp_path / "model.yaml", tmp_path / "data.csv", "--json").json
    assert written == command("example", "five_units", "--json").json
    (tmp_path / "data.csv").write_text("my own")
    assert command("example", "five_units", tmp_path).status == 2
    assert (tmp_path / "data.csv").read_text() == "my own"


@pytest.mark.parametrize("name", [name for name in tf.example().to_dict()["examples"] if name != "template"])
def test_every_example_runs_and_fits_80_columns(command, name):
    done = command("example", name)
    assert done.status == 0
    assert 0 < max(map(len, done.out.splitlines())) <= 80


def test_a_windows_code_page_does_not_stop_the_report(folder):
    (folder / "model.yaml").write_text("title: Δp över 泵\nvariables: [a, b, c]\n", encoding="utf-8")
    arguments = [sys.executable, "-m", "tallyflow", "reconcile", "model.yaml", "fine.csv"]
    done = subprocess.run(arguments, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, "över" in done.stdout.decode("cp1252")) == (0, True)


@pytest.mark.parametrize(
    ("code", "status", "words"),
    [
        (errno.EPIPE, 1, "warning: "),
        (errno.EINVAL, 1, "warning: "),
        (errno.ENOSPC, 2, "error: standard output:"),
    ],
)
def test_output_that_cannot_be_written_is_no_success(command, folder, monkeypatch, code, status, words):
    def fail(_):
        raise OSError(code, os.strerror(code))

    (folder / "d.csv").write_text("tag,value,sigma\na,100,1\nb,Bad,1\n")
    with open("report.txt", "w") as stream, monkeypatch.context() as patch:
        patch.setattr(stream, "write", fail)
        patch.setattr(sys, "stdout", stream)
        done = command("reconcile", "model.yaml", "d.csv", "--strict")
    assert (done.status, words in done.err) == (status, True)


def test_warnings_stay_out_of_the_json_when_standard_error_is_closed(command, folder, monkeypatch):
    (folder / "d.csv").write_text("tag,value,sigma\na,100,1\nb,Bad,1\n")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", None)
        assert command("reconcile", "model.yaml", "d.csv", "--json").json["warnings"]


def test_models_and_results_cannot_be_changed(folder):
    model = tf.load_model("model.yaml")
    result = tf.reconcile(model, "fine.csv")
    before, variables = result.to_dict(), result.variables
    variables.loc["a", "value"] = 0.0
    result.to_dict()["variables"].clear()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.verdict = "fine"
    with pytest.raises(AttributeError):
        model.title = "other"
    assert result.to_dict() == before


def test_the_command_that_an_example_offers_can_be_copied(command, tmp_path):
    offered = command("example", "five_units", tmp_path / "my plant").out.splitlines()
    [words] = (shlex.split(line.replace("\\", "/")) for line in offered if line.startswith("  tallyflow"))
    assert command(*words[1:]).status == 0


def test_a_file_that_is_replaced_keeps_its_permissions(command, folder):
    (folder / "r.csv").touch(0o600)
    before = (folder / "r.csv").stat().st_mode
    assert command("reconcile", "model.yaml", "fine.csv", "--out", "r.csv").status == 0
    assert (folder / "r.csv").stat().st_mode == before
