"""The meters' sigmas for a series: as the model states them, or from the scatter of the readings."""

from dataclasses import replace

import numpy as np

from tallyflow._conditioning.survey import SignalSurvey
from tallyflow._errors import InputError, InputProblem
from tallyflow._model.meters import AbsoluteOrRelative, Meters
from tallyflow._readers.historian.series import TimeSeries


def meters_of(
    series: TimeSeries, survey: SignalSurvey, estimate_sigmas: bool, least_load: float = 0.01
) -> Meters:
    """Below `least_load` of its usual reading, a sigma that is a share of the reading stops shrinking."""
    return _estimated(series, survey) if estimate_sigmas else _floored(series, survey, least_load)


def _floored(series: TimeSeries, survey: SignalSurvey, least_load: float) -> Meters:
    """A share of nothing would make a meter that reads zero exact, and pull the whole plant to it."""
    meters = series.meters
    usual = np.fmax(meters.magnitude(survey.level), np.nan_to_num(survey.scatter))
    floor = np.nan_to_num(meters.noise.share * least_load * usual)
    floor = np.where(meters.min_sigma > 0, meters.min_sigma, floor)
    if len(dead := meters.tags[(survey.samples > 0) & (meters.noise.share > 0) & (floor == 0)]):
        cause = "'{}' reads 0 throughout, so a share of its reading gives it no uncertainty."
        remedy = "If the line is closed, give it a min_sigma; if the meter is dead, leave its column out."
        raise InputError(InputProblem(cause.format(tag), remedy, series.name) for tag in dead)
    rounding = survey.rounding * survey.is_coarse(meters)
    noise = replace(meters.noise, amount=np.hypot(meters.noise.amount, rounding))
    return replace(meters, noise=noise, min_sigma=np.maximum(floor, rounding))


def _estimated(series: TimeSeries, survey: SignalSurvey) -> Meters:
    """With the scatter as sigma. An exact meter stays exact, and one that never varies keeps its sigma."""
    meters = series.meters
    is_found = (survey.scatter > 0) & (meters.noise.amount != 0)
    is_given = meters.noise.given & ~((meters.noise.share > 0) & (meters.sigma(survey.level) == 0))
    if len(lacking := meters.tags[(survey.samples > 0) & ~is_found & ~is_given]):
        remedy = "Give its sigma in its own unit, under meters in the model; 0 means exact."
        cause = "The readings of '{}' vary too seldom to show its uncertainty."
        raise InputError(InputProblem(cause.format(tag), remedy, series.name) for tag in lacking)
    amount = np.where(is_found, np.fmax(survey.scatter, survey.rounding), meters.noise.amount)
    noise = AbsoluteOrRelative(amount, np.where(is_found, np.nan, meters.noise.share))
    return replace(meters, noise=noise, samples=np.where(is_found, 1.0, meters.samples))
