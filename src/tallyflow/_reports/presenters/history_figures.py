"""A history's pictures: the health of each meter over time, its readings against the values, and the estimates."""

from functools import cached_property, partial

import numpy as np
import pandas as pd

from tallyflow._arrays import Ints, Mask
from tallyflow._reports.document import Chart, Figure, Section
from tallyflow._reports.figures.heat_map import heat_map
from tallyflow._reports.figures.lines import Span
from tallyflow._reports.presenters.trend import TrendChart
from tallyflow._results.base import details_of
from tallyflow._results.history import HistoryData

_MOST_IN_MAP, _MOST_METERS, _MOST_ESTIMATES, _MOST_CHARTS = 60, 16, 12, 3
_URGENCY = {"faulty": 0, "recovered": 1, "suspect": 2, "ok": 3, "unchecked": 4}


class Trends:
    def __init__(self, result: HistoryData) -> None:
        self._details, self._faults, self._meters = details_of(result), result.faults, result.meters
        self._times = self._details.times

    def sections(self) -> list[Section]:
        in_map = np.sort(self._by_urgency[:_MOST_IN_MAP])
        caption = "How far each meter read from its reconciled value, in its sigmas. A cross marks a fault."
        health = [
            Figure(caption + self._cut(_MOST_IN_MAP), partial(self._health, in_map)),
            self._tests().figure,
        ]
        meters = [self._readings(int(meter)).figure for meter in self._by_urgency[:_MOST_METERS]]
        cut = self._cut(_MOST_METERS).strip()
        sections = [
            Section("Health over time", figures=health, in_terminal=False),
            Section(
                "Readings against reconciled values", [cut] * bool(cut), figures=meters, in_terminal=False
            ),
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

    def _spans(self, tag: str) -> list[Span]:
        own = self._faults[(self._faults["at"] == tag) & (self._faults["kind"] != "leak")]
        return [
            Span(since, None if pd.isna(until) else until, kind)
            for since, until, kind in zip(own["since"], own["until"], own["kind"], strict=True)
        ]

    def _tests(self) -> TrendChart:
        title = "The global test's statistic over its limit, with the faults allowed for"
        return TrendChart(
            title, None, self._times, self._details.tests, limit=1.0, name="Statistic over limit"
        )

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

    def _estimates(self) -> list[Figure]:
        """The derived figures, and what no meter reads; the equipment's own, such as a U, come first."""
        details, names = self._details, self._details.variable_names
        found = list(
            zip(details.derived_units, details.derived_units.values(), details.derived.T, strict=True)
        )
        estimated = np.flatnonzero(~np.isnan(details.values).all(axis=0))
        unread = np.setdiff1d(estimated, details.meter_variables).tolist()
        unread.sort(
            key=lambda at: (not str(names[at]).endswith((".U", ".UA")), at in details.stream_variables)
        )
        found += [
            (names[at], details.variable_units[at], details.values[:, at]) for at in unread[:_MOST_ESTIMATES]
        ]
        return [TrendChart(name, unit, self._times, means).figure for name, unit, means in found]
