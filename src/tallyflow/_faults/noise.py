"""Noise as a record shows it: its variance, and how long it remembers.

Stated sigmas seldom describe the scatter of a real balance, and successive rows are seldom independent. A test that
assumes either proves faults from noise, once there are enough rows.
"""

from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats

_FEWEST = 4  # points. A scatter counts as at least the stated sigma times this over their number


class Noise(NamedTuple):
    scatter: float  # the standard deviation seen, in stated sigmas
    variance: float  # of one point, allowing for what the fit took with it
    correlation: float  # of each point with the next
    memory: float  # how many points it takes to learn as much as from one independent point
    points: int
    dof: float  # with which `long_run` is known

    @property
    def long_run(self) -> float:
        """The variance of a mean of many points, times their number."""
        return self.variance * self.memory


def noise_of(z: Floats, fitted: int = 1) -> Noise:
    """Of residuals in stated sigmas and in order of time, to which this many parameters were fitted."""
    count = len(z)
    if count <= fitted + 1:
        return Noise(1.0, 1.0, 0.0, 1.0, count, 0.0)
    covariances = np.fft.irfft(np.abs(np.fft.rfft(z - z.mean(), 2 * count)) ** 2)[:count] / count
    covariances[0] = max(covariances[0], min(_FEWEST / count, 1.0) ** 2)
    lags = int(np.argmax(covariances <= 0))  # the sum of the autocorrelations stops where they first vanish
    first = float(np.clip(covariances[1] / covariances[0], 0, 1 - 1 / count))
    memory = max(float(2 * covariances[:lags].sum() / covariances[0] - 1), (1 + first) / (1 - first))
    # Each thing fitted has taken one independent point's worth of noise with it.
    kept = max(1 - fitted * memory / count, 0.2)
    seen, dof = float(covariances[0]), kept * count / (2.5 * memory - 1.5)
    return Noise(seen**0.5, seen / kept, first, memory / kept ** (1 - 1 / memory), count, dof)
