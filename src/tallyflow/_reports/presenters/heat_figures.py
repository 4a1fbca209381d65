"""The pictures of a heat exchanger network: its grid diagram and its composite curves."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from tallyflow._reports.document import Figure, Section
from tallyflow._reports.figures.composite import composite_curves
from tallyflow._reports.figures.grid import GridPass, Lane, Temperature, grid_diagram
from tallyflow._reports.figures.lines import Curve, line_chart
from tallyflow._reports.presenters.marks import Marks
from tallyflow._reports.presenters.neighbourhood import network_of
from tallyflow._reports.spelling import fixed, symbol, titled, to_sigma, with_unit
from tallyflow._results.records import Pinch, recovers_heat

_LETTERS = {"heater": "H", "cooler": "C"}


def heat_sections(marks: Marks) -> list[Section]:
    result, units = marks.result, marks.plant.units
    if not len(result.duties):
        return []
    caption = (
        f"Temperatures in {symbol(units.temperature)}: as read above each line, and reconciled under it. "
        "Linked circles are exchangers, H is a heater and C a cooler, each with its reconciled duty."
    )
    sections = [Section("Grid diagram", figures=[Figure(caption, partial(_grid, marks))])]
    if (pinch := result.pinch) is not None:
        composite = "The process streams as reconciled. Heat can be recovered where the curves overlap."
        grand = "The grand composite curve: the heat that passes down through each temperature."
        figures = [Figure(composite, partial(_composite, pinch)), Figure(grand, partial(_grand, pinch))]
        sections.append(Section("Composite curves", figures=figures))
    return sections


def _grid(marks: Marks) -> str | None:
    """Of a large network, the equipment around the suspects."""
    passes = marks.plant.passes.get().join(marks.result.duties[["hot_sigma", "cold_sigma"]], on="equipment")
    hubs, equipment = pd.factorize(passes["equipment"])
    ties, temperatures = pd.factorize(pd.concat([passes["inlet"], passes["outlet"]]))
    network = network_of([*hubs, *hubs], ties, (len(equipment), len(temperatures)))
    seeds = temperatures.get_indexer(pd.Index(marks.worst_fitting))
    for view, is_last in network.views([], seeds[seeds >= 0].tolist()):
        shown = passes[passes["equipment"].isin(equipment[view.hubs])]
        lanes = [
            Lane(
                str(stream),
                rows["kind"].iloc[0] == "hot",
                [_pass(marks, row) for row in rows.to_dict("records")],
            )
            for stream, rows in shown.groupby("stream", sort=False)
        ]
        note = marks.cut_note(len(view.hubs), len(equipment), "units")
        if drawing := grid_diagram(lanes, note, must_fit=not is_last):
            return drawing
    return None


def _pass(marks: Marks, row: Mapping[Any, Any]) -> GridPass:
    inlet, outlet = (_temperature(marks, row, end) for end in ("inlet", "outlet"))
    duty = to_sigma(row["duty"], row[f"{row['kind']}_sigma"])
    duty = duty and with_unit(duty, marks.plant.units.duty)
    return GridPass(row["equipment"], _LETTERS.get(row["type"], ""), inlet, outlet, duty)


def _temperature(marks: Marks, row: Mapping[Any, Any], end: str) -> Temperature:
    before, after = fixed(row[f"{end}_before"], 1), marks.number_of(row[end], 1)
    return Temperature(row[end], before, after or "?", marks.variable_tones.get(row[end], "neutral"))


def _composite(pinch: Pinch) -> str | None:
    hot, cold, mark = pinch.hot_temperature, pinch.cold_temperature, None
    if hot is not None and cold is not None and recovers_heat(pinch):
        mark = hot, cold, with_unit(f"Pinch, {fixed(hot, 1)} and {fixed(cold, 1)}", pinch.temperature_unit)
    utilities = (
        f"Least cooling, {to_sigma(pinch.cold_utility, pinch.cold_utility_sigma)} {pinch.duty_unit}",
        f"Least heating, {to_sigma(pinch.hot_utility, pinch.hot_utility_sigma)} {pinch.duty_unit}",
    )
    return composite_curves(
        (pinch.hot_curve, pinch.cold_curve), _titles(pinch, "Temperature"), utilities, mark
    )


def _grand(pinch: Pinch) -> str | None:
    duties, temperatures = zip(*pinch.grand_curve, strict=True)
    return line_chart([Curve("", duties, temperatures)], *_titles(pinch, "Shifted temperature"))


def _titles(pinch: Pinch, temperature: str) -> tuple[str, str]:
    return titled("Heat flow", pinch.duty_unit), titled(temperature, pinch.temperature_unit)
