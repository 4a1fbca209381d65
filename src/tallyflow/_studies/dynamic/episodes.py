"""The search's steps, spikes and shapes, gathered into the stretches for which a place was wrong."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Ints
from tallyflow._faults.change_points.onsets import OnsetSearch
from tallyflow._faults.description import FEWEST_ROWS
from tallyflow._solver.state_space.filter_pass import TimedFault

MOST_STEPS = 2  # in a row; more stand for something else


class FaultEpisode(NamedTuple):
    place: int
    edges: list[int]  # the rows at which the error starts, changes and ends
    members: list[TimedFault]  # the faults that add up to it

    @property
    def period(self) -> TimedFault:
        return TimedFault(self.place, self.edges[0], self.edges[-1])

    @property
    def keeps_changing(self) -> bool:
        return min(len(self.edges) - 1, len(self.members)) > MOST_STEPS


def episodes_of(search: OnsetSearch, sample_of: Ints) -> list[FaultEpisode]:
    """Spikes are kept apart from what lasts. `sample_of` is by row."""
    samples, groups = np.append(sample_of, sample_of[-1] + 1), dict[tuple[int, bool], list[TimedFault]]()
    for fault in search.fit.faults:
        is_brief = bool(samples[fault.stop] - samples[fault.start] < FEWEST_ROWS)
        groups.setdefault((fault.place, is_brief), []).append(fault)
    episodes: list[FaultEpisode] = []
    for (place, _), members in groups.items():
        first = len(episodes)
        for start, stop in _wrong_stretches(search, members):
            if len(episodes) > first and samples[episodes[-1].edges[-1]] == samples[start]:
                episodes[-1].edges.append(stop)
            else:
                episodes.append(FaultEpisode(place, [start, stop], members))
    return episodes


def mean_error(search: OnsetSearch, members: list[TimedFault], start: int, stop: int) -> tuple[float, float]:
    """The mean of what these faults add up to over these rows, and its variance, in the place's scale."""
    fit, rows = search.fit, len(search.fit.signatures.kalman.record)
    shares = np.array([each.profile(rows)[start:stop].mean() * (each in members) for each in fit.faults])
    return float(shares @ fit.sizes), float(shares @ search.covariance @ shares)


def _wrong_stretches(search: OnsetSearch, members: list[TimedFault]) -> Iterator[tuple[int, int]]:
    """A fault that brings the sum back to nothing only ends the one before."""
    for start, stop in pairwise(sorted({row for each in members for row in (each.start, each.stop)})):
        active = [each for each in members if each.start <= start < each.stop]
        size, variance = mean_error(search, active, start, stop)
        if (
            len(active) == 1
            or any(each.weights for each in active)
            or size**2 > search.critical_z**2 * variance
        ):
            yield start, stop
