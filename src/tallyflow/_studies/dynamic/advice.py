"""The result in plain words: the verdict, what to do next, and what to beware of."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from tallyflow._conditioning import survey_of
from tallyflow._faults.change_points.onsets import MOST_FAULTS
from tallyflow._readers.historian.series import TimeSeries
from tallyflow._results.records import DatedGrossError, GlobalTest
from tallyflow._solver.state_space.signatures import LASTING
from tallyflow._studies.dynamic.gross_errors import FaultNames
from tallyflow._studies.dynamic.run import DynamicRun
from tallyflow._wording import counted, listing, readable

_MOST_ADVISED = 5


def verdict_of(test: GlobalTest, errors: Sequence[DatedGrossError]) -> tuple[str, str]:
    """The verdict, and a sentence for it."""
    found = counted(len(errors), "gross error")
    if test.passed is None:
        return "unchecked", "No reading is checked by the balances, so the values cannot be confirmed."
    if not test.passed:
        even = f", even after allowing for {found}" if errors else ""
        summary = f"The readings contradict the balances over time{even}. Do not rely on the values yet."
        return ("inconsistent", summary)
    if errors:
        return "corrected", f"The readings agree with the balances over time after allowing for {found}."
    return "consistent", "The readings agree with the balances over time, within their uncertainties."


def advice_for(
    run: DynamicRun, verdict: str, errors: Sequence[DatedGrossError], meters: pd.DataFrame
) -> tuple[str, ...]:
    lasting = [error for error in errors if error.kind != "spike"]
    advice = [_about(error) for error in lasting[:_MOST_ADVISED]]
    if len(lasting) > _MOST_ADVISED:
        advice.append(f"Check the other {counted(len(lasting) - _MOST_ADVISED, 'gross error')} too.")
    if spikes := [error.at for error in errors if error.kind == "spike"]:
        advice.append(f"Took out {counted(len(spikes), 'spike')}, of {listing(dict.fromkeys(spikes))}.")
    named = {name for error in errors for name in (error.at, *error.equivalent)}
    if others := [str(tag) for tag in meters.index[meters["status"] == "suspect"] if tag not in named]:
        advice.append(f"Look at {listing(others)}: in doubt, but not blamed.")
    if verdict == "inconsistent":
        advice.append(
            "Check that the model has every stream and store, that its unit of time is right, "
            "and that the sigmas are not too small."
        )
    elif verdict == "unchecked":
        advice.append("Meter every stream of a tank, and its level, to gain a check.")
    elif not advice:
        advice.append("Use the reconciled values.")
    is_hidden = run.search.plain.information[LASTING, 0, : len(meters)] == 0
    if verdict != "unchecked" and len(hidden := meters.index[is_hidden & (meters["readings"] > 0)]):
        advice.append(
            f"A constant offset of {listing(hidden)} would not show in any balance: only a calibration can rule it out."
        )
    return tuple(advice)


def _about(error: DatedGrossError) -> str:
    if error.equivalent:
        return f"Check each of these, which the balances cannot tell apart: {error.text}."
    if error.kind == "bias":
        return f"Check or recalibrate {error.at}: {error.text}."
    return f"Look for a leak, an unlisted stream or a drifting level meter at {error.at}: {error.text}."


_TOO_GOOD = 0.5  # the statistic over its degrees of freedom
_AUTOCORRELATED = 0.3  # the correlation of a meter's error with that of the reading before
_FEWEST_PAIRS = 30
_MOST_CHANGES = 2  # a start and an end
_SPRING_MONTHS = (3, 4, 9, 10)  # north and south
_MOST_DOUBTS, _POINTS_JUDGED = 5, 50


def warnings_for(
    run: DynamicRun, test: GlobalTest, variables: pd.DataFrame, fault_names: FaultNames
) -> tuple[str, ...]:
    of_run = *_on_failures(run, fault_names), *_on_variables(run, variables), *_on_faults(run, fault_names)
    return (*run.timeline.setup.readings.warnings, *of_run, *_on_noise(run, test), *_on_properties(run))


def on_frozen_meters(series: TimeSeries) -> Iterator[str]:
    """A frozen meter is no bias, so the search would blame its neighbours. An idle tank's level stands still too."""
    survey = survey_of(series)
    if frozen := [*survey.frozen, *survey.still]:
        tags = listing(dict.fromkeys(series.meters.tags[meter] for meter, _ in frozen))
        since = readable(series.clock.iso(min(run.since for _, run in frozen)))
        yield (
            f"The readings of {tags} stood still for a time, first from {since}. If they were frozen or dead, "
            "the gross errors may be false: leave those readings empty, and run again."
        )


