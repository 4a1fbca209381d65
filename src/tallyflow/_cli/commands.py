"""The commands. Each calls the public function of its name, which loads only then, so `--help` is quick."""

from argparse import Action, ArgumentParser, Namespace
from pathlib import Path
from typing import Any, NamedTuple

from tallyflow._cli import options as shared
from tallyflow._cli.options import (
    FILES,
    OUTPUT,
    SNAPSHOT,
    TESTS,
    Argument,
    Option,
    OptionGroup,
    count,
    group,
    number,
)


class Command(NamedTuple):
    name: str
    summary: str
    groups: tuple[OptionGroup, ...]
    progress: str = ""  # the label of its progress bar, if it has one

    @property
    def options(self) -> list[Option]:
        return [option for group in self.groups for option in group.options]


class _Assign(Action):
    """Gathers each NAME=TEXT into one mapping."""

    def __call__(self, parser: ArgumentParser, given: Namespace, pair: Any, flag: str | None = None) -> None:
        name, sign, text = pair.rpartition("=")
        if not sign:
            parser.error(f"argument {flag}: '{pair}' is not of the form {self.metavar}")
        setattr(given, self.dest, (getattr(given, self.dest) or {}) | {name.strip(): text})


def _repeated(spelling: str, about: str, default: object = None, **settings: Any) -> Option:
    return Option(spelling, about, default, action="append", **settings)


_EXAMPLE = group(
    "example",
    Argument("[NAME]", "Leave it out to list the examples.", str),
    Argument("[FOLDER]", "Write the example's files here."),
)
_RECONCILE = group(
    "reconciling",
    Option("--strategy NAME", "How to find gross errors: auto, none, imt, mimt, ...", "auto"),
    Option(
        "--min-approach DT", "The least temperature difference, for the pinch; by default 10 K.", type=number
    ),
    shared.ESTIMATE_SIGMAS,
    shared.STRICT,
)
_COMPARE = group(
    "simulation",
    _repeated("--strategies --strategy NAMES", "With commas between them, or all.", "auto,none,imt,mimt"),
    _repeated("--errors COUNTS", "Gross errors in a data set.", "0,1,2,3"),
    _repeated("--sizes SIGMAS", "Sizes or ranges, such as 5,10-20.", "4-20"),
    Option("--leaks SHARE", "The share of errors that are leaks.", 0, type=number),
    Option("--trials N", "Data sets for each count and size.", 200, type=count),
    shared.SEED,
)
_HISTORY = group(
    "reconciling",
    Option("--window LENGTH", "Reconcile means over 15min, 1h, 1d, ... instead of rows."),
    Option("--filter KIND:ROWS", "Smooth first: exponential:10, average:10 or median:5."),
    shared.ESTIMATE_SIGMAS,
    shared.ALPHA,
    shared.CORRELATIONS,
)
_DYNAMIC = group(
    "reconciling",
    Option(
        "--method NAME", "smoother, filter (Kalman, extended if need be) or horizon (moving).", "smoother"
    ),
    Option("--horizon N", "The steps in a window of the moving horizon.", 10, type=count),
    Option("--strategy auto|none", "With none, test but blame nobody.", "auto"),
    shared.ALPHA,
    shared.CORRELATIONS,
    shared.STRICT,
)
_ACCURACY = group(
    "worst case",
    Option("--errors N", "How many meters may be biased at once.", 1, type=count),
    _repeated("--variable NAME", "Only this variable. May be repeated.", dest="variables"),
)
_DESIGN = group(
    "choosing",
    Option("--candidates FILE", "A table of candidates, in place of the model's.", type=Path),
    Option("--budget MONEY", "The most to spend.", type=number),
    Option("--search NAME", "auto, exact or heuristic.", "auto"),
)
_TARGETS = group(
    "targets (each may be repeated, and all stands for every variable)",
    _repeated("--observable VARIABLE", "It can be estimated."),
    _repeated("--redundant VARIABLE", "It survives the loss of any one meter."),
    Option("--precision VARIABLE=SIGMA", "Its largest sigma, such as 0.5 or 1%.", action=_Assign),
)

COMMANDS = (
    Command("example", "List the bundled examples, run one, or write its files.", (_EXAMPLE, OUTPUT)),
    Command(
        "check", "Say what the meters determine and check, and where to add one.", (SNAPSHOT, FILES, OUTPUT)
    ),
    Command(
        "reconcile",
        "Find the most likely true values, and the gross errors.",
        (SNAPSHOT, _RECONCILE, TESTS, shared.TIMES, FILES, OUTPUT),
    ),
    Command(
        "compare",
        "Measure the strategies on simulated faults in this plant.",
        (SNAPSHOT, _COMPARE, TESTS, FILES, shared.WORKERS, OUTPUT),
        progress="Simulating",
    ),
    Command(
        "history",
        "Reconcile a time series, and find when each fault began.",
        (shared.EXPORT, _HISTORY, shared.TIMES, FILES, shared.WORKERS, OUTPUT),
        progress="Reconciling",
    ),
    Command(
        "dynamic",
        "Reconcile a time series on a plant with tanks or der().",
        (shared.EXPORT, _DYNAMIC, shared.TIMES, FILES, OUTPUT),
    ),
    Command(
        "accuracy",
        "Find how far each estimate can be off while the tests stay silent.",
        (SNAPSHOT, _ACCURACY, TESTS, FILES, OUTPUT),
    ),
    Command(
        "value",
        "Find the money that meter errors are expected to lose on a product.",
        (SNAPSHOT, shared.money(is_required=True), TESTS, FILES, OUTPUT),
    ),
    Command(
        "design",
        "Rank candidate meters, and choose which to buy.",
        (SNAPSHOT, _DESIGN, _TARGETS, shared.money(is_required=False), TESTS, FILES, OUTPUT),
    ),
)
