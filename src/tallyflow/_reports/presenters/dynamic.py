"""The report of a dynamic reconciliation."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from tallyflow._reports.document import Column, Document, Section, Table, Tone
from tallyflow._reports.figures.xy_charts import FaultSpan
from tallyflow._reports.formatting import axis_title
from tallyflow._reports.presenters import common
from tallyflow._reports.presenters.trend import TrendChart
from tallyflow._results.base import details_of
from tallyflow._results.dynamic import DynamicData
from tallyflow._results.records import DatedGrossError
from tallyflow._wording import counted, readable

_MOST_TRENDS, _MOST_CHARTS = 24, 3
_TIME_KEYS = ("since", "until", "earliest", "latest")
_METHODS = {
    "smoother": "Kalman smoother: each value rests on all the readings",
    "filter": "Kalman filter: each value rests on the readings up to its time",
    "horizon": "moving horizon: each value rests on the readings up to its time",
}
_ERROR_COLUMNS = (
    *common.GROSS_ERROR,
    Column("shape", "Shape"),
    Column("since", "Since"),
    Column("earliest", "At the earliest", in_terminal=False),
    Column("latest", "At the latest", in_terminal=False),
    Column("until", "Until"),
    common.OR_INSTEAD,
)
_METER_COLUMNS = (
    Column("meter", "Meter"),
    Column("variable", "Variable", in_terminal=False),
    Column("readings", "Readings", in_terminal=False),
    Column("sigma", "Sigma", "sigma"),
    Column("reconciled_sigma", "Reconciled sigma", "reconciled_sigma"),
    Column("unit", "Unit"),
    Column("status", "Status"),
    Column("offset", "Further offset", "offset_sigma", in_terminal=False),
    Column("offset_sigma", "Its sigma", "offset_sigma", in_terminal=False),
)
_VARIABLE_COLUMNS = (
    Column("variable", "Variable"),
    *common.ESTIMATE,
    Column("status", "Status"),
    Column("role", "Role"),
    Column("wander", "Wander", "wander", in_terminal=False),
    Column("wander_from", "Wander from", in_terminal=False),
)
_BALANCE_COLUMNS = (
    Column("equation", "Balance"),
    Column("status", "Status"),
    Column("loss", "Further loss", "loss_sigma"),
    Column("loss_sigma", "Sigma", "loss_sigma"),
    Column("unit", "Unit"),
)


def present(result: DynamicData) -> Document:
    shown = _in_order_of_interest(result)
    trends = list(_trends(result, shown[:_MOST_TRENDS]))
    return Document(
        verdict=result.verdict,
        tone=common.VERDICT_TONES[result.verdict],
        summary=result.summary,
        advice=result.advice,
        facts=_facts(result),
        sections=[
            *_findings(result),
            _trends_section(trends, len(shown)),
            *_details(result),
            _series_section(result),
        ],
        charts=[trend.chart for trend in trends[:_MOST_CHARTS]],
        main_table=lambda: _over_time(result).assign(verdict=result.verdict),
    )


def _facts(result: DynamicData) -> list[tuple[str, str]]:
    times, variables = result.times, result.variables
    facts = common.global_test_facts(result)
    extended = "extended " * (not details_of(result).is_linear and result.method != "horizon")
    facts += [
        ("Method", extended + _METHODS[result.method]),
        ("Period", f"{readable(times[0])} to {readable(times[-1])}, {counted(len(times), 'time')}"),
    ]
    if (variables["role"] == "state").any():
        facts.append(("Rates", f"der() is per {result.time_unit}"))
    if variables["wander"].notna().any():
        estimated = int((variables["wander_from"] == "data").sum())
        source = f"estimated from the readings for {counted(estimated, 'input')}: " * bool(estimated)
        facts.append(("Wander", f"{source}the sigma of an input's change in 1 {result.time_unit}"))
    return facts


def _findings(result: DynamicData) -> list[Section]:
    errors = common.frame_of(result.gross_errors, DatedGrossError)
    moments = pd.Series(result.values.index, list(result.times))
    errors = errors.assign(**{key: moments.reindex(errors[key]).array for key in _TIME_KEYS})
    failures = Table("failures", result.failures, (Column("time", "Time"), Column("reason", "Reason")))
    tones: dict[int, Tone] = {
        row: "caution" if error.equivalent else "bad" for row, error in enumerate(result.gross_errors)
    }
    return [
        Section("Gross errors", table=Table("gross_errors", errors, _ERROR_COLUMNS, tones)),
        Section("Times with no solution", table=failures),
    ]


def _trends_section(trends: list[TrendChart], count: int) -> Section:
    about = (
        "Each line is the reconciled value, with its 95 % interval as a band. The points are the readings."
    )
    cut = [f"These are the first {len(trends)} of {count:,} variables."] * (count > len(trends))
    return Section("Trends", [about, *cut], figures=[trend.figure for trend in trends], in_terminal=False)


def _details(result: DynamicData) -> list[Section]:
    meters, equations, variables = result.meters, result.equations, result.variables
    balances = Table("balances", equations, _BALANCE_COLUMNS, common.tones_by_status(equations))
    further = (
        "A further loss is the constant one that fits best beyond the gross errors found, if any would show."
    )
    return [
        Section("Meters", table=Table("meters", meters, _METER_COLUMNS, common.tones_by_status(meters))),
        Section("Balances", [further], balances, in_terminal=False),
        Section("Variables at the last time", table=Table("variables", variables, _VARIABLE_COLUMNS)),
    ]


def _series_section(result: DynamicData) -> Section:
    columns = [Column("time", "Time")]
    for name, unit in result.variables["unit"].items():
        sigma = f"{name} sigma"
        columns += [Column(f"{name} value", axis_title(str(name), unit), sigma), Column(sigma, sigma, sigma)]
    return Section("Values over time", table=Table("values", _over_time(result), columns), in_terminal=False)


def _in_order_of_interest(result: DynamicData) -> list[str]:
    """What the gross errors concern, then what is metered, then states and inputs."""
    variables, meters = result.variables, result.meters
    concerned = [name for error in result.gross_errors for name in _concerned(error, meters)]
    independent = variables.index[variables["role"] != "dependent"]
    names = [*concerned, *meters["variable"], *independent, *variables.index]
    known = set(variables.index[variables["status"] != "unobservable"])
    return [name for name in dict.fromkeys(names) if name in known]


def _concerned(error: DatedGrossError, meters: pd.DataFrame) -> list[str]:
    at = error.at
    return [f"{at}.level", f"{at}.inventory"] if error.kind == "leak" else [str(meters.at[at, "variable"])]


def _trends(result: DynamicData, names: list[str]) -> Iterator[TrendChart]:
    values, sigmas, readings, meters = result.values, result.sigmas, result.readings, result.meters
    units = result.variables["unit"]
    for name in names:
        points = {str(tag): readings[tag].copy() for tag in meters.index[meters["variable"] == name]}
        faults = [
            FaultSpan(
                pd.Timestamp(error.since),
                error.until and pd.Timestamp(error.until),
                f"{error.kind} at {error.at}",
            )
            for error in result.gross_errors
            if name in _concerned(error, meters)
        ]
        # A view of one column would keep the copy of its whole table in memory.
        value, sigma = values[name].copy(), sigmas[name].copy()
        yield TrendChart(name, units[name], values.index, value, points, sigma, faults)


def _over_time(result: DynamicData) -> pd.DataFrame:
    """A row for each time, and for each variable its value and sigma."""
    values, sigmas = result.values, result.sigmas
    columns: dict[str, Any] = {"time": values.index}
    for name in values.columns:
        # The suffix keeps a variable that is called time or verdict from taking another column's place.
        columns |= {f"{name} value": values[name].to_numpy(), f"{name} sigma": sigmas[name].to_numpy()}
    return pd.DataFrame(columns)
