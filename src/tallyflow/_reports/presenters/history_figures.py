"""A history's pictures: the health of each meter over time, its readings against the values, and the estimates."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._reports.document import Chart, Figure, Section
from tallyflow._reports.figures.heat_map import heat_map
from tallyflow._reports.figures.lines import Span
from tallyflow._reports.presenters.trend import TrendChart
from tallyflow._studies.history.result import History

_MOST_IN_MAP, _MOST_METERS, _MOST_ESTIMATES, _MOST_CHARTS = 60, 16, 12, 3
_URGENCY = {"faulty": 0, "recovered": 1, "suspect": 2, "ok": 3, "unchecked": 4}


class Trends:
    def __init__(self, result: History) -> None:
        self._ledger, self._setup = result._ledger, result._setup
        self._faults, self._meters = result.faults, result.meters
        self._points, self._times = self._ledger.trend_times()
        self._values, self._readings_by_meter = self._ledger.values.means, self._ledger.readings.means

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
        sizes = np.abs(self._ledger.errors.means[self._points][:, meters].T)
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

    def _trend(self, title: str, unit: str | None, means: Floats, **more: Any) -> TrendChart:
        return TrendChart(title, unit, self._times, means[self._points], **more)

    def _tests(self) -> TrendChart:
        title = "The global test's statistic over its limit, with the faults allowed for"
        return self._trend(
            title, None, self._ledger.tests.means[:, 0], limit=1.0, name="Statistic over limit"
        )

    def _readings(self, meter: int) -> TrendChart:
        tag, variable = self._meters.index[meter], self._setup.readings.meters.variable[meter]
        unchecked = ", which nothing checks" * (self._meters["status"].iloc[meter] == "unchecked")
        return self._trend(
            f"{tag}{unchecked}, on {self._setup.plant.variables.names[variable]}",
            self._setup.readings.units[variable],
            self._values[:, variable],
            readings={"Reading": self._readings_by_meter[self._points, meter]},
            faults=self._spans(tag),
        )

    def _estimates(self) -> list[Figure]:
        """The derived figures, and what no meter reads; the equipment's own, such as a U, come first."""
        plant, readings = self._setup.plant, self._setup.readings
        derived, values = self._ledger.derived.means, self._values
        found = [
            (name, figure.unit, derived[:, at]) for at, (name, figure) in enumerate(plant.derived.items())
        ]
        of_streams = {variable for stream in plant.streams.values() for variable in stream.variables.values()}
        unread = np.setdiff1d(np.flatnonzero(self._ledger.values.counts), readings.meters.variable).tolist()
        unread.sort(
            key=lambda at: (not str(plant.variables.names[at]).endswith((".U", ".UA")), at in of_streams)
        )
        found += [
            (plant.variables.names[at], readings.units[at], values[:, at]) for at in unread[:_MOST_ESTIMATES]
        ]
        return [self._trend(*each).figure for each in found]
