"""The report of `history`, with its pictures of each meter over time."""

from functools import cached_property, partial

import numpy as np
import pandas as pd

from tallyflow._arrays import Ints, Mask
from tallyflow._reports.document import Chart, Column, Document, Figure, Section, Table, Tone
from tallyflow._reports.figures.row_charts import heat_map
from tallyflow._reports.figures.xy_charts import FaultSpan
from tallyflow._reports.formatting import axis_title, format_time
from tallyflow._reports.presenters.common import OR_INSTEAD, VERDICT_TONES, tones_by_status
from tallyflow._reports.presenters.trend import TrendChart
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
    Column("gain", "Gain", is_share=True, in_terminal=False),
    Column("lead", "Lead, h", decimals=1, in_terminal=False),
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
    to_repair = Table("maintenance", maintenance, _MAINTENANCE_COLUMNS, _tones(maintenance["lasts"]))
    trends = _HistoryFigures(result)
    about = "A fault without an end still lasts. A size is reading less true value, or what is lost."
    sections = [
        Section("Faults", [about] * bool(len(faults)), of_faults),
        Section("Maintenance", table=to_repair),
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
    troubles = ("failed", "unsteady", "unchecked", "unsolved")
    kinds = [f"{counts[kind]:,} {kind}" for kind in troubles if counts[kind]]
    done = (
        counted(result.windows, "row")
        if result.window is None
        else f"{counted(result.windows, 'window')} of {result.window}"
    )
    return [
        ("Period", f"{format_time(result.since)} to {format_time(result.until)}"),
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
    headings = {name: axis_title(name, unit) for name, unit in units.items()} | _TEST_HEADINGS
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


_MOST_IN_MAP, _MOST_METERS, _MOST_ESTIMATES, _MOST_CHARTS = 60, 16, 12, 3
_URGENCY = {"faulty": 0, "recovered": 1, "suspect": 2, "ok": 3, "unchecked": 4}


class _HistoryFigures:
    def __init__(self, result: HistoryData) -> None:
        self._details, self._faults, self._meters = details_of(result), result.faults, result.meters
        self._times = self._details.times

    def sections(self) -> list[Section]:
        in_map = np.sort(self._by_urgency[:_MOST_IN_MAP])
        caption = "How far each meter read from its reconciled value, in its sigmas. A cross marks a fault."
        heat_figure = Figure(caption + self._cut(_MOST_IN_MAP), partial(self._health, in_map))
        health = [heat_figure, self._tests().figure]
        meters = [self._readings(int(meter)).figure for meter in self._by_urgency[:_MOST_METERS]]
        cut = self._cut(_MOST_METERS).strip()
        sections = [
            Section("Health over time", figures=health, in_terminal=False),
            Section(
                "Readings against reconciled values", [cut] * bool(cut), figures=meters, in_terminal=False
            ),
            self._imbalances(),
            Section("Estimates over time", figures=self._estimates(), in_terminal=False),
        ]
        return [section for section in sections if section.figures]

    def charts(self) -> list[Chart]:
        meters = (self._readings(int(meter)) for meter in self._by_urgency[:_MOST_CHARTS])
        return [trend.chart for trend in (*(each for each in meters if each.faults), self._tests())]

    @cached_property
    def _by_urgency(self) -> Ints:
        """The meters that read anything."""
        urgency = self._meters["status"].map(_URGENCY).to_numpy(dtype=float)
        return np.argsort(urgency, kind="stable")[: np.isfinite(urgency).sum()]

    def _cut(self, most: int) -> str:
        count = len(self._by_urgency)
        return f" Only {most} of {count:,} meters are shown, the faulty ones first." if count > most else ""

    def _health(self, meters: Ints) -> str | None:
        tags = list(self._meters.index[meters])
        sizes = np.abs(self._details.errors[:, meters].T)
        # What nothing checks is never adjusted, and would look perfectly healthy.
        sizes[self._meters["status"].to_numpy()[meters] == "unchecked"] = np.nan
        return heat_map(tags, self._times, sizes, np.array([self._is_faulty(tag) for tag in tags]), "Sigmas")

    def _is_faulty(self, tag: str) -> Mask:
        is_faulty = np.zeros(len(self._times), dtype=bool)
        for span in self._spans(tag):
            is_faulty |= (self._times >= span.start) & (span.end is None or self._times < span.end)
        return is_faulty

    def _spans(self, tag: str) -> list[FaultSpan]:
        own = self._faults[(self._faults["at"] == tag) & (self._faults["kind"] != "leak")]
        return [
            FaultSpan(since, None if pd.isna(until) else until, kind)
            for since, until, kind in zip(own["since"], own["until"], own["kind"], strict=True)
        ]

    def _tests(self) -> TrendChart:
        title = "The global test's statistic over its limit, with the faults allowed for"
        name = "Statistic over limit"
        return TrendChart(title, None, self._times, self._details.tests, limit=1.0, name=name)

    def _readings(self, meter: int) -> TrendChart:
        details = self._details
        tag, variable = self._meters.index[meter], details.meter_variables[meter]
        unchecked = ", which nothing checks" * (self._meters["status"].iloc[meter] == "unchecked")
        return TrendChart(
            f"{tag}{unchecked}, on {details.variable_names[variable]}",
            details.variable_units[variable],
            self._times,
            details.values[:, variable],
            readings={"Reading": details.readings[:, meter]},
            faults=self._spans(tag),
        )

    def _imbalances(self) -> Section:
        """A small loss that lasts is lost in the scatter of the first chart, and is a steady slope in the second."""
        details, figures = self._details, []
        for at, (name, unit) in enumerate(list(details.balance_units.items())[:_MOST_ESTIMATES]):
            amount = unit and (unit.removesuffix("/h") if unit.endswith("/h") else f"{unit} × h")
            raw = TrendChart(f"Imbalance of {name}", unit, self._times, details.imbalances[:, at])
            summed = TrendChart(
                f"Cumulative imbalance of {name}", amount or "× h", self._times, details.cumulative[:, at]
            )
            figures += [raw.figure, summed.figure]
        about = "In less out, or left side less right, at the readings. What has no reading takes its reconciled value."
        count = len(details.balance_units)
        cut = f" These are the {_MOST_ESTIMATES} of {count:,} balances that are furthest out." * (
            count > _MOST_ESTIMATES
        )
        return Section("Imbalances as read", [about + cut], figures=figures, in_terminal=False)

    def _estimates(self) -> list[Figure]:
        """The derived figures, and what no meter reads; the equipment's own, such as a U, come first."""
        details, names = self._details, self._details.variable_names
        units = details.derived_units
        found = list(zip(units, units.values(), details.derived.T, details.derived_sigmas.T, strict=True))
        estimated = np.flatnonzero(~np.isnan(details.values).all(axis=0))
        unread = np.setdiff1d(estimated, details.meter_variables).tolist()
        unread.sort(
            key=lambda at: (not str(names[at]).endswith((".U", ".UA")), at in details.stream_variables)
        )
        shown = unread[:_MOST_ESTIMATES]
        found += [(names[at], details.variable_units[at], details.values[:, at], None) for at in shown]
        return [
            TrendChart(name, unit, self._times, means, sigmas=sigmas).figure
            for name, unit, means, sigmas in found
        ]
