"""Fault profiles: how a fault's size runs in time. A profile's *waveform* is its size in each span, at unit scale."""

from typing import Any, NamedTuple

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._faults.change_points.evidence import Evidence

# What each further freedom must gain, in variances of the noise.
_EDGE, _PROPORTION = 6.0, 6.0
_OF_FORM = np.array([0.0, 5.0, 12.0])
STEP, RAMP, PLATEAU = range(3)  # the forms: all at once, rising to the end, and rising to a level


class FaultProfile(NamedTuple):
    """Nothing before span `start`, rising evenly until `full`, and nothing from `stop` on."""

    place: int
    start: int
    full: int  # equal to `start` for a step
    stop: int
    is_proportional: bool = False  # to the load

    def is_throughout(self, count: int) -> bool:
        """Whether it is there in full in each of this many spans."""
        return self.full == 0 and self.stop == count

    def waveform(self, evidence: Evidence) -> Floats:
        starts, ends = evidence.spans.starts, evidence.spans.ends
        waveform = np.zeros(len(evidence))
        waveform[self.start : self.stop] = 1.0
        if self.full > self.start:
            rising, origin = slice(self.start, self.full), starts[self.start]
            elapsed = starts[rising] - origin + (ends - starts)[rising] / 2
            waveform[rising] = elapsed / (ends[self.full - 1] - origin)
        if self.is_proportional and (usual := evidence.load[self.start : self.stop, self.place].mean()):
            waveform *= evidence.load[:, self.place] / usual
        return waveform

    def cost(self, count: int) -> float:
        form = form_of(self.start, self.full, self.stop)
        return float(cost_of(form, self.start, self.stop, count) + _PROPORTION * self.is_proportional)


def form_of(start: Any, full: Any, stop: Any) -> Any:
    """Like the next, for one profile or for arrays of them."""
    return (full > start) * (RAMP + (full < stop))


def cost_of(form: Any, start: Any, stop: Any, count: int) -> Any:
    return _OF_FORM[form] + _EDGE * (start > 0) + _EDGE * (stop < count)
