"""The downside expected loss, and its probability, when an estimate has a given bias and noise.

The true flow is normal about its target, with the process spread. While it is below the target, the loss is
what the estimate falls short of the target, and the probability is that of the estimate saying otherwise.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, owens_t

from tallyflow._arrays import Floats

_PEAK = 1 / math.sqrt(2 * math.pi)
_LEAST_SIGMA = 1e-100


@dataclass(frozen=True)
class Shortfall:
    """`is_even` averages each bias with its opposite: exact, and free, where no bias has a mean."""

    spread: float = 0.0
    is_even: bool = False

    def __call__(self, bias: Floats | float, sigma: Floats | float) -> Floats:
        """The loss in the product's unit, and the probability, along a new first axis."""
        sigma = np.maximum(sigma, _LEAST_SIGMA)
        total = np.hypot(self.spread, sigma) if self.spread else sigma
        h = np.clip(bias / total, -40, 40)
        bell, above = total * _PEAK * np.exp(-0.5 * h * h), ndtr(h) - 0.5
        owen = owens_t(h, self.spread / sigma) if self.spread else np.zeros(np.shape(h))
        loss, probability = 0.5 * (bell + self.spread * _PEAK + bias * above), 0.25 - owen
        if not self.is_even:
            loss = loss - bias * (0.25 + owen)
            loss += bell * (ndtr(h * self.spread / sigma) - 0.5)
            loss -= self.spread * _PEAK * (ndtr(bias / sigma) - 0.5)
            probability = probability + 0.5 * above
        # An exact estimate is never on the wrong side of the target.
        return np.array([loss * (total > _LEAST_SIGMA), probability * (sigma > _LEAST_SIGMA)])
