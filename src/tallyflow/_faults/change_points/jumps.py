"""Where the search starts: the sudden large jumps.

Faults that overlap for weeks can together look like a third. Across one jump the others cancel, so the
spans just before and after it show its place.
"""

from collections.abc import Iterator

import numpy as np

from tallyflow._faults.change_points.profile_fit import ProfileFit
from tallyflow._faults.change_points.profiles import FaultProfile
from tallyflow._faults.change_points.scan import cumulative

_REACH = 30  # the spans on each side of a jump are this part of all
_LARGE, _SURE = 4.0, 40.0  # z squared: of one span, and of all those about the jump
_MOST_JUMPS = 40
_ROUNDING = 1e-12  # of a running sum
_BACK = 0.35  # of a place's largest jump: a level below this is normal again


def with_jumps(known: ProfileFit) -> ProfileFit:
    count, profiles = len(known.baseline.evidence), []
    jumps = sorted(_jumps(known))
    for place in dict.fromkeys(place for place, _, _ in jumps):
        starts, sizes = zip(*((span, size) for other, span, size in jumps if other == place), strict=True)
        for start, stop, level in zip(starts, (*starts[1:], count), np.cumsum(sizes), strict=True):
            if start < stop and abs(level) > _BACK * np.abs(sizes).max():
                profiles.append(FaultProfile(place, start, start, stop))
    return known.with_profiles((*known.profiles, *profiles))


def _jumps(known: ProfileFit) -> Iterator[tuple[int, int, float]]:
    """Each one's place, span and size, the strongest first."""
    baseline = known.baseline
    evidence, places, count = baseline.evidence, baseline.places, len(baseline.evidence)
    if count < 6 or not len(places):
        return
    spans, reach = np.arange(1, count), max(count // _REACH, 3)
    before, after = np.maximum(spans - reach, 0), np.minimum(spans + reach, count)
    weights, scores = cumulative(evidence.information[:, places]), known.residual[:, places]
    earlier, later = weights[spans] - weights[before], weights[after] - weights[spans]
    # Beside a gap there is nothing to compare, and rounding over no weight would be a vast jump.
    is_seen = np.minimum(earlier, later) > _ROUNDING * weights[-1]
    earlier, later = np.where(is_seen, earlier, 1.0), np.where(is_seen, later, 1.0)
    information = is_seen / (1 / earlier + 1 / later)
    least = max(_SURE, _LARGE * reach / 2) * np.maximum(evidence.jitter[places], 1.0)
    is_leak = places >= evidence.problem.meter_count
    for _ in range(_MOST_JUMPS):
        sums = cumulative(scores)
        sizes = (sums[after] - sums[spans]) / later - (sums[spans] - sums[before]) / earlier
        gains = sizes**2 * information
        gains = (gains - is_leak) * (gains > least)
        at, column = np.unravel_index(np.argmax(gains), gains.shape)
        if gains[at, column] <= 0:
            return
        place, span, size = int(places[column]), int(spans[at]), float(sizes[at, column])
        scores[span:] -= size * evidence.coupling(place)[span:, places]
        yield place, span, size
