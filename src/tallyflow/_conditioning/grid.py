"""Where windows begin and end."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tallyflow._arrays import Ints
from tallyflow._readers.historian.times.clock import NO_TIME, Clock
from tallyflow._readers.historian.times.options import DAY, HOUR, MINUTE, SECOND

_ROUND = (
    *(count * SECOND // 1000 for count in (1, 10, 100)),
    *(count * unit for unit in (SECOND, MINUTE) for count in (1, 2, 5, 10, 15, 20, 30)),
    *(count * HOUR for count in (1, 2, 3, 4, 6, 8, 12)),
)


class WindowGrid(Protocol):
    def around(self, times: Ints) -> tuple[Ints, Ints]:
        """The start and the end of the window that holds each time."""


@dataclass(frozen=True)
class Even:
    """Windows of one length on the wall clock, counted from the midnight before `first`."""

    clock: Clock
    first: int
    length: int

    def around(self, times: Ints) -> tuple[Ints, Ints]:
        wall = self.clock.wall(times)
        midnight = self.clock.wall(np.array([self.first]))[0] // DAY * DAY
        into = (wall - midnight) % self.length
        if self.clock.zone is None or self.length <= HOUR:
            return times - into, times - into + self.length
        return self._instants(wall - into), self._instants(wall - into + self.length)

    def _instants(self, wall: Ints) -> Ints:
        times = self.clock.from_wall(wall, True)
        is_skipped = times == NO_TIME
        times[is_skipped] = self.clock.from_wall(wall[is_skipped] // HOUR * HOUR + HOUR, True)
        return times


@dataclass(frozen=True)
class Whole:
    start: int
    end: int

    def around(self, times: Ints) -> tuple[Ints, Ints]:
        return np.full(len(times), self.start), np.full(len(times), self.end)


def round_length(least: float) -> int:
    """The shortest everyday length of time that is at least this long."""
    return next((length for length in _ROUND if length >= least), int(np.ceil(least / DAY)) * DAY)
