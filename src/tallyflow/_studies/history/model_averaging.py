"""Model averaging: the values assume that each fault is where it was reported, which may be in doubt.

If another place fits about as well, blaming it would give other values. The mean squared distance to those, weighted
by each place's odds, is added to the variances. Otherwise the sigmas would be sure of what the data leave open.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._conditioning import Windows
from tallyflow._studies.history.diagnosis import Diagnosis, Episode
from tallyflow._studies.history.reconciling import ReconciledWindows, WindowReconciler


@dataclass(frozen=True, eq=False)
class ModelAveraging:
    reconciler: WindowReconciler
    diagnosis: Diagnosis
    unread: Ints  # the meters that the export lacks

    def widened(self, found: ReconciledWindows, windows: Windows) -> ReconciledWindows:
        """With the sigmas widened in the windows that a doubted fault touches."""
        for episode, shifts in self._squared_shifts:
            rows, size = np.flatnonzero(episode.touches(windows)), np.full(1, episode.size)
            if episode.kind != "leak":
                variable = self.reconciler.readings.meters.variable[episode.place]
                size = np.nan_to_num(windows.values[rows, episode.place] - found.values[rows, variable])
            found.sigmas[rows] = np.sqrt(found.sigmas[rows] ** 2 + size[:, None] ** 2 * shifts)
        return found

    @cached_property
    def _squared_shifts(self) -> list[tuple[Episode, Floats]]:
        doubted = (each for each in self.diagnosis.episodes if each.equivalent or each.alternatives)
        return [(each, shifts) for each in doubted if (shifts := self._shifts_of(each)) is not None]

    def _shifts_of(self, episode: Episode) -> Floats | None:
        """By variable, for a fault of size 1, conditioned on the faults of the same time."""
        faults, candidates = self.diagnosis.faults, [*episode.equivalent, *episode.alternatives]
        beside = [each.place for each in self.diagnosis.episodes if each.overlaps(episode)]
        beside = [place for place in beside if place != episode.place]
        if self.reconciler.start is None:
            return None
        fit = self.reconciler.start.plain.conditioned_on_all([*self.unread, *faults[beside]])
        is_testable = fit.testable[faults[candidates]]
        odds = np.array([1.0] * len(episode.equivalent) + list(episode.odds)) * is_testable
        if not odds.any():
            return None
        on_scores, on_values, _ = fit.response(int(faults[episode.place]))
        others = faults[candidates][odds > 0]
        sizes = on_scores[others] / fit.information[others]
        shifts = on_values - sizes[:, None] * fit.responses(others)[1]
        return np.asarray(odds[odds > 0] @ shifts**2 / (1 + odds.sum()))
