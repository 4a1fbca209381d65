"""Faults that were there all along. No change point shows them, so they are tested as in a single data set."""

from dataclasses import replace

import numpy as np
from scipy import special

from tallyflow._arrays import Floats
from tallyflow._faults import Case, Significance
from tallyflow._faults.change_points.noise import noise_at
from tallyflow._faults.change_points.profile_fit import ProfileFit
from tallyflow._faults.change_points.profiles import FaultProfile
from tallyflow._faults.change_points.search import SMALLEST
from tallyflow._faults.sizing import Fit, Solution, solve
from tallyflow._faults.strategies import strategy_named
from tallyflow._model.meters import Meters
from tallyflow._solver import Unsolvable

_SPENT = 0.6  # of a sigma's variance: where the rows scatter by more, the sigma describes noise
_PLAIN_SHARE = 0.75  # of alpha


def constant_profiles(
    changes: ProfileFit, meters: Meters, alpha: float, is_sigma_stated: bool
) -> list[FaultProfile]:
    """The offsets that are too large for calibration. An estimated sigma allows for none."""
    baseline, evidence = changes.baseline, changes.baseline.evidence
    count = evidence.problem.meter_count
    noises = [noise_at(changes, meter) for meter in range(count)]
    # As for Student's t, a scatter that is itself uncertain counts for more.
    scatter = np.array(
        [each.long_run / each.count * (1 + 8 / each.dof) if each.dof else 1.0 for each in noises]
    )
    is_checked = np.array([each.count > 0 for each in noises])
    if not is_checked.any():
        return []
    scatter[~is_checked] = np.median(scatter[is_checked])
    rows_a_span = np.median(evidence.spans.rows)
    row_variance = np.median([each.variance for each in noises if each.count]) * rows_a_span
    try:
        variances = scatter + 1.0 if is_sigma_stated else scatter
        offsets = _judged(changes, meters, variances, _PLAIN_SHARE * alpha)
        found = dict(zip(offsets.faults, offsets.sizes, strict=True))
        if is_sigma_stated and row_variance > _SPENT:
            offsets = _solved(changes, meters, scatter).conditioned_on(offsets.faults).fit
            found |= _outstanding(changes, offsets, (1 - _PLAIN_SHARE) * alpha)
    except Unsolvable:
        return []
    places = [
        int(baseline.leader[place])
        for fault, size in found.items()
        for place in np.flatnonzero(evidence.faults == fault)
        if abs(size) >= SMALLEST * baseline.sigma[place] and baseline.leader[place] >= 0
    ]
    # Each has the waveform of its meter's offset, which is what it was taken for.
    is_share = np.append(np.isfinite(meters.noise.share), np.zeros(len(evidence.leaks), dtype=bool))
    return [FaultProfile(at, 0, 0, len(evidence), bool(is_share[at])) for at in dict.fromkeys(places)]


def _judged(changes: ProfileFit, meters: Meters, variances: Floats, alpha: float) -> Fit:
    """With the faults that the default strategy finds among the offsets."""
    baseline = changes.baseline
    solution, significance = _solved(changes, meters, variances), Significance(alpha)
    case = Case(solution, significance, meters.trusted, meters.low, meters.high, meters.failure_probability)
    fit = strategy_named("auto")(case).solution.fit
    # A fault that could be at any of several places is still a fault: its alternatives are listed later.
    if (worst := _worst(changes, fit)) is None:
        return fit
    fault = int(baseline.evidence.faults[worst])
    critical = significance.critical_z(2 * len(baseline.places))
    return fit.conditioned_on(fault) if fit.z[fault] > critical else fit


def _solved(changes: ProfileFit, meters: Meters, variances: Floats) -> Solution:
    """The plant in its usual state, with each meter off by its offset. The variances are in sigmas squared."""
    evidence = changes.baseline.evidence
    true = evidence.typical[meters.variable]
    sigma = meters.sigma(true)
    is_read = np.isfinite(evidence.spans.values).any(axis=0) & ((sigma > 0) | (meters.noise.amount == 0))
    readings = np.where(is_read, true + sigma * changes.offsets, np.nan)
    sigma = sigma * np.sqrt(variances)
    return solve(replace(evidence.problem, readings=readings, sigma=sigma, guess=evidence.typical))


def _worst(changes: ProfileFit, fit: Fit) -> int | None:
    """The place that may be blamed and fails its test by most; a meter before a leak that fits as well."""
    baseline = changes.baseline
    faults = baseline.evidence.faults[baseline.places]
    if not fit.testable[faults].any():
        return None
    is_leak = faults >= baseline.evidence.problem.meter_count
    return int(baseline.places[np.argmax(fit.z[faults] * (1 - 1e-6 * is_leak))])


def _outstanding(changes: ProfileFit, fit: Fit, alpha: float) -> dict[int, float]:
    """One offset beyond its sigma, where the other balances close so well that no other meter can have one."""
    baseline, place = changes.baseline, _worst(changes, fit)
    if fit.dof < 2 or place is None:
        return {}
    fault, level = int(baseline.evidence.faults[place]), alpha / len(baseline.places) / 2
    z, size = fit.z[fault], fit.score[fault] / fit.information[fault]
    rest = max(fit.statistic - z**2, 0) / (fit.dof - 1)
    stands_out = z > -special.stdtrit(fit.dof - 1, level) * np.sqrt(rest) and z > -special.ndtri(level)
    return {fault: float(size)} if stands_out and abs(size) * (1 - 2 / z) > baseline.sigma[place] else {}
