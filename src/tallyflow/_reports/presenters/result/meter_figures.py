"""Each meter against its reconciled value, and against its test's limit."""

from functools import partial

import numpy as np
import pandas as pd

from tallyflow._reports.document import Figure, Section
from tallyflow._reports.figures.canvas import LegendKey
from tallyflow._reports.figures.plot import ReferenceLine
from tallyflow._reports.figures.row_charts import DotSeries, dot_chart
from tallyflow._reports.figures.style import BLUE, INK
from tallyflow._reports.formatting import SIGMAS_IN_95, fixed, to_sigma, with_unit
from tallyflow._reports.presenters.result.view import ResultView

_MOST_READINGS, _MOST_STATISTICS = 40, 16
_FURTHEST = 20  # sigmas


def meter_sections(view: ResultView) -> list[Section]:
    meters = view.meters
    read = meters[(meters["sigma"] > 0) & meters["adjustment"].notna()]
    shown = read.iloc[np.sort(_most_suspect(view, read, _MOST_READINGS))]
    readings = Figure(
        "Each reading against its reconciled value, both with their 95 % intervals. A reading on the right "
        f"is above its reconciled value.{_cut(len(shown), len(read))}",
        partial(_readings, view, shown),
    )
    tested = meters[meters["initial_z"].notna()]
    largest = tested.iloc[_most_suspect(view, tested, _MOST_STATISTICS)]
    after = " The first is on the raw readings, the last after allowing for the gross errors."
    statistics = Figure(
        f"Each meter's test statistic z, which fails above the limit.{after * bool(view.result.gross_errors)}"
        f"{_cut(len(largest), len(tested))}",
        partial(_statistics, view, largest.sort_values("initial_z", ascending=False, kind="stable")),
    )
    return [Section("Readings", figures=[readings]), Section("Tests", figures=[statistics])]


def _most_suspect(view: ResultView, meters: pd.DataFrame, most: int) -> np.ndarray:
    """The positions of the suspects, and then of the largest statistics."""
    is_plain = ~meters.index.isin(list(view.meter_tones))
    return np.lexsort((-meters["initial_z"].fillna(0).round(9).to_numpy(), is_plain))[:most]


def _cut(shown: int, count: int) -> str:
    return f" Shown are the {shown} of {count:,} meters that are most in doubt." * (shown < count)


def _readings(view: ResultView, meters: pd.DataFrame) -> str | None:
    sigma = meters["sigma"].to_numpy()
    value_sigma = meters["value_sigma"].to_numpy()
    reading = DotSeries(
        LegendKey("Reading", INK, "circle", "none", hollow=True),
        -meters["adjustment"].to_numpy() / sigma,
        _intervals(meters["reading"], sigma, meters["unit"]),
        np.full(len(meters), SIGMAS_IN_95),
    )
    reconciled = DotSeries(
        LegendKey("Reconciled", BLUE, "square", "none"),
        np.zeros(len(meters)),
        _intervals(meters["value"], value_sigma, meters["unit"]),
        SIGMAS_IN_95 * value_sigma / sigma,
    )
    title = "Distance from the reconciled value, in sigmas of the meter"
    reach = min(np.abs(reading.values).max(initial=0) + 3, _FURTHEST)
    return dot_chart(meters.index.tolist(), [reading, reconciled], title, view.meter_tones, reach)


def _intervals(values: "pd.Series[float]", sigmas: np.ndarray, units: "pd.Series[str]") -> list[str]:
    return [
        with_unit(f"{to_sigma(value, half)} ± {to_sigma(half, half)}", unit)
        for value, half, unit in zip(values, SIGMAS_IN_95 * sigmas, units, strict=True)
    ]


def _statistics(view: ResultView, meters: pd.DataFrame) -> str | None:
    limit = view.result.z_limit
    keys = {"z": LegendKey("z", BLUE, "square")}
    if view.result.gross_errors:
        first = LegendKey("At first", INK, "circle", hollow=True)
        keys = {"initial_z": first, "z": LegendKey("At last", BLUE, "square")}
    columns = {key: meters[name].to_numpy() for name, key in keys.items()}
    series = [DotSeries(key, values, [fixed(z, 2) for z in values]) for key, values in columns.items()]
    rules = [ReferenceLine(limit, f"Limit, {limit:.2f}")] if np.isfinite(limit) else []
    return dot_chart(meters.index.tolist(), series, "z", view.meter_tones, _FURTHEST, rules)
