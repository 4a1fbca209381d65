"""Made-up time series of a plant, with faults planted in them, for benchmarks and tests."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, signal

import tallyflow as tf

START = pd.Timestamp("2026-03-01")

# Each is the share of a sigma that is white noise, slow noise and calibration offset, and the slow noise's hours.
NOISES = {
    "white": (1.0, 0.0, 0.0, 1),
    "white and offsets": (1.0, 0.0, 1.0, 1),
    "smooth": (0.0, 0.5, 0.0, 3),
    "smooth and offsets": (0.1, 0.3, 0.95, 1),
    "wandering": (0.3, 0.9, 0.0, 12),
}


@dataclass(frozen=True)
class Month:
    network: object
    tags: list
    times: pd.DatetimeIndex
    true: np.ndarray  # by row and meter
    sigma: np.ndarray
    readings: np.ndarray
    is_share: bool

    def model(self):
        return tf.Model.from_dict(self.description())

    def description(self):
        network, matrix = self.network, self.network.matrix.tocsc()
        streams = {}
        for at, name in enumerate(network.names):
            column = matrix[:, [at]]
            ends = zip(column.indices, column.data, strict=True)
            streams[name] = {"to" if sign > 0 else "from": f"N{node + 1}" for node, sign in ends if sign}
        meters = {}
        for tag, stream, sigma in zip(self.tags, network.measured, network.sigma, strict=True):
            stated = f"{100 * sigma / network.flows[stream]:.6g}%" if self.is_share else float(sigma)
            meters[tag] = {"variable": f"{network.names[stream]}.flow", "sigma": stated}
        return {"streams": streams, "meters": meters}

    def frame(self):
        return pd.DataFrame(self.readings, self.times, self.tags)

    def at(self, day):
        return START + pd.Timedelta(days=day).round("s")

    def rows(self, since, until=None):
        return slice(*self.times.searchsorted([self.at(since), self.at(9999 if until is None else until)]))

    def step(self, meter, sigmas, since, until=None):
        rows = self.rows(since, until)
        self.readings[rows, meter] += sigmas * self.sigma[rows, meter]

    def drift(self, meter, sigmas, since, until=None):
        rows = self.rows(since, until)
        self.readings[rows, meter] += np.linspace(0, sigmas, rows.stop - rows.start) * self.sigma[rows, meter]

    def freeze(self, meter, since, until=None):
        rows = self.rows(since, until)
        self.readings[rows, meter] = next(each for each in self.readings[rows, meter] if np.isfinite(each))


def month(network, rng, every="1h", noise="white", is_share=False, days=30, missing=0.0):
    """The load follows the day and takes steps, and the splits move slowly."""
    times = pd.date_range(START, START + pd.Timedelta(days=days), freq=every, inclusive="left")
    day = np.asarray((times - START) / pd.Timedelta(days=1))
    levels = rng.uniform(0.8, 1.2, 1 + int(days // 6))[(day // 6.3).astype(int)]
    load = levels * (1 + 0.1 * np.sin(2 * np.pi * day))
    free = linalg.null_space(network.matrix.toarray() * network.flows)
    splits = free @ rng.standard_normal((free.shape[1], 2))
    waves = np.column_stack([np.sin(day / 1.3), np.cos(day / 2.9)])
    true = (load[:, None] * network.flows * (1 + 0.15 * waves @ splits.T / np.abs(splits).max()))[
        :, network.measured
    ]
    sigma = network.sigma * (true / network.flows[network.measured] if is_share else np.ones(true.shape))
    white, slow, offset, hours = NOISES[noise]
    errors = white * rng.standard_normal(true.shape) + offset * rng.standard_normal(true.shape[1])
    if slow:
        kept = np.exp(-24 * (day[1] - day[0]) / hours)
        shocks = rng.standard_normal(true.shape)
        shocks[1:] *= np.sqrt(1 - kept**2)
        errors += slow * signal.lfilter([1], [1, -kept], shocks, axis=0)
    readings = true + sigma * errors
    if missing:
        readings[rng.random(true.shape) < missing] = np.nan
    tags = [f"FI-{stream + 1}" for stream in network.measured]
    return Month(network, tags, times, true, sigma, readings, is_share)
