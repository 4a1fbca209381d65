"""How often a meter that fails outright on a nonlinear plant is named, with no other blamed, and how soon.

python -m benchmarks.dead_meters [PLANT] [--failures zero,triple] [--noise SEED] [--pairs N] [--strategy NAME]
PLANT is a folder with model.yaml, and meters.csv or data.csv. By default it is the reheat cycle.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import tallyflow as tf

REHEAT_CYCLE = Path(__file__).parents[1] / "tests" / "cases" / "reheat_cycle"
FAILURES = {
    "zero": lambda meter: 0.0,
    "triple": lambda meter: 3 * meter.value,
    "full-scale": lambda meter: 1.5 * meter.value,
    "ambient": lambda meter: {"degC": 20.0, "bar": 1.013}.get(meter.unit, meter.value),
    "9999": lambda meter: 9999.0,
}
SEEN = 4.0  # the z that the error would have if the plant were linear


def sound_readings(folder):
    """The model, and readings that agree with it exactly."""
    model = tf.load_model(folder / "model.yaml")
    if (folder / "meters.csv").exists():
        return model, pd.read_csv(folder / "meters.csv").rename(columns={"true": "value"})
    meters = tf.reconcile(model, folder / "data.csv").meters.dropna(subset="value")
    return model, meters[["variable", "value", "sigma", "unit"]].rename_axis("tag").reset_index()


def timed(model, data, strategy):
    started = time.process_time()
    try:
        result = tf.reconcile(model, data, strategy)
    except tf.NoSolutionError:
        result = None
    return result, time.process_time() - started


def trial(model, data, wrong, strategy):
    """`wrong` holds the failed meters' readings, by tag."""
    result, seconds = timed(model, data.assign(value=data["tag"].map(wrong).fillna(data["value"])), strategy)
    errors = () if result is None else result.gross_errors
    faulty = set() if result is None else set(result.meters.index[result.meters["status"] == "faulty"])
    named = {name for error in errors for name in (error.at, *error.equivalent)}
    blamed = " ".join(error.at + "?" * (error.at not in faulty) for error in errors)
    is_right = named >= set(wrong) and faulty <= set(wrong)
    return {"right": is_right, "false": not faulty <= set(wrong), "seconds": seconds, "blamed": blamed}


def main(folder, failures, noise, pairs, strategy):
    model, data = sound_readings(folder)
    checks = tf.reconcile(model, data, "none").meters
    rng = np.random.default_rng(noise or 0)
    cases = [
        (meter.tag, reading, abs(reading - meter.value) / meter.sigma * checks["detectability"][meter.tag])
        for meter in data.itertuples()
        for reading in (FAILURES[failure](meter) for failure in failures)
        if meter.sigma > 0 and abs(reading - meter.value) > 10 * meter.sigma
    ]
    seen = [case for case in cases if case[2] > SEEN]
    chosen = [[seen[at] for at in rng.choice(len(seen), 2, replace=False)] for _ in range(pairs)]
    clean, rows = np.median([timed(model, data, strategy)[1] for _ in range(3)]), []
    for members in chosen or [[case] for case in cases]:
        errors = 0.0 if noise is None else data["sigma"] * rng.standard_normal(len(data))
        wrong = {tag: reading for tag, reading, _ in members}
        row = trial(model, data.assign(value=data["value"] + errors), wrong, strategy)
        rows.append(row | {"z": members[0][2], "ratio": row["seconds"] / clean})
        if not row["right"] or rows[-1]["ratio"] > 5:
            print(wrong, f"z {members[0][2]:.1f}, {rows[-1]['ratio']:.1f} times: {row['blamed']}", flush=True)
    table = pd.DataFrame(rows)
    print(f"A clean run takes {clean:.2f} s.")
    for title, part in (("Seen by the balances", table[table["z"] > SEEN]), ("All", table)):
        print(
            f"{title}: {part['right'].sum()} of {len(part)} named with no sound meter faulty "
            f"({part['right'].mean():.1%}), and {part['false'].sum()} with one; "
            f"{part['ratio'].median():.1f} times a clean run, at most {part['ratio'].max():.1f}."
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plant", nargs="?", type=Path, default=REHEAT_CYCLE)
    parser.add_argument("--failures", default="zero,triple", help=f"of {', '.join(FAILURES)}")
    parser.add_argument("--noise", type=int, help="a seed for the sound readings' errors")
    parser.add_argument("--pairs", type=int, default=0, help="so many trials with two failed meters")
    parser.add_argument("--strategy", default="auto")
    given = parser.parse_args()
    main(given.plant, given.failures.split(","), given.noise, given.pairs, given.strategy)
