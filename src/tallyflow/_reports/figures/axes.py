"""Axes with round ticks, for numbers and for times."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats

_MINUTE, _HOUR, _DAY, _YEAR = 60, 3600, 86_400, 31_556_952
_TIME_STEPS = (
    *((count, f"{count}s", "%H:%M:%S") for count in (1, 2, 5, 10, 15, 30)),
    *((count * _MINUTE, f"{count}min", "%H:%M") for count in (1, 2, 5, 10, 15, 30)),
    *((count * _HOUR, f"{count}h", "%H:%M") for count in (1, 2, 3, 6, 12)),
    *((count * _DAY, f"{count}D", "%d %b") for count in (1, 2, 4, 7, 14)),
    *((count * _YEAR // 12, f"{count}MS", "%b") for count in (1, 2, 3, 6)),
    *((count * _YEAR, f"{count}YS", "%Y") for count in (1, 2, 5, 10, 20, 50, 100, 1000)),
)


@dataclass(frozen=True)
class Tick:
    value: float
    label: str
    detail: str = ""  # a second line, such as the date under an hour


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: tuple[Tick, ...]

    def scale(self, start: float, end: float) -> Callable[[Any], Any]:
        """From values to places between `start` and `end`."""
        return lambda value: start + (value - self.low) / (self.high - self.low) * (end - start)


def are_times(values: Any) -> bool:
    return pd.api.types.infer_dtype(pd.Index(values)) in ("datetime64", "datetime", "date")


def as_numbers(values: Any) -> Floats:
    """Times become seconds, which keep their order when the clocks change. What is not finite becomes NaN."""
    if are_times(values):
        elapsed = pd.to_datetime(pd.Index(values), utc=True) - pd.Timestamp(0, tz="UTC")
        return np.asarray(elapsed.total_seconds())
    numbers = np.asarray(values, dtype=float)
    return np.where(np.abs(numbers) < 1e300, numbers, np.nan)


def number_axis(values: Floats, most: int = 6) -> Axis:
    """Runs from tick to tick and holds all the values, of which at least one is a number."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if high - low <= max(1e-11 * abs(high), 1e-290):
        margin = abs(high) / 20 if abs(high) > 1e-280 else 1.0
        low, high = low - margin * (low != 0), high + margin
    rough = (high - low) / most
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough * (1 - 1e-9))
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    ticks = [count * step for count in range(first, last + 1)]
    return Axis(ticks[0], ticks[-1], tuple(Tick(tick, _label(tick, step, ticks)) for tick in ticks))


def _label(tick: float, step: float, ticks: list[float]) -> str:
    largest, last_digit = max(-ticks[0], ticks[-1]), math.floor(math.log10(step) + 1e-9)
    if 1e-4 <= largest < 1e10:
        return f"{tick:z,.{max(-last_digit, 0)}f}".replace(",", "\u202f")
    return f"{tick:z.{math.floor(math.log10(largest)) - last_digit + 1}g}"


def time_axis(seconds: Floats, zone: Any = None, most: int = 9) -> Axis:
    """Ticks fall on round times of the zone's own clocks."""
    low, high = float(np.nanmin(seconds)), float(np.nanmax(seconds))
    if high - low < 2:
        low, high = low - 1, high + 1
    step, frequency, layout = next(each for each in _TIME_STEPS if each[0] * most >= high - low)
    start, end = (pd.Timestamp(round(at), unit="s", tz="UTC").tz_convert(zone) for at in (low, high))
    start, end = start.tz_localize(None), end.tz_localize(None)
    is_calendar = frequency.endswith("S")
    first = start.normalize().replace(month=1, day=1) if is_calendar else start.floor(frequency)
    clocks = pd.date_range(first, end, freq=frequency)
    times = clocks.tz_localize(zone or "UTC", ambiguous="NaT", nonexistent="NaT").dropna()
    ticks, previous = [], ""
    for time in times:
        if low <= time.timestamp() <= high:
            detail = time.strftime("%d %b %Y" if step < _DAY else "%Y") if step < _YEAR else ""
            ticks.append(Tick(time.timestamp(), time.strftime(layout), detail * (detail != previous)))
            previous = detail
    return Axis(low, high, tuple(ticks))


def zone_of(times: Any) -> Any:
    return pd.Timestamp(pd.Index(times)[0]).tz
