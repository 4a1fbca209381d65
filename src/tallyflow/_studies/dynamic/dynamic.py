"""Reconciling a time series on a plant with tanks or other rates of change."""

import os
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
from threadpoolctl import threadpool_limits

from tallyflow._faults import Significance
from tallyflow._model.model import Model
from tallyflow._readers import ReadOptions
from tallyflow._readers.historian.dates_and_times.options import Time, TimeOptions
from tallyflow._readers.historian.inputs import read_series
from tallyflow._reports.reportable import Reportable
from tallyflow._results.base import Provenance
from tallyflow._results.dynamic import DynamicData, DynamicDetails
from tallyflow._studies.dynamic.advice import (
    advice_for,
    on_frozen_meters,
    on_skipped_hour,
    verdict_of,
    warnings_for,
)
from tallyflow._studies.dynamic.checks import check_options, check_timeline
from tallyflow._studies.dynamic.gross_errors import FaultNames
from tallyflow._studies.dynamic.run import DynamicRun, run_dynamic
from tallyflow._studies.dynamic.tables import balance_table, meter_table, variable_table
from tallyflow._studies.dynamic.timeline import Timeline
from tallyflow._studies.setup import Setup


class Dynamic(DynamicData, Reportable):
    """What `dynamic` found."""


def dynamic(
    model: Model | str | os.PathLike[str],
    data: pd.DataFrame | str | os.PathLike[str],
    method: str = "smoother",
    *,
    horizon: int = 10,
    strategy: str = "auto",
    alpha: float = 0.05,
    correlations: str | os.PathLike[str] | None = None,
    since: Time | None = None,
    until: Time | None = None,
    dates: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Dynamic:
    """Find the most likely true values at each time, their uncertainties, and the biases and leaks.

    `smoother` uses all the readings for each value. `filter` and `horizon` (moving-horizon estimation, over
    `horizon` steps) use those up to its time. Raises `InputError` for bad input, and `NoSolutionError` if no
    values satisfy the model.
    """
    check_options(method, horizon, strategy)
    significance = Significance(alpha)
    timing = TimeOptions(dates=dates, timezone=timezone, since=since, until=until)
    reading = ReadOptions(decimal, encoding, sheet)
    plant, readings, series = read_series(model, data, correlations, reading, timing, needs_sigma=False)
    whole = series.whole()
    timeline = Timeline(Setup(plant, readings), whole.times, whole.values)
    index = series.clock.index(whole.times)
    stamps = [time.isoformat() for time in index]
    check_timeline(timeline, _place(model, "model"), _place(data, "data"), stamps)
    # The matrices are too small to gain from threads.
    with timeline.setup.naming_failures(), threadpool_limits(1):
        run = run_dynamic(timeline, method, int(horizon), significance, strategy == "auto")
    options = {"method": method, "strategy": strategy, "alpha": alpha}
    options |= {"horizon": int(horizon)} if method == "horizon" else {}
    options |= {name: text for name, text in timing.as_text().items() if text is not None}
    result = _result(run, significance, Provenance(options, readings.sources), stamps, index)
    if result.verdict in ("corrected", "inconsistent"):
        doubts = (*on_frozen_meters(series), *on_skipped_hour(index))
        return replace(result, warnings=(*result.warnings, *doubts))
    return result


def _place(source: object, otherwise: str) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else otherwise


def _result(
    run: DynamicRun,
    significance: Significance,
    provenance: Provenance,
    stamps: Sequence[str],
    index: pd.Index,
) -> Dynamic:
    timeline, estimates, fault_names = run.timeline, run.estimates, FaultNames(run, stamps)
    plant, rows = timeline.setup.plant, timeline.rows
    fits = (run.search.plain, run.search.fit)
    initial, final = (significance.global_test(fit.statistic, fit.dof) for fit in fits)
    errors = fault_names.gross_errors()
    verdict, summary = verdict_of(final, errors)
    variables, meters = variable_table(run), meter_table(run, errors)
    failures = [(fault_names.time(row), reason) for row, reason in run.failures.items()]
    return Dynamic(
        title=plant.title,
        warnings=warnings_for(run, final, variables, fault_names),
        _provenance=provenance,
        method=provenance.options["method"],
        verdict=verdict,
        summary=summary,
        advice=advice_for(run, verdict, errors, meters),
        initial_global_test=initial,
        global_test=final,
        gross_errors=errors,
        time_unit=timeline.time_unit,
        times=tuple(stamps),
        values=pd.DataFrame(estimates.values[rows], index, plant.variables.names),
        sigmas=pd.DataFrame(estimates.sigma[rows], index, plant.variables.names),
        readings=pd.DataFrame(timeline.readings, index, meters.index),
        variables=variables,
        meters=meters,
        equations=balance_table(run, errors, fault_names),
        failures=pd.DataFrame(failures, columns=["time", "reason"], dtype=object),
        _details=DynamicDetails(plant.is_linear),
    )
