"""Excel's own charts. Their points have a sheet of their own, so sorting or filtering a table spoils none."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tallyflow._reports.document import Chart, Column, Table
from tallyflow._reports.figures.axes import as_numbers, number_axis, time_axis
from tallyflow._reports.figures.style import COLOURS, GRID, INK, LINE
from tallyflow._reports.formatting import printable
from tallyflow._reports.workbook.book import WorkbookWriter, write_text
from tallyflow._reports.workbook.tables import entries

_MOST_COLUMNS, _MOST_POINTS, _MOST_NAMED = 40, 5000, 5
_DAY, _DAYS_TO_1970 = 86_400, 25_569
_DASHES = ("solid", "dash", "round_dot", "dash_dot", "long_dash", "square_dot")
_FONT = {"name": "Arial", "size": 9, "color": INK}


class ChartWriter:
    def __init__(self, book: WorkbookWriter) -> None:
        self._book, self._top = book, 0
        self.drawn: list[Any] = []

    @cached_property
    def _sheet(self) -> Any:
        sheet = self._book.add_sheet("Chart points")
        sheet.set_column_pixels(0, 0, 220)
        sheet.set_column_pixels(1, 30, 170)
        return sheet

    def add(self, chart: Chart) -> None:
        points, which = _points(chart)
        if points.empty:
            return
        known = {column.key: column for column in chart.table.columns}
        columns = [known[key] for key in (chart.x, *chart.y)]
        if chart.limit is not None and math.isfinite(chart.limit):
            points, columns = points.assign(_limit=chart.limit), [*columns, Column("_limit", "Limit")]
        self._write(replace(chart.table, frame=points, columns=columns))
        drawn = self._draw(chart, points)
        _label(drawn, chart.title + which, columns, points)
        self.drawn.append(drawn)
        self._top += len(points) + 2

    def _draw(self, chart: Chart, points: pd.DataFrame) -> Any:
        # Excel's own line chart spaces its points evenly, whatever their x.
        kind = {"type": "scatter", "subtype": "straight"} if chart.kind == "line" else {"type": chart.kind}
        drawn, names = self._book.add_chart(kind), _names(points[chart.labels]) if chart.labels else {}
        for rank in range(len(chart.y)):
            drawn.add_series(self._series(rank + 1, len(points)) | _look(chart.kind, rank) | names)
        if "_limit" in points:
            level = self._book.add_chart({"type": "line"}) if chart.kind == "column" else drawn
            look = {"line": {"color": INK, "width": 1.25, "dash_type": "dash"}, "marker": {"type": "none"}}
            level.add_series(self._series(len(chart.y) + 1, len(points)) | look)
            if level is not drawn:
                drawn.combine(level)
        return drawn

    def _write(self, points: Table) -> None:
        book, sheet = self._book, self._sheet
        for at, column in enumerate(points.columns):
            style = book.style(bold=True, align="left", text_wrap=True)
            write_text(sheet, self._top, at, column.heading, style)
        rows = zip(*(entries(sheet, points, column) for column in points.columns), strict=True)
        for line, row in enumerate(rows, self._top + 1):
            for at, (write, cell, number_format) in enumerate(row):
                write(line, at, cell, book.style(num_format=number_format, align="left"))

    def _series(self, at: int, count: int) -> dict[str, Any]:
        name, top = self._sheet.name, self._top
        cells = [[name, top + 1, column, top + count, column] for column in (0, at)]
        return {"name": [name, top, at], "categories": cells[0], "values": cells[1]}


def _points(chart: Chart) -> tuple[pd.DataFrame, str]:
    """As many rows as a chart can show, and which they are."""
    flat = chart.table.flat
    values = flat[list(chart.y)].astype(float).replace([np.inf, -np.inf], np.nan)
    points = flat.assign(**{key: values[key] for key in chart.y})
    if values.isna().all(axis=None):
        return points[:0], ""
    if chart.kind == "column" and len(points) > _MOST_COLUMNS:
        largest = values.abs().max(axis=1).nlargest(_MOST_COLUMNS).index
        return points.loc[largest], f" (the largest {len(largest)} of {len(points):,})"
    step = math.ceil(len(points) / _MOST_POINTS)
    return points[::step], f" (one row in {step:,})" * (step > 1)


def _names(names: "pd.Series[str]") -> dict[str, Any]:
    """Of the first points only, since Excel does not keep labels clear of one another."""
    labels: list[dict[str, Any]] = [{"value": _plain(name)} for name in names.iloc[:_MOST_NAMED]]
    labels += [{"delete": True} for _ in names.iloc[_MOST_NAMED:]]
    return {"data_labels": {"value": True, "custom": labels, "position": "above", "font": _FONT}}


def _look(kind: str, rank: int) -> dict[str, Any]:
    """Series differ in more than colour."""
    colour = COLOURS[rank % len(COLOURS)]
    edge = {"border": {"color": colour}, "fill": {"color": colour}}
    if kind == "column":
        return edge | {"gap": 60, "fill": {"color": colour, "transparency": (0, 65, 30)[rank % 3]}}
    if kind == "line":
        return {"line": {"color": colour, "width": 1.5, "dash_type": _DASHES[rank % len(_DASHES)]}}
    return {"marker": {"type": "circle", "size": 7, **edge}}


def _label(drawn: Any, title: str, columns: list[Column], points: pd.DataFrame) -> None:
    axis = {"name_font": _FONT | {"bold": False}, "num_font": _FONT, "line": {"color": LINE}}
    across = {"name": _plain(columns[0].heading), **_ticks(columns[0])}
    up = {"major_gridlines": {"visible": True, "line": {"color": GRID}}, **_ticks(columns[1])}
    if (x := points[columns[0].key]).dtype.kind == "M":
        # Left to itself, Excel would start at 0 and flatten the trend.
        heights = number_axis(points[[column.key for column in columns[1:]]].to_numpy(float))
        across, up = across | _over_time(x), up | {"min": heights.low, "max": heights.high, "crossing": "min"}
    drawn.set_title({"name": _plain(title), "name_font": _FONT | {"size": 11, "bold": True}})
    drawn.set_x_axis(axis | across)
    drawn.set_y_axis(axis | up | ({"name": _plain(columns[1].heading)} if len(columns) == 2 else {}))
    drawn.set_legend({"none": len(columns) == 2, "position": "bottom", "font": _FONT})
    drawn.set_chartarea({"border": {"color": GRID}})


def _ticks(column: Column) -> dict[str, Any]:
    is_whole_money = column.is_money and not column.decimals
    number_format = "0%" if column.is_share else "#,##0" if is_whole_money else "General"
    return {"label_position": "low", "num_format": number_format, "num_format_linked": False}


def _over_time(times: "pd.Series[Any]") -> dict[str, Any]:
    """Excel counts days, and left to itself puts ticks at their decimal fractions."""
    axis = time_axis(as_numbers(times.dt.tz_localize(None)), most=7)
    first, step = axis.ticks[0].value, axis.ticks[-1].value - axis.ticks[-2].value
    return {
        "min": _DAYS_TO_1970 + (first - step * (first > axis.low)) / _DAY,
        "max": _DAYS_TO_1970 + axis.high / _DAY,
        "major_unit": step / _DAY,
        "num_format": "hh:mm:ss" if step < 60 else "dd mmm hh:mm" if step < _DAY else "yyyy-mm-dd",
    }


def _plain(title: str) -> str:
    """XlsxWriter takes a title such as `Sheet!A1`, or a label with an equals sign, for a formula."""
    return printable(title).replace("!", "\uff01").replace("=", "\uff1d")[:250]
