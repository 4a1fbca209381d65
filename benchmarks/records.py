"""How often `history` finds a step or a gain planted in a record that somebody else made.

python -m benchmarks.records [COUNT] [SEED] [RECORD ...]      with TALLYFLOW_OUTSIDE naming the records' folder

A fault is 2 to 8 times the scatter of the meter's balances, and at least one sigma. It starts at random, and ends at
random or lasts. Meters that the untouched record already casts doubt on get none.
"""

import os
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import tallyflow as tf

FIRST_SEED = 4_000_000  # for the published figures. Develop on others.
SCORES = ("found", "named", "false fault", "consistent")


def _read(folder, model, data):
    folder = Path(os.environ["TALLYFLOW_OUTSIDE"], folder)
    description, frame = yaml.safe_load((folder / model).read_text()), pd.read_csv(folder / data, index_col=0)
    frame.index = pd.to_datetime(frame.index).rename("time")
    return description, frame


def _rig():
    description, frame = _read("pronto_rig", "model.yaml", "planted.csv")
    frame.loc["2017-09-12 12:30":, "PT403"] -= 0.05  # the step that this copy came with
    return description, frame


def _lake():
    """Each day's change of storage is taken as a reading, since a tank's balance checks nothing in `history`.

    From 2015 the record has faults of its own, which would be counted as false.
    """
    description, frame = _read("jackson_lake", "model.yaml", "WY9999.csv")
    meters = {
        tag: {key: each[key] for key in each.keys() - {"records", "variable"}}
        for tag, each in description["meters"].items()
    }
    meters["Storage_m3"]["sigma"] *= 2**0.5
    model = {
        "variables": list(meters),
        "equations": {"lake": "Storage_m3 = Q_in_m3d - Q_out_m3d"},
        "meters": meters,
    }
    return model, frame.assign(Storage_m3=frame["Storage_m3"].diff()).iloc[1:].loc[:"2014"]


GRID = "E_raw_2023-06-10_2023-06-20.csv"
RECORDS = {
    "rig": _rig,
    "lake": _lake,
    "arizona": lambda: _read("us_grid", "arizona.yaml", GRID),
    "northwest": lambda: _read("us_grid", "northwest.yaml", GRID),
    "eastman_0": lambda: _read("tennessee_eastman", "model.yaml", "d00.csv"),
    "eastman_15": lambda: _read("tennessee_eastman", "model.yaml", "d15.csv"),
}


def _scatters(model, frame):
    """By meter: the largest standard deviation among its balances, in its own unit. The balances are linear."""

    def imbalances(readings):
        table = pd.DataFrame({"tag": frame.columns, "value": readings, "sigma": 1.0})
        return tf.reconcile(model, table, "none").equations["imbalance"].to_numpy()

    usual = frame.mean().to_numpy()
    slopes = np.array([imbalances(usual + step) - imbalances(usual) for step in np.eye(len(usual))])
    spread = np.nanstd(frame.to_numpy() @ slopes, axis=0)
    return pd.Series(
        (spread / np.where(np.abs(slopes) > 1e-6, np.abs(slopes), np.inf)).max(axis=1), frame.columns
    )


def _names(fault):
    return {fault["at"], *fault["equivalent"], *fault["alternatives"]}


def _is_same(fault, known):
    """Whether they share a place and some time."""
    return (
        bool(_names(fault) & _names(known))
        and fault["since"] <= known["until"]
        and not fault["until"] <= known["since"]
    )


def planted(frame, tag, size, is_gain, rng):
    """The record with the fault, and the fault's error by row."""
    start = int(rng.uniform(0.15, 0.75) * len(frame))
    stop = (
        len(frame)
        if rng.random() < 0.5
        else start + int(rng.uniform(0.1, 0.9 - start / len(frame)) * len(frame))
    )
    own = frame[tag].iloc[start:stop]
    # A gain on a flow that reverses has no mean error to be sized by.
    is_gain = is_gain and abs(own.mean()) > own.abs().mean() / 2
    errors = size * (own / own.mean() if is_gain else 1 + 0 * own)
    return frame.assign(**{tag: frame[tag].add(errors, fill_value=0)}), errors


def is_found(fault, own, errors, frame):
    """Dated to 2 % of the record at both ends, and sized to 30 %. An equivalent place may have the other sign.

    One of the record's own faults can cut it in two, so the end is that of the last of its `own` faults.
    """
    ends = [frame.index[-1] if pd.isna(each["until"]) else each["until"] for each in own]
    slack = 0.02 * (frame.index[-1] - frame.index[0])
    size = fault["size"] if fault["at"] == errors.name else np.copysign(fault["size"], errors.mean())
    is_dated = abs(fault["since"] - errors.index[0]) <= slack >= abs(max(ends) - errors.index[-1])
    return is_dated and abs(size / errors.mean() - 1) <= 0.3


def scores(name, count, first):
    description, frame = RECORDS[name]()
    model, frame = tf.Model.from_dict(description), frame[list(description["meters"])].astype(float)
    untouched = tf.history(model, frame)
    own_faults = untouched.faults.fillna({"until": frame.index[-1]}).to_dict("records")
    long = [
        each
        for each in own_faults
        if each["until"] - each["since"] > 0.05 * (frame.index[-1] - frame.index[0])
    ]
    doubted = {name for fault in long for name in _names(fault)}
    tags = [tag for tag in frame if tag not in doubted and untouched.meters.loc[tag, "status"] != "unchecked"]
    least = np.maximum(_scatters(model, frame), untouched.meters["sigma"] / 2)
    for seed in range(first, first + count):
        rng = np.random.default_rng([seed, *name.encode()])
        tag, times = tags[rng.integers(len(tags))], rng.uniform(2, 8)
        data, errors = planted(frame, tag, rng.choice([-1, 1]) * times * least[tag], seed % 2, rng)
        result = tf.history(model, data)
        faults = result.faults.to_dict("records")
        truth = {
            "at": tag,
            "equivalent": (),
            "alternatives": (),
            "since": errors.index[0],
            "until": errors.index[-1],
        }
        own = [fault for fault in faults if _is_same(fault, truth)]
        score = (
            any(is_found(fault, own, errors, frame) for fault in own),
            bool(own),
            any(not any(_is_same(fault, each) for each in (truth, *own_faults)) for fault in faults),
            result.verdict == "consistent",
        )
        yield dict(zip(SCORES, score, strict=True)), (seed, times, errors, result)


def main(count=50, seed=FIRST_SEED, *names):
    warnings.simplefilter("ignore")
    print(f"{f'Of {count} runs':12}", *(f"{key:>12}" for key in SCORES))
    total = Counter()
    for name in names or RECORDS:
        own = Counter()
        for score, _ in scores(name, int(count), int(seed)):
            own.update(score)
        total.update(own)
        print(f"{name:12}", *(f"{own[key]:12}" for key in SCORES), flush=True)
    print(f"{'all':12}", *(f"{total[key] / int(count) / len(names or RECORDS):12.1%}" for key in SCORES))


if __name__ == "__main__":
    main(*sys.argv[1:])
