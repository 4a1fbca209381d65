"""The tables of faults, of meters and of what to mend first."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._conditioning import SignalSurvey
from tallyflow._readers.dates_and_times.clock import NO_TIME
from tallyflow._readers.historian.series import TimeSeries
from tallyflow._results.base import frame
from tallyflow._studies.history.diagnosis import Episode
from tallyflow._studies.history.window_log import WindowLog
from tallyflow._studies.setup import Setup
from tallyflow._wording import listing

_ACTIONS = {
    "step": "Recalibrate it, and check its range and its impulse lines.",
    "drift": "Recalibrate it, and look for fouling, wear or a slowly plugging line.",
    "frozen": "Check its transmitter, its wiring and its link to the historian.",
    "leak": "Look for a leak, an open drain or a stream that the model lacks.",
}


def fault_table(
    setup: Setup, faults: Ints, episodes: Sequence[Episode], series: TimeSeries, log: WindowLog
) -> pd.DataFrame:
    """`faults` gives the solver's fault for each place."""
    episodes = [_with_size(each, log) for each in episodes]

    def names(places: Sequence[int]) -> tuple[str, ...]:
        return tuple(setup.fault_name(int(faults[place])) for place in places)

    def column(key: str) -> Floats:
        return np.array([getattr(each, key) for each in episodes], dtype=float)

    table = frame(
        pd.RangeIndex(len(episodes)),
        "fault",
        at=list(names([each.place for each in episodes])),
        kind=[each.kind for each in episodes],
        **{key: column(key) for key in ("size", "sigma")},
        unit=[setup.fault_unit(int(faults[each.place])) for each in episodes],
        **{key: column(key) for key in ("in_sigmas", "rate")},
    ).rename_axis(None)
    for at, key in enumerate(("since", "until"), 2):
        times = [NO_TIME if (time := getattr(each, key)) is None else time for each in episodes]
        table.insert(at, key, series.clock.index(np.array(times, dtype=np.int64)))
    for key in ("equivalent", "alternatives"):
        table[key] = pd.Series([names(getattr(each, key)) for each in episodes], dtype=object)
    return table


def maintenance_table(faults: pd.DataFrame, end: pd.Timestamp, tags: pd.Index) -> pd.DataFrame:
    """What is still wrong comes first, and then what did most harm: its size in sigmas times its days."""
    days = (faults["until"].fillna(end) - faults["since"]).to_numpy() / np.timedelta64(1, "D")
    sizes = np.fmax(faults["in_sigmas"], 1.0) * np.where(faults["kind"] == "drift", 0.5, 1.0)
    faults = faults.assign(days=days, harm=days * sizes, lasts=faults["until"].isna())
    places = [own for _, own in faults.groupby("at", sort=False)]
    places.sort(key=lambda own: (not own["lasts"].any(), -own["harm"].sum()))
    latest = [own.iloc[-1] for own in places]
    return frame(
        pd.Index([each["at"] for each in latest], dtype=object),
        "at",
        rank=np.arange(1, len(places) + 1),
        lasts=np.array([own["lasts"].any() for own in places], dtype=bool),
        kind=[each["kind"] for each in latest],
        faults=np.array([len(own) for own in places], dtype=np.int64),
        days=np.array([own["days"].sum() for own in places], dtype=float),
        in_sigmas=np.array([own["in_sigmas"].max() for own in places], dtype=float),
        action=[_action(each, tags) for each in latest],
    )


def meter_table(
    setup: Setup, survey: SignalSurvey, is_checked: Mask, log: WindowLog, faults: pd.DataFrame
) -> pd.DataFrame:
    meters, is_group = setup.readings.meters, faults["equivalent"].map(len) > 0
    of_meters = faults[(faults["kind"] != "leak") & ~is_group]
    candidates = (faults["at"][is_group], *faults["equivalent"], *faults["alternatives"])
    suspects = [name for names in candidates for name in names]
    status = np.select(
        [
            survey.samples == 0,
            meters.tags.isin(of_meters["at"][of_meters["until"].isna()]),
            meters.tags.isin(of_meters["at"]),
            meters.tags.isin(suspects),
            ~is_checked,
        ],
        ["missing", "faulty", "recovered", "suspect", "unchecked"],
        "ok",
    )
    return frame(
        meters.tags,
        "meter",
        variable=list(setup.plant.variables.names[meters.variable]),
        status=status.tolist(),
        level=survey.level,
        sigma=meters.sigma(survey.level),
        scatter=survey.scatter,
        unit=setup.readings.units[meters.variable],
        present=log.readings.counts / log.times.counts[0],
        spikes=np.bincount(survey.spike_meters, minlength=len(meters)),
    )


def _with_size(episode: Episode, log: WindowLog) -> Episode:
    if episode.kind != "frozen":
        return episode
    size, in_sigmas = log.frozen_error(episode)
    return replace(episode, size=size, in_sigmas=in_sigmas)


def _action(fault: "pd.Series[str]", tags: pd.Index) -> str:
    lasts = pd.isna(fault["until"])
    action = _ACTIONS[fault["kind"]] if lasts else "It has ended: find out what changed then."
    others = [*fault["equivalent"], *fault["alternatives"]]
    meters, leaks = [each for each in others if each in tags], [each for each in others if each not in tags]
    kinds = (("at", meters), ("a leak at", leaks))
    instead = [f"{what} {listing(places, 'or')}" for what, places in kinds if places]
    return f"{action} The fault may be {', or '.join(instead)} instead." if others else action
