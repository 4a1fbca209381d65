"""The speed and memory of `history`, and how often it is right on made-up months.

python -m benchmarks.history year [YEARS] [csv|parquet]          a year of minutes, row by row, as a whole process
python -m benchmarks.history batch                               clean rows against a bare matrix product
python -m benchmarks.history healthy [COUNT] [INTERVAL] [SEED]   the months without a fault that report one
python -m benchmarks.history months [COUNT] [INTERVAL] [SEED]    those with one fault that report just it
"""

import json
import subprocess
import sys
import tempfile
import time
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import yaml
from pyarrow import csv, parquet

import tallyflow as tf
from benchmarks.months import NOISES, month
from benchmarks.plants import plant, read_inputs
from tallyflow._faults.sizing.batch import Batch
from tallyflow._solver.least_squares.linearised import LinearisedProblem
from tallyflow._studies.setup.setup import Setup

METERS, PART_DAYS = 100, 73
FIRST_SEED = 2_000_000  # for the published figures. Develop on others.


def year(years=1, ending="csv"):
    """Every part of 73 days has gaps, and the first of each year has a step, a drift and a frozen meter."""
    network, rng = plant(METERS, unmeasured=0.0), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        model, data, writer, rows = Path(folder, "model.yaml"), Path(folder, f"data.{ending}"), None, 0
        for part in range(5 * int(years)):
            made = month(network, rng, "1min", is_share=True, days=PART_DAYS, missing=0.001)
            made.readings[made.rows(40, 43), rng.integers(METERS)] = np.nan
            if part % 5 == 0:
                made.step(10, 8, 10, 20)
                made.drift(40, 6, 20, 70)
                made.freeze(70, 50, 55)
            frame = made.frame().round(4).shift(part * PART_DAYS, freq="D")
            frame.index = frame.index.as_unit("s")
            table = pa.Table.from_pandas(frame.reset_index(names="time"), preserve_index=False)
            writer = writer or (csv.CSVWriter if ending == "csv" else parquet.ParquetWriter)(
                str(data), table.schema
            )
            writer.write_table(table)
            rows += len(frame)
        writer.close()
        model.write_text(yaml.safe_dump(made.description()))
        seconds, cpu, peak, result = _measured("history", model, data, "--json")
        print(f"{rows:,} rows of {METERS} meters ({data.stat().st_size / 1e6:,.0f} MB of {ending})")
    print(
        f"{seconds:.1f} s, {cpu:.1f} s of CPU, {peak / 1e6:,.0f} MB at most; {result['windows']:,} reconciled"
    )
    print(f"Planted {3 * int(years)} faults, at FI-11, FI-41 and FI-71. Found {len(result['faults'])}:")
    for fault in result["faults"][:6]:
        print(" ", *(fault[key] for key in ("at", "equivalent", "kind", "since", "until")))


def _measured(*arguments):
    with tempfile.TemporaryFile() as out:
        started, peak, cpu = time.perf_counter(), 0, 0.0
        process = psutil.Popen([sys.executable, "-m", "tallyflow", *map(str, arguments)], stdout=out)
        while True:
            peak, cpu = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
            time.sleep(0.05)
            if process.poll() is not None:
                break
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, arguments)
        out.seek(0)
        return time.perf_counter() - started, cpu, peak, json.load(out)


def batch(rows=10_000):
    """The batch gives values, scores and the global test. The product gives an array the size of the values."""
    network, rng = plant(125), np.random.default_rng(0)
    readings = np.array([network.readings(rng) for _ in range(int(rows))])
    setup = Setup(*read_inputs(network.model(), network.table(readings[0])))
    matrix = rng.random((readings.shape[1], len(network.flows)))
    ours = _quickest(lambda: Batch(LinearisedProblem(setup.problem), np.zeros(0, dtype=int)).adjust(readings))
    bare = _quickest(lambda: readings @ matrix)
    print(f"{len(readings):,} rows, factorisation included: {1e3 * ours:.1f} ms against {1e3 * bare:.1f} ms")
    print(f"{ours / bare:.1f} times the bare product")


def _quickest(work):
    def timed():
        started = time.process_time()
        work()
        return time.process_time() - started

    return min(timed() for _ in range(15))


def healthy(count=200, every="1h", seed=FIRST_SEED):
    _tally({"false alarm": _false_alarm}, int(count), every, int(seed))


def months(count=40, every="1h", seed=FIRST_SEED):
    """A fault is planted on a meter whose detectability is above 0.3."""
    trials = {"8 sigma": _large_step, "1.5 sigma": _small_step, "drift": _drift}
    _tally(trials | {"frozen": _frozen, "halved": _halved}, int(count), every, int(seed))


def _tally(trials, count, every, first):
    """Each month is of another plant, and no two kinds of noise share one."""
    print(f"{f'Of {count} months':20}", *(f"{name:>12}" for name in trials))
    for kind, noise in enumerate(NOISES):
        seeds = range(first + kind * count, first + (kind + 1) * count)
        cases = (_made(seed, every, noise) for seed in seeds)
        found = [[trial(deepcopy(made), *where) for trial in trials.values()] for made, *where in cases]
        print(f"{noise:20}", *(f"{each:12}" for each in np.sum(found, axis=0)), flush=True)


def _made(seed, every, noise):
    """A month, and the meter and the day at which to plant a fault."""
    rng, network = np.random.default_rng(seed), plant(8 + seed % 8, seed, 0.1 * (seed % 2))
    made = month(network, rng, every, noise, is_share=seed % 3 == 0, missing=0.01 * (seed % 4 == 0))
    meters = tf.reconcile(network.model(), network.table(network.flows[network.measured]), "none").meters
    return made, int(rng.choice(np.flatnonzero(meters["detectability"] > 0.3))), int(rng.integers(2, 18))


def _faults(made):
    """Reconciling each row takes a third of the time. A window spares that, and hides no fault of over an hour."""
    window = "30d" if 3 * (made.times[1] - made.times[0]) > pd.Timedelta("1h") else None
    return tf.history(made.model(), made.frame(), window).faults.to_dict("records")


def _is_found(made, meter, kind=None, days=()):
    """Whether one fault is reported, at this meter, of this kind, and within six hours of these days."""
    if len(faults := _faults(made)) != 1:
        return False
    fault, dates = faults[0], zip(("since", "until"), days, strict=False)
    return (
        made.tags[meter] in (fault["at"], *fault["equivalent"])
        and kind in (None, fault["kind"])
        and all(abs(fault[key] - made.at(day)) <= pd.Timedelta("6h") for key, day in dates)
    )


def _false_alarm(made, meter, day):
    return bool(_faults(made))


def _large_step(made, meter, day):
    made.step(meter, 8, day, day + 7)
    return _is_found(made, meter, days=(day, day + 7))


def _small_step(made, meter, day):
    made.step(meter, 1.5, day)
    return _is_found(made, meter)


def _drift(made, meter, day):
    made.drift(meter, 6, day)
    return _is_found(made, meter, "drift")


def _frozen(made, meter, day):
    made.freeze(meter, day, day + 2)
    return _is_found(made, meter, "frozen", (day, day + 2))


def _halved(made, meter, day):
    made.readings[made.rows(day, day + 7), meter] /= 2
    return _is_found(made, meter, days=(day, day + 7))


if __name__ == "__main__":
    commands = {each.__name__: each for each in (year, batch, healthy, months)}
    commands[sys.argv[1] if sys.argv[1:] else "year"](*sys.argv[2:])
