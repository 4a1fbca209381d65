"""The audit of a finished history. It sees the reconciled windows and the list of faults, and nothing of the search."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from tallyflow._arrays import Ints, Mask
from tallyflow._faults.audit.windows import WindowAudit, audit_windows, critical_values
from tallyflow._studies.history.diagnosis import Episode
from tallyflow._studies.history.reconciling import WindowFault
from tallyflow._studies.history.window_log import WindowLog

_FAR_ONCE, _FAR_USUALLY = 6.0, 3.0  # sigmas by which a sound meter's value is not moved
_BY_FAR = 1e-6  # the level of a test
_NOTABLE = 0.01  # of the record: a fault of one window is listed if that is so much of it
_MOST_BRIEF = 50  # faults of single windows that are listed
_COVERED = 0.8  # of a fault's period, by whole windows, for their mean to be its size


@dataclass(frozen=True, eq=False)
class HistoryAudit:
    log: WindowLog
    episodes: Sequence[Episode]
    faults: Ints  # by place, as the solver counts them
    alpha: float
    is_smoothed: bool  # then the windows blur the size and the dates of a fault

    @cached_property
    def windows(self) -> WindowAudit:
        return audit_windows(*self.log.tests()[2:], self.alpha)

    @cached_property
    def listed(self) -> list[Episode]:
        """The faults, each with the size that its windows show, and those that single windows added."""
        lasting, brief = [self._sized(each) for each in self.episodes], []
        for spike in () if self.is_smoothed else self._brief():
            for at, each in enumerate(lasting):
                # What the search dated a row or two short is one fault with those rows.
                if each.place == spike.place and (spike.until == each.since or spike.since == each.until):
                    lasting[at] = self._extended(each, spike)
                    break
            else:
                brief.append(spike)
        brief = sorted(brief, key=lambda each: -each.in_sigmas)[:_MOST_BRIEF]
        return sorted([*lasting, *brief], key=lambda each: (each.since, each.place))

    @property
    def is_moved(self) -> Mask:
        """By meter: whether its reading was used, and yet the value is many sigmas from it."""
        log = self.log
        return np.asarray(
            (log.furthest > _FAR_ONCE) | (log.moved > _FAR_USUALLY**2 * np.maximum(log.used, 1))
        )

    @property
    def untested(self) -> int:
        """How many windows have no check left while a fault is allowed for."""
        *_, statistic, dof = self.log.tests()
        is_faulty = np.zeros(len(dof), dtype=bool)
        for each in self.listed:
            is_faulty |= self._touched(each)
        return int(np.count_nonzero(is_faulty & (dof == 0) & np.isfinite(statistic)))

    @property
    def verdict(self) -> str:
        counts = self.log.counts
        if not counts["passed"] + counts["failed"]:
            return "unchecked"
        if not self.windows.passed or counts["unsolved"] > counts["passed"]:
            return "inconsistent"
        return "corrected" if self.listed else "consistent"

    def _sized(self, episode: Episode) -> Episode:
        if (errors := self.log.errors.get(episode)) is None or not errors.windows or episode.kind == "drift":
            return episode
        if episode.kind == "frozen":
            return replace(episode, size=errors.furthest, in_sigmas=errors.in_sigmas / errors.windows)
        starts, ends, *_ = self.log.tests()
        is_whole = (starts >= episode.since) & (episode.until is None or ends <= episode.until)
        if self.is_smoothed or is_whole.sum() < _COVERED * self._touched(episode).sum():
            return episode
        return replace(episode, size=errors.total / errors.windows)

    def _extended(self, episode: Episode, spike: Episode) -> Episode:
        if episode.kind not in ("drift", "frozen"):
            sizes, counts = (
                [episode.size, spike.size],
                [self._touched(each).sum() for each in (episode, spike)],
            )
            episode = replace(episode, size=float(np.average(sizes, weights=counts)))
        return (
            replace(episode, since=spike.since)
            if spike.since < episode.since
            else replace(episode, until=spike.until)
        )

    def _touched(self, episode: Episode) -> Mask:
        starts, ends, *_ = self.log.tests()
        return (ends > episode.since) & (episode.until is None or starts < episode.until)

    def _brief(self) -> Iterator[Episode]:
        """One for each run of windows that blamed one place."""
        starts, ends, statistic, dof = self.log.tests()
        is_far = np.append(statistic > critical_values(dof, _BY_FAR), False)
        ordered = sorted(self.log.faults, key=lambda each: (each.fault, each.window))
        for _, members in groupby(enumerate(ordered), lambda each: (each[1].fault, each[1].window - each[0])):
            run = [fault for _, fault in members]
            # Among windows that fail as badly, it is only the part of something longer that was looked at.
            is_alone = not (is_far[run[0].window - 1] or is_far[run[-1].window + 1])
            if is_alone and (len(run) > 1 or _NOTABLE * len(starts) <= 1):
                last = run[-1].window
                yield self._episode(
                    run, int(starts[run[0].window]), int(ends[last]) if last + 1 < len(ends) else None
                )

    def _episode(self, run: list[WindowFault], since: int, until: int | None) -> Episode:
        def place_of(fault: int) -> int:
            return int(np.searchsorted(self.faults, fault))

        size, sigma = np.mean([(each.size, each.sigma) for each in run], axis=0)
        kind = "leak" if run[0].fault >= len(self.log.used) else "spike"
        equivalent = tuple(place_of(each) for each in run[0].equivalent if each in self.faults)
        in_sigmas = float(np.mean([each.in_sigmas for each in run]))
        place = place_of(run[0].fault)
        return Episode(
            place, kind, since, until, size, sigma / len(run) ** 0.5, in_sigmas, equivalent=equivalent
        )
