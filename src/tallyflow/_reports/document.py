"""What a report says, apart from its format."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import pandas as pd

from tallyflow._reports.table import Table, Tone


class Remark(NamedTuple):
    """A few words in a picture."""

    text: str
    tone: Tone = "neutral"


@dataclass(frozen=True, eq=False)
class Figure:
    """Drawn only by the formats that show it. `draw` gives SVG with all text escaped, or None if there is nothing."""

    caption: str
    draw: Callable[[], str | None]


@dataclass(frozen=True, eq=False)
class Chart:
    """A workbook's own chart of some columns of a table."""

    kind: Literal["column", "line", "scatter"]
    title: str
    table: Table
    x: str
    y: Sequence[str]
    limit: float | None = None  # drawn as a level line
    labels: str | None = None  # the column that names the points


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    table: Table | None = None
    figures: Sequence[Figure] = ()
    in_terminal: bool = True
    pictures: Callable[[], Sequence["Section"]] | None = None  # what a page shows in this one's place


@dataclass(frozen=True, eq=False, kw_only=True)
class Document:
    verdict: str  # a word or two
    tone: Tone
    summary: str
    advice: Sequence[str] = ()
    facts: Sequence[tuple[str, str]] = ()
    sections: Sequence[Section]
    charts: Sequence[Chart] = ()
    # What a plain .csv or .parquet holds, in parts if it may not fit in memory. Its index is not written.
    main_table: Callable[[], pd.DataFrame | Iterator[pd.DataFrame]]
    absent_tables: Sequence[Table] = ()  # for `--out x.NAME.csv`, where no section has them
    # Every result has these, so no presenter gives them.
    title: str = ""
    warnings: Sequence[str] = ()
    traces: Sequence[tuple[str, str]] = ()


def traces_of(provenance: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The provenance, line by line."""
    given = {name: value for name, value in provenance["options"].items() if value is not None}
    options = ", ".join(f"{name} = {_spelled(value)}" for name, value in given.items())
    lines = [("Made by", f"Tallyflow {provenance['version']}"), ("Options", options)]
    lines += [(source["file"], f"SHA-256 {source['sha256']}") for source in provenance["inputs"]]
    return [line for line in lines if line[1]]


def _spelled(option: object) -> str:
    if isinstance(option, list | tuple):
        return f"[{', '.join(map(_spelled, option))}]"
    return f"{option:.12g}" if isinstance(option, float) else str(option)