def on_skipped_hour(index: pd.DatetimeIndex) -> Iterator[str]:
    """Summer time begins at night. On the wall clock, a tank then seems to stand still for an hour."""
    steps, hour = index[1:] - index[:-1], pd.Timedelta(hours=1)
    if index.tz is not None or steps.empty:
        return
    usual, after = pd.Timedelta(steps.to_series().median()), index[1:]
    slack = min(usual, hour) / 2
    is_skip = (steps >= usual + hour - slack) & (steps <= usual + hour + slack)
    is_skip &= index[:-1] - usual < after.normalize() + 4 * hour
    is_skip &= after.month.isin(_SPRING_MONTHS)
    if is_skip.any():
        yield (
            f"The times skip an hour before {readable(after[is_skip][0].isoformat())}. If the clocks went forward "
            "then, gross errors at that time are false: give --timezone."
        )


def _on_failures(run: DynamicRun, fault_names: FaultNames) -> Iterator[str]:
    if failures := run.failures:
        row, reason = next(iter(failures.items()))
        yield (
            f"No solution was found for {counted(len(failures), 'time')}, whose values are empty. "
            f"The first is {readable(fault_names.time(row))} ({reason})."
        )


def _on_variables(run: DynamicRun, variables: pd.DataFrame) -> Iterator[str]:
    plant, carried = run.timeline.setup.plant, run.timeline.state_space.carried
    names, is_unknown = plant.variables.names, variables["status"] == "unobservable"
    if len(unknown := variables.index[is_unknown]):
        loose = variables.index[is_unknown & (variables["wander_from"] == "data")]
        hint = f" If {listing(loose, 'or')} is constant, say so with `wander: 0`."
        yield f"The meters do not determine {listing(unknown)}.{hint if len(loose) and not plant.is_linear else ''}"
    if len(held := names[carried[np.isnan(run.wander)]].difference(unknown, sort=False)):
        yield (
            f"Nothing says how fast {listing(held)} may change, so it is known at most as the mean over a step. "
            "Give it a wander: 0 for a constant."
        )
    if len(unused := names[np.setdiff1d(list(plant.variables.wander), carried).astype(int)]):
        yield f"The wander of {listing(unused)} is not used: the states and the other inputs determine it."
    if len(limited := names[np.flatnonzero(run.estimates.at_bound[run.timeline.rows].any(axis=0))]):
        yield f"The values of {listing(limited)} are held at a limit for part of the time."


def _on_faults(run: DynamicRun, fault_names: FaultNames) -> Iterator[str]:
    if not run.search.is_complete:
        yield (
            f"The search stopped at {MOST_FAULTS} gross errors. "
            "So many suggest a fault of the model, or sigmas that are too small."
        )
    changes = Counter(fault.place for fault in run.search.fit.faults if fault.lasts)
    if restless := [fault_names.name(place) for place, count in changes.items() if count > _MOST_CHANGES]:
        yield (
            f"The error at {listing(restless)} keeps changing, so its steps only stand for something else: "
            "a drift, a wrong span or area, or a fault of the model."
        )


def _on_noise(run: DynamicRun, test: GlobalTest) -> Iterator[str]:
    if test.dof > _FEWEST_PAIRS and test.statistic < _TOO_GOOD * test.dof:
        yield (
            "The readings agree better than their sigmas allow: "
            "are the sigmas larger than the scatter, or the data already smoothed?"
        )
    tags = run.timeline.setup.readings.meters.tags
    if persistent := [tag for meter, tag in enumerate(tags) if _is_autocorrelated(run, meter)]:
        yield (
            f"The errors of {listing(persistent)} persist from one reading to the next, but are taken as independent: "
            "sigmas may be too small, and gross errors false. "
            "Look for a drift, or use readings that are further apart."
        )


def _is_autocorrelated(run: DynamicRun, meter: int) -> bool:
    values = run.estimates.values[:, run.timeline.setup.readings.meters.variable[meter]]
    readings, sigma = run.record.readings[:, meter], run.record.sigma[:, meter]
    is_weighed = (sigma > 0) & np.isfinite(values)
    errors = (readings - values)[is_weighed] / sigma[is_weighed]
    count = len(errors)
    return count > _FEWEST_PAIRS and np.mean(errors[1:] * errors[:-1]) > _AUTOCORRELATED + 3 / count**0.5


def _on_properties(run: DynamicRun) -> Iterator[str]:
    if (terms := run.timeline.state_space.problem.system.nonlinear) is not None:
        known = run.estimates.values[np.isfinite(run.estimates.values).any(axis=1)]
        points = known[:: 1 + len(known) // _POINTS_JUDGED]
        doubts = {row: doubt for point in points for doubt, row in terms.range_warnings(point).items()}
        for row, doubt in list(doubts.items())[:_MOST_DOUBTS]:
            yield f"In {run.timeline.setup.plant.equations.names[row]}: {doubt}"
