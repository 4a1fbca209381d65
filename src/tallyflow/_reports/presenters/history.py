"""The report of a history."""

import pandas as pd

from tallyflow._reports.document import Document, Section
from tallyflow._reports.presenters.findings import OR_INSTEAD, VERDICT_TONES, tones_by_status
from tallyflow._reports.presenters.history_figures import Trends
from tallyflow._reports.spelling import moment, titled
from tallyflow._reports.table import Column, Table, Tone
from tallyflow._results.base import details_of
from tallyflow._results.history import HistoryData
from tallyflow._wording import counted

_MOST_LISTED = 200_000  # cells of the table of windows in a workbook or a page

_FAULT_COLUMNS = (
    Column("at", "At"),
    Column("kind", "Kind"),
    Column("since", "Since"),
    Column("until", "Until"),
    Column("size", "Size", "sigma"),
    Column("sigma", "Sigma", "sigma", in_terminal=False),
    Column("unit", "Unit"),
    Column("in_sigmas", "In sigmas", decimals=1, in_terminal=False),
    Column("rate", "Drift a day", in_terminal=False),
    OR_INSTEAD,
    Column("alternatives", "Or perhaps", joiner="or"),
)
_MAINTENANCE_COLUMNS = (
    Column("rank", "Rank"),
    Column("at", "At"),
    Column("kind", "Kind"),
    Column("lasts", "Lasts"),
    Column("faults", "Faults", in_terminal=False),
    Column("days", "Days", decimals=1),
    Column("in_sigmas", "In sigmas", decimals=1),
    Column("action", "What to do", in_terminal=False),
)
_METER_COLUMNS = (
    Column("meter", "Meter"),
    Column("variable", "Variable", in_terminal=False),
    Column("status", "Status"),
    Column("level", "Usual reading", "sigma"),
    Column("sigma", "Sigma", "sigma"),
    Column("scatter", "Scatter", "sigma"),
    Column("unit", "Unit"),
    Column("present", "Present", is_share=True),
    Column("spikes", "Spikes"),
)
_TEST_HEADINGS = {"time": "Time", "status": "Status", "steady": "Steady", "statistic": "Global test"}
_TEST_HEADINGS |= {"dof": "Checks", "worst_meter": "Worst meter", "worst_z": "Its z"}


def present(result: HistoryData) -> Document:
    faults, maintenance, meters = result.faults, result.maintenance, result.meters
    of_faults = Table("faults", faults, _FAULT_COLUMNS, _tones(faults["until"].isna()))
    to_mend = Table("maintenance", maintenance, _MAINTENANCE_COLUMNS, _tones(maintenance["lasts"]))
    trends = Trends(result)
    about = "A fault without an end still lasts. A size is reading less true value, or what is lost."
    sections = [
        Section("Faults", [about] * bool(len(faults)), of_faults),
        Section("Maintenance", table=to_mend),
        *trends.sections(),
        Section("Meters", table=Table("meters", meters, _METER_COLUMNS, tones_by_status(meters))),
        _windows_section(result),
    ]
    return Document(
        verdict=result.verdict,
        tone=VERDICT_TONES[result.verdict],
        summary=result.summary,
        advice=result.advice,
        facts=_facts(result),
        sections=sections,
        charts=trends.charts(),
        main_table=details_of(result).windows.frames,
    )


def _tones(lasts: "pd.Series[bool]") -> dict[object, Tone]:
    return {label: "bad" if is_lasting else "caution" for label, is_lasting in lasts.items()}


def _facts(result: HistoryData) -> list[tuple[str, str]]:
    counts = result.window_counts
    kinds = [
        f"{counts[kind]:,} {kind}" for kind in ("failed", "unsteady", "unchecked", "unsolved") if counts[kind]
    ]
    done = (
        counted(result.windows, "row")
        if result.window is None
        else f"{counted(result.windows, 'window')} of {result.window}"
    )
    return [
        ("Period", f"{moment(result.since)} to {moment(result.until)}"),
        ("Reconciled", done + (f" ({', '.join(kinds)})" if kinds else "")),
    ]


def _windows_section(result: HistoryData) -> Section:
    """The table's name is one that no file asks for, since a plain .csv holds all of it."""
    details, parts, cells = details_of(result), [], 0
    for part in details.windows.frames():
        parts.append(part.head(max((_MOST_LISTED - cells) // part.shape[1], 1)))
        if (cells := cells + part.size) >= _MOST_LISTED:
            break
    frame = pd.concat(parts, ignore_index=True)
    units = {
        **dict(zip(details.variable_names, details.variable_units, strict=True)),
        **details.derived_units,
    }
    headings = {name: titled(name, unit) for name, unit in units.items()} | _TEST_HEADINGS
    columns = [
        Column(name, headings.get(name, name), f"{name} sigma" if f"{name} sigma" in frame else None)
        for name in frame
        if isinstance(name, str) and frame[name].notna().any()
    ]
    total = result.windows + result.window_counts["unsolved"]
    cut = f"These are the first {len(frame):,} of {total:,}. Save as .csv or .parquet for all of them."
    return Section(
        "Reconciled values",
        [cut] * (len(frame) < total),
        Table("first windows", frame, columns),
        in_terminal=False,
    )
