"""What the sigmas gain while a fault may as well be at another place."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._conditioning.windows import Windows
from tallyflow._studies.history.diagnosis.diagnosis import Diagnosis
from tallyflow._studies.history.diagnosis.episodes import Episode
from tallyflow._studies.history.reconciling import Answer, WindowReconciler


@dataclass(frozen=True, eq=False)
class Rivals:
    job: WindowReconciler
    diagnosis: Diagnosis
    unread: Ints  # the meters that the export lacks

    def widened(self, answer: Answer, windows: Windows) -> Answer:
        """With the mean squared distance to the values that the other places would give."""
        for episode, shifts in self._squared_shifts:
            rows, size = np.flatnonzero(episode.touches(windows)), np.full(1, episode.size)
            if episode.kind != "leak":
                variable = self.job.readings.meters.variable[episode.place]
                size = np.nan_to_num(windows.values[rows, episode.place] - answer.values[rows, variable])
            answer.sigmas[rows] = np.sqrt(answer.sigmas[rows] ** 2 + size[:, None] ** 2 * shifts)
        return answer

    @cached_property
    def _squared_shifts(self) -> list[tuple[Episode, Floats]]:
        doubted = (each for each in self.diagnosis.episodes if each.equivalent or each.alternatives)
        return [(each, shifts) for each in doubted if (shifts := self._shifts_of(each)) is not None]

    def _shifts_of(self, episode: Episode) -> Floats | None:
        """By variable, for a fault of size 1, with the faults of the same time allowed for."""
        faults, rivals = self.diagnosis.faults, [*episode.equivalent, *episode.alternatives]
        beside = [each.place for each in self.diagnosis.episodes if each.overlaps(episode)]
        beside = [place for place in beside if place != episode.place]
        if self.job.start is None:
            return None
        fit = self.job.start.plain.conditioned_on_all([*self.unread, *faults[beside]])
        odds = np.array([1.0] * len(episode.equivalent) + list(episode.odds)) * fit.testable[faults[rivals]]
        if not odds.any():
            return None
        on_scores, on_values, _ = fit.response(int(faults[episode.place]))
        others = faults[rivals][odds > 0]
        sizes = on_scores[others] / fit.information[others]
        shifts = on_values - sizes[:, None] * fit.responses(others)[1]
        return np.asarray(odds[odds > 0] @ shifts**2 / (1 + odds.sum()))
