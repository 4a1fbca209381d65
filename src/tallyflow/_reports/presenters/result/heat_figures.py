"""The pictures of a heat exchanger network: its grid diagram and its composite curves."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from tallyflow._reports.document import Figure, Section
from tallyflow._reports.figures import pinch_charts
from tallyflow._reports.figures.xy_charts import Curve, line_chart
from tallyflow._reports.formatting import axis_title, fixed, to_sigma, unit_symbol, with_unit
from tallyflow._reports.presenters.result.neighbourhood import hypergraph_of
from tallyflow._reports.presenters.result.view import ResultView
from tallyflow._results.records import Pinch, recovers_heat

_LETTERS = {"heater": "H", "cooler": "C"}


def heat_sections(view: ResultView) -> list[Section]:
    result, units = view.result, view.plant.units
    if not len(result.duties):
        return []
    caption = (
        f"Temperatures in {unit_symbol(units.temperature)}: as read above each line, and reconciled under it. "
        "Linked circles are exchangers, H is a heater and C a cooler, each with its reconciled duty."
    )
    sections = [Section("Grid diagram", figures=[Figure(caption, partial(_grid, view))])]
    if (pinch := result.pinch) is not None:
        composite = "The process streams as reconciled. Heat can be recovered where the curves overlap."
        grand = "The grand composite curve: the heat that passes down through each temperature."
        figures = [Figure(composite, partial(_composite, pinch)), Figure(grand, partial(_grand, pinch))]
        sections.append(Section("Composite curves", figures=figures))
    return sections


def _grid(view: ResultView) -> str | None:
    """Of a large network, the equipment around the suspects."""
    passes = view.plant.passes.get().join(view.result.duties[["hot_sigma", "cold_sigma"]], on="equipment")
    hubs, equipment = pd.factorize(passes["equipment"])
    edges, temperatures = pd.factorize(pd.concat([passes["inlet"], passes["outlet"]]))
    graph = hypergraph_of([*hubs, *hubs], edges, (len(equipment), len(temperatures)))
    seeds = temperatures.get_indexer(pd.Index(view.worst_fitting))
    for subgraph, is_last in graph.subgraphs([], seeds[seeds >= 0].tolist()):
        shown = passes[passes["equipment"].isin(equipment[subgraph.hubs])]
        lanes = []
        for stream, rows in shown.groupby("stream", sort=False):
            stops = [_pass(view, row) for row in rows.to_dict("records")]
            lanes.append(pinch_charts.GridStream(str(stream), rows["kind"].iloc[0] == "hot", stops))
        note = view.cut_note(len(subgraph.hubs), len(equipment), "units")
        if drawing := pinch_charts.grid_diagram(lanes, note, must_fit=not is_last):
            return drawing
    return None


def _pass(view: ResultView, row: Mapping[Any, Any]) -> pinch_charts.GridPass:
    inlet, outlet = (_temperature(view, row, end) for end in ("inlet", "outlet"))
    duty = to_sigma(row["duty"], row[f"{row['kind']}_sigma"])
    duty = duty and with_unit(duty, view.plant.units.duty)
    return pinch_charts.GridPass(row["equipment"], _LETTERS.get(row["type"], ""), inlet, outlet, duty)


def _temperature(view: ResultView, row: Mapping[Any, Any], end: str) -> pinch_charts.TemperatureLabel:
    before, after = fixed(row[f"{end}_before"], 1), view.number_of(row[end], 1)
    return pinch_charts.TemperatureLabel(
        row[end], before, after or "?", view.variable_tones.get(row[end], "neutral")
    )


def _composite(pinch: Pinch) -> str | None:
    hot, cold, mark = pinch.hot_temperature, pinch.cold_temperature, None
    if hot is not None and cold is not None and recovers_heat(pinch):
        mark = hot, cold, with_unit(f"Pinch, {fixed(hot, 1)} and {fixed(cold, 1)}", pinch.temperature_unit)
    utilities = (
        f"Least cooling, {to_sigma(pinch.cold_utility, pinch.cold_utility_sigma)} {pinch.duty_unit}",
        f"Least heating, {to_sigma(pinch.hot_utility, pinch.hot_utility_sigma)} {pinch.duty_unit}",
    )
    curves = (pinch.hot_curve, pinch.cold_curve)
    return pinch_charts.composite_curves(curves, _titles(pinch, "Temperature"), utilities, mark)


def _grand(pinch: Pinch) -> str | None:
    duties, temperatures = zip(*pinch.grand_curve, strict=True)
    return line_chart([Curve("", duties, temperatures)], *_titles(pinch, "Shifted temperature"))


def _titles(pinch: Pinch, temperature: str) -> tuple[str, str]:
    return axis_title("Heat flow", pinch.duty_unit), axis_title(temperature, pinch.temperature_unit)
