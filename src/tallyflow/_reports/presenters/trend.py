"""One quantity over time, as a page's figure or a workbook's chart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tallyflow._reports.document import Chart, Column, Figure, Table
from tallyflow._reports.figures.plot import ReferenceLine
from tallyflow._reports.figures.xy_charts import Curve, FaultSpan, line_chart
from tallyflow._reports.formatting import SIGMAS_IN_95, axis_title


@dataclass(frozen=True, eq=False)
class TrendChart:
    title: str
    unit: str | None
    times: "pd.Index[Any]"
    values: Any
    readings: Mapping[str, Any] = field(default_factory=dict)  # by tag
    sigmas: Any = None
    faults: Sequence[FaultSpan] = ()
    limit: float | None = None
    name: str = "Reconciled"

    @property
    def figure(self) -> Figure:
        return Figure(axis_title(self.title, self.unit), self._draw)

    @property
    def chart(self) -> Chart:
        lines = [(self.name, self.values), *self.readings.items()]
        columns = [Column(f"line {rank}", name) for rank, (name, _) in enumerate(lines)]
        cells = {column.key: np.asarray(line) for column, (_, line) in zip(columns, lines, strict=True)}
        table = Table(
            "trend", pd.DataFrame({"time": self.times, **cells}), [Column("time", "Time"), *columns]
        )
        return Chart("line", axis_title(self.title, self.unit), table, "time", list(cells), self.limit)

    def _draw(self) -> str | None:
        half_width = None if self.sigmas is None else SIGMAS_IN_95 * self.sigmas
        line = Curve(self.name if self.readings else "", self.times, self.values, half_width=half_width)
        points = [Curve(tag, self.times, each, is_line=False) for tag, each in self.readings.items()]
        rules = [] if self.limit is None else [ReferenceLine(self.limit, "limit")]
        return line_chart([line, *points], "", "", spans=self.faults, rules=rules, height=240)
