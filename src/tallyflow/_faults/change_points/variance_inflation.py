"""A meter that is wildly off is weighed less for as long as it is.

No step or ramp follows an error of 50 sigmas to within one. What it missed would pass for slow noise, and so hide the
fault itself.
"""

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._faults.change_points.evidence import FEWEST_ROWS, Evidence
from tallyflow._faults.change_points.explanation import Baseline
from tallyflow._faults.change_points.profiles import FaultProfile

_WILD = 8.0  # the z to which a larger one is brought down
_WORTHWHILE = 1.25  # times that
_MOST_STRETCHES = 20
_ALWAYS = 0.95  # of the spans: a meter that is this often wild is judged as one that was wrong all along


def further_slack(evidence: Evidence) -> Floats:
    """By span and meter: a standard deviation to add, for the worst meter of each span if that is wild."""
    count, is_seen = evidence.problem.meter_count, evidence.information > 0
    slack = np.zeros(evidence.score.shape)
    if is_seen.any():
        limit = _WILD * np.sqrt(max(np.median(evidence.jitter[is_seen.any(axis=0)]), 1.0))
        z = np.nan_to_num(np.abs(evidence.z(evidence.score)))
        is_always = (z > limit).sum(axis=0) >= _ALWAYS * is_seen.sum(axis=0)
        # Of places that cannot be told apart it is always the first, so that the spans can share factorisations.
        worst = np.argmax(z >= (1 - 1e-6) * z.max(axis=1, keepdims=True), axis=1)
        spans = np.flatnonzero((z.max(axis=1) > _WORTHWHILE * limit) & ~is_always[worst])
        at = spans, worst[spans]
        slack[at] = np.sqrt(((z[at] / limit) ** 2 - 1) / evidence.information[at])
    return slack[:, :count]


def wild_shapes(baseline: Baseline) -> list[FaultProfile]:
    """A step for each stretch in which a meter was given slack. It goes on while the meter is half as wild."""
    evidence, shapes = baseline.evidence, []
    is_wild = np.zeros(evidence.score.shape, dtype=bool)
    for meter in np.flatnonzero(
        evidence.slack.any(axis=0) & (baseline.leader[: evidence.problem.meter_count] >= 0)
    ):
        is_wild[:, baseline.leader[meter]] |= evidence.slack[:, meter] > 0
    z = evidence.z(evidence.score)
    for place in np.flatnonzero(is_wild.any(axis=0)).tolist():
        seen = np.flatnonzero(np.isfinite(z[:, place]))
        sides = np.sign(z[seen, place]) * (np.abs(z[seen, place]) > _WILD / 2)
        for spans in np.split(seen, np.flatnonzero(np.diff(sides)) + 1):
            if np.count_nonzero(is_wild[spans, place]) >= FEWEST_ROWS:
                shapes.append(FaultProfile(place, int(spans[0]), int(spans[0]), int(spans[-1]) + 1))
    return sorted(shapes, key=lambda shape: shape.start - shape.stop)[:_MOST_STRETCHES]
