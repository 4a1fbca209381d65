"""CPU time and size of each format of a large result: `python -m benchmarks.reports [STREAMS]`."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import tallyflow as tf
from benchmarks.plants import plant


def main(streams):
    network, rng = plant(streams), np.random.default_rng(0)
    readings = network.readings(rng)
    faulty = rng.choice(len(readings), 20, replace=False)
    readings[faulty] += 15 * network.sigma[faulty]
    result = tf.reconcile(network.model(), network.table(readings), strategy="imt")
    with tempfile.TemporaryDirectory() as folder:
        for ending in ("html", "csv", "parquet", "json", "xlsx"):
            path, start = Path(folder, f"result.{ending}"), time.process_time()
            result.save(path)
            print(f"{ending:8}{time.process_time() - start:7.2f} s{path.stat().st_size / 1e6:8.1f} MB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
