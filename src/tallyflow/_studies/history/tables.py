"""The tables of faults, of meters and of what to mend first."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._conditioning import SignalSurvey
from tallyflow._readers.dates_and_times.clock import NO_TIME
from tallyflow._readers.historian.series import TimeSeries
from tallyflow._results.base import frame
from tallyflow._studies.history.audit import HistoryAudit
from tallyflow._studies.history.diagnosis import Episode
from tallyflow._studies.remedies import leak_kind, quantity_of, remedy_for
from tallyflow._studies.setup import Setup
from tallyflow._wording import listing


def fault_table(setup: Setup, faults: Ints, episodes: Sequence[Episode], series: TimeSeries) -> pd.DataFrame:
    """`faults` gives the solver's fault for each place."""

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
    return table.assign(gain=column("gain"), lead=column("lead"))


def maintenance_table(setup: Setup, faults: pd.DataFrame, numbers: Ints, end: pd.Timestamp) -> pd.DataFrame:
    """What is still wrong comes first, and then what did most harm: its size in sigmas times its days.

    `numbers` are the faults as the solver counts them.
    """
    days = (faults["until"].fillna(end) - faults["since"]).to_numpy() / np.timedelta64(1, "D")
    sizes = np.fmax(faults["in_sigmas"], 1.0) * np.where(faults["kind"] == "drift", 0.5, 1.0)
    faults = faults.assign(days=days, harm=days * sizes, lasts=faults["until"].isna(), number=numbers)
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
        action=[_action(each, setup) for each in latest],
    )


def meter_table(
    setup: Setup, survey: SignalSurvey, is_checked: Mask, audit: HistoryAudit, faults: pd.DataFrame
) -> pd.DataFrame:
    meters, is_group = setup.readings.meters, faults["equivalent"].map(len) > 0
    is_group |= np.array(
        [sum(each.odds) >= 1 for each in audit.listed], dtype=bool
    )  # likelier elsewhere than not
    of_meters = faults[(faults["kind"] != "leak") & ~is_group]
    candidates = (faults["at"][is_group], *faults["equivalent"], *faults["alternatives"])
    suspects = [name for names in candidates for name in names]
    blamed = [each.fault for each in audit.log.faults if setup.is_bias(each.fault)]
    status = np.select(
        [
            survey.samples == 0,
            meters.tags.isin(of_meters["at"][of_meters["until"].isna()]),
            meters.tags.isin(of_meters["at"]),
            meters.tags.isin(suspects) | audit.is_moved,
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
        present=audit.log.trends.readings.counts / audit.log.trends.times.counts[0],
        spikes=np.bincount([*survey.spike_meters, *blamed], minlength=len(meters)),
    )


def _action(fault: "pd.Series[Any]", setup: Setup) -> str:
    action = "It has ended: find out what changed then."
    if pd.isna(fault["until"]):
        kind = leak_kind(setup, fault["number"]) if fault["kind"] == "leak" else fault["kind"]
        action = _symptom(fault) + remedy_for(quantity_of(setup, fault["number"]), kind)
    others, tags = [*fault["equivalent"], *fault["alternatives"]], setup.readings.meters.tags
    meters, leaks = [each for each in others if each in tags], [each for each in others if each not in tags]
    kinds = (("at", meters), ("a leak at", leaks))
    instead = [f"{what} {listing(places, 'or')}" for what, places in kinds if places]
    return f"{action} The fault may be {', or '.join(instead)} instead." if others else action


def _symptom(fault: "pd.Series[Any]") -> str:
    if fault["kind"] == "gain":
        return f"It reads {1 + fault['gain']:.3g} times the true value. "
    if fault["kind"] == "clock":
        return f"It reads what is true {abs(fault['lead']):.2g} h {'later' if fault['lead'] > 0 else 'earlier'}. "
    return "It looks like a running total. " if fault["kind"] == "total" else ""
