"""The result's tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats
from tallyflow._results.records import DatedGrossError
from tallyflow._results.tables import frame
from tallyflow._solver.state_space.signatures import LASTING, PASSING
from tallyflow._studies.dynamic.gross_errors import Namer
from tallyflow._studies.dynamic.study import DynamicRun


def variable_table(study: DynamicRun) -> pd.DataFrame:
    """A variable's role, and its value at the last time."""
    timeline, motion = study.timeline, study.timeline.motion
    plant, given = timeline.setup.plant, list(timeline.setup.plant.variables.wander)
    values, sigma = study.estimates.values[timeline.rows], study.estimates.sigma[timeline.rows]
    role = np.full(len(plant.variables), "dependent", dtype=object)
    role[list(plant.derivatives)], role[motion.inputs] = "state", "input"
    wander, source = np.full(len(role), np.nan), np.full(len(role), None, dtype=object)
    source[motion.inputs] = "data"
    source[np.intersect1d(given, motion.carried).astype(int)] = "model"
    source[motion.carried[np.isnan(study.wander)]] = None
    wander[motion.carried] = np.where(pd.isna(source[motion.carried]), np.nan, study.wander)
    known = np.isfinite(values).sum(axis=0)
    solved = len(values) - len(study.failures)
    status = np.where(known == 0, "unobservable", np.where(known < solved, "partly observable", "observable"))
    return frame(
        plant.variables.names,
        "variable",
        value=values[-1],
        sigma=sigma[-1],
        unit=timeline.setup.readings.units,
        status=status.tolist(),
        role=role,
        wander=wander,
        wander_from=source,
    )


def meter_table(study: DynamicRun, errors: Sequence[DatedGrossError]) -> pd.DataFrame:
    timeline = study.timeline
    meters, readings = timeline.setup.readings.meters, timeline.setup.readings
    count = np.isfinite(timeline.readings).sum(axis=0)
    status = _statuses(
        study, [error for error in errors if error.kind == "bias"], range(len(meters)), meters.tags
    )
    status[count == 0] = "missing"
    offset, offset_sigma = (part[: len(meters)] for part in _further_faults(study))
    return frame(
        meters.tags,
        "meter",
        variable=timeline.setup.plant.variables.names[meters.variable].tolist(),
        unit=readings.units[meters.variable],
        readings=count,
        sigma=_medians(timeline.sigma),
        reconciled_sigma=_medians(study.estimates.sigma[timeline.rows][:, meters.variable]),
        status=status,
        offset=offset,
        offset_sigma=offset_sigma,
    )


def balance_table(study: DynamicRun, errors: Sequence[DatedGrossError], namer: Namer) -> pd.DataFrame:
    places = range(study.timeline.readings.shape[1], len(study.timeline.motion.fault_scale))
    names = pd.Index([namer.name(place) for place in places], dtype=object)
    loss, loss_sigma = (part[places.start :] for part in _further_faults(study))
    return frame(
        names,
        "equation",
        unit=[namer.unit(place) for place in places],
        status=_statuses(study, [error for error in errors if error.kind == "leak"], places, names),
        loss=loss,
        loss_sigma=loss_sigma,
    )


def _statuses(
    study: DynamicRun, errors: Sequence[DatedGrossError], places: range, names: "pd.Index[str]"
) -> np.ndarray:
    size, sigma = (part[places] for part in _further_faults(study))
    status = np.where(
        study.search.plain.information[PASSING][:, places].any(axis=0), "ok", "unchecked"
    ).astype(object)
    status[np.abs(size) > study.search.z_limit * sigma] = "suspect"
    rivals = [rival.fault.place for found in study.findings if found.fault.lasts for rival in found.rivals]
    status[np.isin(places, rivals)] = "suspect"
    for error in errors:
        if status[names.get_loc(error.at)] != "faulty":
            status[names.get_loc(error.at)] = "suspect" if error.equivalent else "faulty"
    return status


def _further_faults(study: DynamicRun) -> tuple[Floats, Floats]:
    """By place: the size and sigma of a constant fault beyond those found; NaN if it would not show."""
    fit, scale = study.search.fit, study.timeline.motion.fault_scale
    information = np.where(fit.information[LASTING, 0] > 0, fit.information[LASTING, 0], np.nan)
    size = np.where(np.isnan(information), np.nan, fit.further_size[LASTING, 0])
    return size * scale, scale / np.sqrt(information)


def _medians(columns: Floats) -> Floats:
    return np.array([np.nanmedian(column) if np.isfinite(column).any() else np.nan for column in columns.T])
