"""Model averaging: the values assume that each fault is where it was reported, which may be in doubt.

If another place fits about as well, blaming it would give other values. The mean squared distance to those, weighted
by each place's odds, is added to the variances. Otherwise the sigmas would be sure of what the data leave open.
"""

from dataclasses import dataclass, field

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._conditioning import Windows
from tallyflow._studies.history.diagnosis import Diagnosis, Episode
from tallyflow._studies.history.reconciling import ReconciledWindows, WindowReconciler
from tallyflow._studies.history.sharing import by_state


@dataclass(frozen=True, eq=False)
class ModelAveraging:
    reconciler: WindowReconciler
    diagnosis: Diagnosis
    unread: Ints  # the meters that the export lacks
    _known: dict[tuple[int, bytes], Floats] = field(default_factory=dict)

    def widened(self, found: ReconciledWindows, windows: Windows) -> ReconciledWindows:
        """With the sigmas widened in the windows that a doubted fault touches."""
        for number, episode in enumerate(self.diagnosis.episodes):
            touched = np.flatnonzero(
                episode.touches(windows) & bool(episode.equivalent or episode.alternatives)
            )
            for states, own in by_state(windows.states[touched]):
                if (key := (number, states.tobytes())) not in self._known:
                    self._known[key] = self._shifts_of(episode, states)
                rows, size = touched[own], np.full(len(own), episode.size)
                if episode.kind != "leak":
                    variable = self.reconciler.readings.meters.variable[episode.place]
                    size = np.nan_to_num(windows.values[rows, episode.place] - found.values[rows, variable])
                self._widen(found, rows, size, self._known[key])
        return found

    def _widen(self, found: ReconciledWindows, rows: Ints, size: Floats, shifts: Floats) -> None:
        found.sigmas[rows] = np.sqrt(found.sigmas[rows] ** 2 + size[:, None] ** 2 * (shifts**2).sum(axis=0))
        for figure, variables in enumerate(self.reconciler.figures.variables):
            moves = self.reconciler.figures.at(figure, found.values[rows])[1] @ shifts[:, variables].T
            added = size**2 * np.nansum(moves**2, axis=1)
            found.derived_sigmas[rows, figure] = np.sqrt(found.derived_sigmas[rows, figure] ** 2 + added)

    def _shifts_of(self, episode: Episode, states: Floats) -> Floats:
        """By other place and variable, times the root of its probability: for size 1, given the faults of its time."""
        faults, candidates = self.diagnosis.faults, [*episode.equivalent, *episode.alternatives]
        beside = [each.place for each in self.diagnosis.episodes if each.overlaps(episode)]
        beside = [place for place in beside if place != episode.place]
        if (start := self.reconciler.in_state(states).start) is None:
            return np.zeros((0, len(self.diagnosis.typical)))
        fit = start.plain.conditioned_on_all([*self.unread, *faults[beside]])
        odds = (
            np.array([1.0] * len(episode.equivalent) + list(episode.odds)) * fit.testable[faults[candidates]]
        )
        if not odds.any():
            return np.zeros((0, len(self.diagnosis.typical)))
        on_scores, on_values, _ = fit.response(int(faults[episode.place]))
        others = faults[candidates][odds > 0]
        sizes = on_scores[others] / fit.information[others]
        shifts = on_values - sizes[:, None] * fit.responses(others)[1]
        return np.asarray(np.sqrt(odds[odds > 0] / (1 + odds.sum()))[:, None] * shifts)
