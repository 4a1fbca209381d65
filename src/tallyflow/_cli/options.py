"""What an option is, and the groups of options that several commands take."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from tallyflow._errors import refuse


class Option:
    """`--min-approach DT` gives the function's `min_approach`. With no metavar it is a switch."""

    def __init__(self, spelling: str, about: str, default: object = None, **settings: Any) -> None:
        """`default` is only shown. `settings` are those of argparse."""
        *self.names, metavar = spelling.split() if " " in spelling else (spelling, None)
        self.default = default
        self.usage = spelling if settings.get("required") else ""
        about += "" if default is None else f" [default: {default}]"
        kind = {"metavar": metavar} if metavar else {"action": "store_true", "default": None}
        self.settings: dict[str, Any] = {"help": about.replace("%", "%%"), **kind, **settings}
        self.key: str = settings.get("dest", self.names[0].lstrip("-").replace("-", "_"))
        # argparse would stop at the first value that it cannot convert.
        self.convert: Callable[[str], Any] = self.settings.pop("type", str)


class Argument(Option):
    """`MODEL` gives the function's `model`, and `[DATA]` may be left out."""

    def __init__(self, spelling: str, about: str, kind: type = Path) -> None:
        word = spelling.strip("[]")
        super().__init__(f"{word.lower()} {word}", about, type=kind, nargs=None if word == spelling else "?")
        self.usage = spelling


class OptionGroup(NamedTuple):
    title: str
    options: tuple[Option, ...]


def group(title: str, *options: Option) -> OptionGroup:
    return OptionGroup(title, options)


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise refuse(f"'{text}' is not a number.", "Write it like 0.05 or 100000.") from None


def count(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise refuse(f"'{text}' is not a whole number.", "Write it like 5 or 1000.") from None


_MODEL = Argument("MODEL", "The plant: a YAML file or a workbook.")
SNAPSHOT = group("inputs", _MODEL, Argument("[DATA]", "The readings: CSV or a workbook."))
EXPORT = group("inputs", _MODEL, Argument("DATA", "The historian's export: CSV, a workbook or Parquet."))

ALPHA = Option("--alpha CHANCE", "The chance of a false alarm that you accept.", 0.05, type=number)
CORRELATIONS = Option("--correlations FILE", "Correlations between the meters' errors.", type=Path)
STRICT = Option("--strict", "Exit with 1 if inconsistent or unchecked.")
ESTIMATE_SIGMAS = Option("--estimate-sigmas", "Take the meters' sigmas from the scatter of their readings.")
SEED = Option("--seed N", "The same seed gives the same random numbers.", 0, type=count)

TESTS = group(
    "tests",
    ALPHA,
    Option("--correction NAME", "For testing many meters: sidak or bonferroni.", "sidak"),
    CORRELATIONS,
)
TIMES = group(
    "time series",
    Option("--since TIME", "Use the export from this time on: 2026-03-14T08:00."),
    Option("--until TIME", "Use the export up to just before this time."),
    Option("--dates dmy|mdy|ymd", "The order of a date, where the export leaves it open."),
    Option("--timezone ZONE", "The export's time zone, such as Europe/Oslo."),
)
FILES = group(
    "reading files",
    Option("--decimal point|comma", "The decimal sign, where the file leaves it open."),
    Option("--encoding NAME", "The text files' encoding, such as cp1252."),
    Option("--sheet NAME", "The sheet that holds the readings."),
)
WORKERS = group(
    "long runs",
    Option("--workers N", "How many processes to use. Long runs use all cores.", type=count),
    Option("--scheduler ADDRESS", "Run on this Dask cluster instead."),
)
OUTPUT = group(
    "output",
    Option(
        "--out FILE",
        "Also save as .json, .csv, .parquet, .xlsx or .html. May be repeated.",
        type=Path,
        action="append",
    ),
    Option("--json", "Print one JSON document instead of the report."),
    Option("--all", "Show every row of long tables."),
)


def money(*, is_required: bool) -> OptionGroup:
    worth = "What one unit of its flow is worth in a year: price times time."
    return group(
        "money",
        Option("--product VARIABLE", "The flow that is sold.", required=is_required),
        Option("--worth MONEY", worth, type=number, required=is_required),
        Option("--spread SIGMA", "The standard deviation of the true flow about its target.", 0, type=number),
        Option("--years N", "The years over which savings count.", 5, type=count),
        Option("--discount-rate RATE", "For each year, such as 0.1 or 10%.", 0.1),
        Option("--software-cost MONEY", "What it costs to start reconciling.", 0, type=number),
        Option("--trials N", "Random states with several faults; by default, to suit the plant.", type=count),
        SEED,
    )
