"""Variance inflation: a meter whose readings are outliers is given less weight for as long as they are.

No step or ramp follows an error of 50 sigmas to within one sigma. Its misfit would pass for slow noise, which would
raise the critical value and so hide the fault itself.
"""

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._faults.change_points.evidence import FEWEST_ROWS, Evidence
from tallyflow._faults.change_points.profile_fit import Baseline
from tallyflow._faults.change_points.profiles import FaultProfile

_OUTLYING = 8.0  # the z to which a larger one is brought down
_WORTHWHILE = 1.25  # times that
_MOST_STRETCHES = 20
_ALWAYS = 0.95  # of the spans: a meter that is an outlier this often is judged as wrong all along


def further_inflation(evidence: Evidence) -> Floats:
    """By span and meter: a standard deviation to add, for the worst meter of each span if that is an outlier."""
    count, is_seen = evidence.problem.meter_count, evidence.information > 0
    inflation = np.zeros(evidence.score.shape)
    if is_seen.any():
        limit = _OUTLYING * np.sqrt(max(np.median(evidence.jitter[is_seen.any(axis=0)]), 1.0))
        z = np.nan_to_num(np.abs(evidence.z(evidence.score)))
        is_always = (z > limit).sum(axis=0) >= _ALWAYS * is_seen.sum(axis=0)
        # Of places that cannot be told apart it is always the first, so that the spans can share factorisations.
        worst = np.argmax(z >= (1 - 1e-6) * z.max(axis=1, keepdims=True), axis=1)
        spans = np.flatnonzero((z.max(axis=1) > _WORTHWHILE * limit) & ~is_always[worst])
        at = spans, worst[spans]
        inflation[at] = np.sqrt(((z[at] / limit) ** 2 - 1) / evidence.information[at])
    return inflation[:, :count]


def outlier_profiles(baseline: Baseline) -> list[FaultProfile]:
    """A step for each stretch of a meter's inflated variance, extended while its z stays above half the bar."""
    evidence, profiles = baseline.evidence, []
    is_outlier = np.zeros(evidence.score.shape, dtype=bool)
    may_blame = baseline.leader[: evidence.problem.meter_count] >= 0
    for meter in np.flatnonzero(evidence.inflation.any(axis=0) & may_blame):
        is_outlier[:, baseline.leader[meter]] |= evidence.inflation[:, meter] > 0
    z = evidence.z(evidence.score)
    for place in np.flatnonzero(is_outlier.any(axis=0)).tolist():
        seen = np.flatnonzero(np.isfinite(z[:, place]))
        sides = np.sign(z[seen, place]) * (np.abs(z[seen, place]) > _OUTLYING / 2)
        for spans in np.split(seen, np.flatnonzero(np.diff(sides)) + 1):
            if np.count_nonzero(is_outlier[spans, place]) >= FEWEST_ROWS:
                profiles.append(FaultProfile(place, int(spans[0]), int(spans[0]), int(spans[-1]) + 1))
    return sorted(profiles, key=lambda profile: profile.start - profile.stop)[:_MOST_STRETCHES]
