"""An error names the argument in Python, and the flag in the command."""

import pickle
from pathlib import Path

import pytest

import tallyflow as tf
from tallyflow._cli.commands import COMMANDS
from tallyflow._cli.parser import with_flags
from tallyflow._errors import Keyword, Remedy, refuse

MODEL = "variables: [a, b]\nequations: {same: a = b}\nmeters: {a: {sigma: 1}}\n"
TABLE = "tag;value\na;1\n"
SERIES = "time;a\n2026-03-14 08:00;1\n2026-03-14 09:00;2\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.yaml").write_text(MODEL)


@pytest.mark.parametrize(
    ("data", "options", "in_python", "in_command"),
    [
        ("tag;value\na;1,234\n", {}, 'Give decimal="point" if it', "Give --decimal point if it"),
        ("tag;value\na;1,5\n;\n", {"decimal": "point"}, '; decimal="comma" reads', "; --decimal comma reads"),
        (TABLE, {"decimal": "dot"}, "decimal: 'dot'", "--decimal: 'dot'"),
        (TABLE, {"sheet": "x"}, 'Leave out sheet="...".', "Leave out --sheet."),
        (TABLE + "é", {"encoding": "ascii"}, 'with encoding="...".', "with --encoding."),
        (SERIES, {"timezone": "Mars"}, "timezone: 'Mars'", "--timezone: 'Mars'"),
        (SERIES, {"since": "2026-03-14T08:00Z"}, 'or give timezone="...".', "or give --timezone."),
        (SERIES, {"since": "2026-03-15", "until": "2026-03-14"}, "until: The", "--until: The"),
        (SERIES.replace(";a", ";b"), {}, "with estimate_sigmas=True.", "with --estimate-sigmas."),
        ("time;a\n01/02/2026;1\n", {}, '2026, or dates="mdy" if', "2026, or --dates mdy if"),
    ],
)
def test_each_side_speaks_its_own_language(command, data, options, in_python, in_command):
    Path("d.csv").write_text(data, encoding="utf-8")
    with pytest.raises(tf.InputError) as caught:
        tf.reconcile("m.yaml", "d.csv", **options)
    assert in_python in str(caught.value) and "--" not in str(caught.value)
    done = command("reconcile", "m.yaml", "d.csv", *(f"--{key}={value}" for key, value in options.items()))
    assert in_command in done.err and '="' not in done.err


@pytest.mark.parametrize("text", ["1 --timezone", '1 timezone="..."', "1 {0}"])
def test_the_users_own_text_is_quoted_unchanged(command, text):
    Path("d.csv").write_text(f"tag;value\na;{text}\n")
    with pytest.raises(tf.InputError) as caught:
        tf.reconcile("m.yaml", "d.csv")
    assert f"'{text}' is not a number" in str(caught.value)
    assert f"'{text}' is not a number" in command("reconcile", "m.yaml", "d.csv").err


def test_a_pickled_error_keeps_both_wordings_and_a_flag_may_have_another_name():
    error = refuse("'--x' is unknown.", Remedy("Give ", Keyword("variables", "a"), "."), "variables")
    error = pickle.loads(pickle.dumps(error))
    accuracy = next(each for each in COMMANDS if each.name == "accuracy")
    assert str(error) == """variables: '--x' is unknown. Give variables="a"."""
    assert str(with_flags(error, accuracy)) == "--variable: '--x' is unknown. Give --variable a."
