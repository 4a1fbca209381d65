"""The words of a command line, and the arguments that they become."""

import inspect
from pathlib import Path

import pytest

import tallyflow as tf
from tallyflow._cli.commands import COMMANDS
from tallyflow._cli.parser import parse

EVERY_COMMAND = pytest.mark.parametrize("each", COMMANDS, ids=lambda each: each.name)


@EVERY_COMMAND
def test_the_options_are_the_arguments_of_the_function_with_its_defaults(each):
    parameters = dict(inspect.signature(getattr(tf, each.name)).parameters)
    assert bool(parameters.pop("progress", None)) == bool(each.progress)
    options = {option.key: option for option in each.options}
    assert options.keys() - {"out", "json", "all", "strict"} == parameters.keys()
    for name, parameter in parameters.items():
        default = (
            None if parameter.default is parameter.empty or parameter.default is False else parameter.default
        )
        if isinstance(default, tuple):
            default = ",".join(map(str, default)) or None
        assert options[name].default == default, name


@EVERY_COMMAND
def test_help_fits_80_columns(command, each):
    for done in (command("--help"), command(each.name, "--help")):
        assert (done.status, each.summary in done.out) == (0, True)
        assert max(map(len, done.out.splitlines())) <= 80


@pytest.mark.parametrize("words", ["reconcile -- m.yaml -d.csv", "reconcile m.yaml -- -d.csv"])
def test_what_follows_two_dashes_is_a_file(words):
    assert parse(words.split())[1] == {"model": Path("m.yaml"), "data": Path("-d.csv")}


def test_options_may_stand_between_the_files():
    words = "design --json m.yaml --precision a=b=1% --budget=1e5 d.csv --precision c=2"
    assert parse(words.split())[1] == {
        "json": True,
        "model": Path("m.yaml"),
        "data": Path("d.csv"),
        "precision": {"a=b": "1%", "c": "2"},
        "budget": 100_000,
    }


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("", "reconcile"),
        ("reconcil m", "Did you mean 'reconcile'"),
        ("reconcile", "MODEL"),
        ("reconcile m d e", "'e'"),
        ("reconcile m --alfa 0.1", "Did you mean '--alpha'"),
        ("reconcile m --alp 0.1", "Did you mean '--alpha'"),
        ("reconcile m --alpha 0,1", "'0,1' is not a number"),
        ("accuracy m --errors 1.5", "whole number"),
        ("value m --product p", "--worth"),
        ("design m --precision p", "VARIABLE=SIGMA"),
        ("--json reconcile m", "Put the command before its options"),
        ("reconcile m d \N{EM DASH}json", "Did you mean '--json'"),
        ("reconcile m d --out a.csv b.csv", "repeat an option such as --out"),
        ("reconcile m d --out=", "--out: It is empty."),
        ("reconcile m d --window 1h", "of reconcile. See:"),
    ],
)
def test_a_slip_in_the_words_is_named(command, words, named):
    done = command(*words.split())
    assert (done.status, done.out, named in done.err) == (2, "", True)


def test_every_slip_in_the_words_is_named_at_once(command):
    lines = command("value", "m", "--product=p", "--worth=1,000", "--years=x", "--jsn").err.splitlines()
    assert [line.split()[1] for line in lines] == ["'--jsn'", "--worth:", "--years:"]


@pytest.mark.parametrize("typed", ["-5", "-1e-3", "-.5"])
def test_a_negative_number_is_a_value(typed):
    assert parse(["reconcile", "m", "--min-approach", typed])[1]["min_approach"] == float(typed)


def test_a_function_s_problem_is_placed_at_the_option_as_typed(command, cases):
    files = cases / "splitter" / "model.yaml", cases / "splitter" / "fine.csv"
    assert command("reconcile", *files, "--min-approach", "-1e1").err.startswith("error: --min-approach: -10")


def test_an_option_that_is_overridden_is_not_dropped_in_silence(capsys):
    given = parse(["reconcile", "m", "--correlations", "a", "--correlations", "b"])[1]
    assert given["correlations"] == Path("b")
    assert "--correlations is given more than once" in capsys.readouterr().err


def test_help_may_be_asked_for_as_a_command(command):
    assert "reconcile" in command("help").out and "--budget" in command("help", "design").out
    assert command("help") == command("--help")
    assert command("help", "design") == command("design", "--help")


def test_bad_options_and_bad_files_are_reported_together(tmp_path):
    with pytest.raises(tf.InputError) as refusal:
        tf.reconcile(tmp_path / "absent.yaml", strategy="best", alpha=5)
    assert [problem.place for problem in refusal.value.problems][:2] == ["alpha", "strategy"]
    assert "absent.yaml" in str(refusal.value.problems[2])
