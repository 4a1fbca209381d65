"""An export's times: nanoseconds since 1970, in UTC if there is a zone and on the wall clock if not."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tallyflow._arrays import Ints
from tallyflow._errors import Keyword, Remedy, refuse
from tallyflow._readers.dates_and_times.options import HOUR, Time

NO_TIME = np.iinfo(np.int64).min  # what NaT is as a number


@dataclass(frozen=True)
class Clock:
    zone: datetime.tzinfo | None = None

    def index(self, times: Ints) -> pd.DatetimeIndex:
        index = pd.DatetimeIndex(times.view("M8[ns]"), name="time")
        return index if self.zone is None else index.tz_localize("UTC").tz_convert(self.zone)

    def stamp(self, time: int) -> pd.Timestamp:
        return self.index(np.array([time], dtype=np.int64))[0]

    def iso(self, time: int) -> str:
        return self.stamp(time).isoformat()

    def wall(self, times: Ints) -> Ints:
        return times if self.zone is None else _numbers(self.index(times).tz_localize(None))

    def from_wall(self, wall: Ints, is_summer: bool) -> Ints:
        """`is_summer` settles the repeated hour. A time in the skipped hour gives NO_TIME."""
        index = pd.DatetimeIndex(wall.view("M8[ns]"))
        return _numbers(index.tz_localize(self.zone, np.full(len(wall), is_summer), "NaT"))

    def time_of(self, given: Time, place: str) -> int:
        """A time that the user gave, which is on the export's clock unless it has an offset."""
        try:
            # Through its text, so that neither a number nor NaT passes for a time.
            stamp = pd.Timestamp(datetime.datetime.fromisoformat(str(given).strip())).as_unit("ns")
        except (ValueError, OverflowError):
            remedy = "Write it as 2026-03-14 or 2026-03-14T08:00."
            raise refuse(f"'{given}' is not a time.", remedy, place) from None
        if stamp.tz is not None and self.zone is None:
            remedy = Remedy("Leave out the offset, or give ", Keyword("timezone"), ".")
            raise refuse(f"'{given}' has an offset, but the export has no time zone.", remedy, place)
        if stamp.tz is None and self.zone is not None:
            stamp = stamp.tz_localize(self.zone, True, "shift_forward")
        return int(stamp.value)


class RepeatedHours:
    """Tells the two passes of the hour that ends summer time apart, by the order of the rows."""

    def __init__(self, is_newest_first: bool) -> None:
        self._direction = -1 if is_newest_first else 1
        self._seen: dict[tuple[int, int], tuple[int, bool]] = {}

    def to_utc(self, clock: Clock, wall: Ints, tags: Ints) -> Ints:
        """`tags` tells the series of a long export apart, since each runs through the hour by itself."""
        summer, winter = clock.from_wall(wall, True), clock.from_wall(wall, False)
        times = summer.copy()
        for row in np.flatnonzero(summer != winter):
            time, key = self._direction * int(wall[row]), (int(tags[row]), int(wall[row]) // (24 * HOUR))
            last, has_turned = self._seen.get(key, (NO_TIME, False))
            has_turned = has_turned or time <= last
            self._seen[key] = time, has_turned
            earlier, later = sorted((summer[row], winter[row]))
            times[row] = later if has_turned == (self._direction > 0) else earlier
        return times


def _numbers(index: pd.DatetimeIndex) -> Ints:
    return np.array(index.to_numpy(dtype="M8[ns]")).view(np.int64)
