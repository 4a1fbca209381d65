"""CPU time of `dynamic` on chains of tanks with minute data and one leak: `python -m benchmarks.dynamics`."""

import time

import numpy as np
import pandas as pd

import tallyflow as tf

SIZES = ((3, 1440), (3, 10080), (10, 1440), (30, 1440))  # tanks, samples
AREA, LEAK = 100.0, 2.0


def chain(tanks: int, samples: int) -> tuple[tf.Model, pd.DataFrame]:
    """The second tank leaks from half time on."""
    random, hours = np.random.default_rng(0), np.arange(samples) / 60
    phases = np.arange(tanks + 1)[:, None]
    flows, passed = 50 + 10 * np.sin(hours + phases), -10 * np.cos(hours + phases)
    levels = 5 - np.diff(passed, axis=0) / AREA
    levels[1] -= LEAK * np.maximum(hours - hours[-1] / 2, 0) / AREA
    streams = {f"s{each}": {} for each in range(tanks + 1)}
    equipment = {
        f"T{each}": {"type": "tank", "area": AREA, "in": f"s{each}", "out": f"s{each + 1}"}
        for each in range(tanks)
    }
    sigmas = {f"{name}.flow": 1.0 for name in streams} | {f"{name}.level": 0.02 for name in equipment}
    meters = {name: {"sigma": sigma} for name, sigma in sigmas.items()}
    model = {"units": {"flow": "m3/h"}, "streams": streams, "equipment": equipment, "meters": meters}
    readings = random.normal(np.vstack([flows, levels]).T, list(sigmas.values()))
    times = pd.date_range("2026-03-01", periods=samples, freq="min", name="time")
    return tf.Model.from_dict(model), pd.DataFrame(readings, times, list(sigmas)).reset_index()


def main() -> None:
    tf.dynamic(*chain(2, 10))  # the imports are not timed
    print("tanks  samples  CPU seconds  found")
    for tanks, samples in SIZES:
        model, data = chain(tanks, samples)
        start = time.process_time()
        found = "; ".join(error.text for error in tf.dynamic(model, data).gross_errors)
        print(f"{tanks:5} {samples:8} {time.process_time() - start:12.1f}  {found}", flush=True)


if __name__ == "__main__":
    main()
