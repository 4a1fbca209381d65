"""The heat cascade of pinch analysis, on plain numbers."""

from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Mask

_LEAST_SPAN = 1e-5  # K


class Segments(NamedTuple):
    """Parts of streams, along each of which the heat is spread evenly."""

    low: Floats
    high: Floats
    duty: Floats
    is_hot: Mask

    def widened(self) -> "Segments":
        """Boiling and condensing get a sliver of temperature, on the side that lets equal temperatures match."""
        high = np.where(self.is_hot, np.maximum(self.high, self.low + _LEAST_SPAN), self.high)
        low = np.where(self.is_hot, self.low, np.minimum(self.low, self.high - _LEAST_SPAN))
        return self._replace(low=low, high=high)


def composite(low: Floats, high: Floats, duty: Floats) -> tuple[Floats, Floats]:
    """The heat below each temperature at which a segment starts or ends, and those temperatures, rising."""
    temperatures, position = np.unique(np.concatenate([low, high]), return_inverse=True)
    rates = np.zeros(len(temperatures))
    is_sliver = high - low < 1e3 * _LEAST_SPAN
    for group in (is_sliver, ~is_sliver):  # a sliver's huge rate would take the digits of the others
        rate = np.where(group, duty / (high - low), 0.0)
        rates += np.cumsum(np.bincount(position, np.concatenate([rate, -rate])))
    return np.concatenate([[0.0], np.cumsum(rates[:-1] * np.diff(temperatures))]), temperatures


def grand_composite(shifted: Segments) -> tuple[Floats, Floats]:
    """The heat that flows down past each shifted temperature, with the least hot utility that keeps it positive."""
    demand = np.where(shifted.is_hot, -1, 1) * shifted.duty
    needed, temperatures = composite(shifted.low, shifted.high, demand)
    return needed - needed.min(), temperatures
