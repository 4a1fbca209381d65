"""The reconciled windows: in full on disk, and as bounded trends and counts in memory."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import sparse, special

from tallyflow._arrays import Floats, Ints
from tallyflow._conditioning import Windows
from tallyflow._model.meters import Meters
from tallyflow._model.plant import Plant
from tallyflow._readers.historian.series import TimeSeries
from tallyflow._results.history import STATUSES, HistoryDetails, WindowTable
from tallyflow._studies.history.diagnosis import Episode
from tallyflow._studies.history.reconciling import ReconciledWindows
from tallyflow._studies.setup import Setup

TREND_POINTS = 720
_PASSED, _FAILED, _UNCHECKED, _UNSOLVED = range(len(STATUSES))
_GLARING = 1e-6  # the level of a test that offsets within the sigmas do not fail


class TrendSums:
    """Means over equal parts of the whole period."""

    def __init__(self, width: int) -> None:
        self._sums, self._counts = np.zeros((2, TREND_POINTS, width))

    def add(self, points: Ints, values: Floats) -> None:
        firsts, is_number = np.flatnonzero(np.diff(points, prepend=-1)), ~np.isnan(values)
        # A product sums the rows of each point twice as fast as reduceat does.
        rows = np.arange(len(points))
        members = sparse.csr_array((np.ones(len(rows)), rows, np.append(firsts, len(rows))))
        self._sums[points[firsts]] += members @ np.where(is_number, values, 0.0)
        self._counts[points[firsts]] += members @ is_number

    @property
    def means(self) -> Floats:
        return self._sums / np.where(self._counts > 0, self._counts, np.nan)

    @property
    def counts(self) -> Floats:
        return np.asarray(self._counts.sum(axis=0))


class WindowLog:
    def __init__(
        self, plant: Plant, meters: Meters, series: TimeSeries, episodes: Sequence[Episode], alpha: float
    ) -> None:
        self._meters, self._clock, self._alpha = meters, series.clock, alpha
        self._first, self._length = series.first, series.last + 1 - series.first
        figures = list(plant.derived)
        self._windows = WindowTable(plant.variables.names, figures, meters.tags, series.clock.index)
        self.counts: Counter[str] = Counter()
        self.reach = 0.0
        self.first_unsolved: str | None = None
        self.times, self.tests = TrendSums(1), TrendSums(1)
        self.readings, self.values = TrendSums(len(meters)), TrendSums(len(plant.variables))
        self.derived = TrendSums(len(plant.derived))
        self.errors = TrendSums(len(meters))  # reading less value, in sigmas
        self._frozen = [each for each in episodes if each.kind == "frozen"]
        self._frozen_sums = np.zeros((len(self._frozen), 3))

    def add(self, windows: Windows, sigma: Floats, steady: Floats, found: ReconciledWindows) -> None:
        """`steady` is 1, 0, or NaN where it cannot be tested."""
        critical = _critical_values(found.dof, self._alpha)
        cases = [np.isnan(found.statistic), found.dof == 0, found.statistic > critical]
        status = np.select(cases, [_UNSOLVED, _UNCHECKED, _FAILED], _PASSED)
        is_far = found.statistic > _critical_values(found.dof, _GLARING)
        is_glaring = (status == _FAILED) & is_far & (steady != 0)
        self.counts.update({name: int(np.sum(status == code)) for code, name in enumerate(STATUSES)})
        self.counts.update(unsteady=int(np.sum(steady == 0)), glaring=int(is_glaring.sum()))
        self.reach = max(self.reach, float(found.reach.max()))
        if self.first_unsolved is None and (status == _UNSOLVED).any():
            self.first_unsolved = self._clock.iso(windows.starts[np.argmax(status == _UNSOLVED)])
        self._follow(windows, sigma, found, np.where(status <= _FAILED, found.statistic / critical, np.nan))
        tests = np.column_stack(
            [status, steady, found.statistic, found.dof, found.worst_meter, found.worst_z]
        )
        self._windows.add(windows.starts, tests, found.values, found.sigmas, found.derived)

    def frozen_error(self, episode: Episode) -> tuple[float, float]:
        """The furthest that it was off, and how far on average in sigmas."""
        count, in_sigmas, furthest = self._frozen_sums[self._frozen.index(episode)]
        return (float(furthest), float(in_sigmas / count)) if count else (np.nan, np.nan)

    def details(self, setup: Setup) -> HistoryDetails:
        """For the report. The trends keep only the points that hold a window, each at its mean time."""
        plant, offsets = setup.plant, self.times.means[:, 0]
        points = np.flatnonzero(np.isfinite(offsets))
        return HistoryDetails(
            windows=self._windows,
            variable_names=plant.variables.names,
            variable_units=setup.readings.units,
            derived_units={name: figure.unit for name, figure in plant.derived.items()},
            meter_variables=self._meters.variable,
            stream_variables=frozenset(
                at for each in plant.streams.values() for at in each.variables.values()
            ),
            times=self._clock.index(self._first + np.rint(offsets[points] / 1e6).astype(np.int64) * 10**6),
            tests=self.tests.means[points, 0],
            readings=self.readings.means[points],
            errors=self.errors.means[points],
            values=self.values.means[points],
            derived=self.derived.means[points],
        )

    def _follow(self, windows: Windows, sigma: Floats, found: ReconciledWindows, tests: Floats) -> None:
        offsets = np.maximum(windows.starts - self._first, 0)
        points = (offsets / self._length * TREND_POINTS).astype(np.int64).clip(max=TREND_POINTS - 1)
        true = found.values.take(self._meters.variable, axis=1)
        errors = windows.values - true
        in_sigmas = errors / np.where(sigma > 0, sigma, np.nan)
        self.times.add(points, (windows.starts - self._first)[:, None].astype(float))
        self.tests.add(points, tests[:, None])
        self.readings.add(points, windows.values)
        self.values.add(points, found.values)
        self.derived.add(points, found.derived)
        self.errors.add(points, in_sigmas)
        for sums, episode in zip(self._frozen_sums, self._frozen, strict=True):
            rows = episode.touches(windows) & np.isfinite(in_sigmas[:, episode.place])
            # A share of a dead meter's reading is next to nothing.
            usual = np.fmax(sigma[rows], self._meters.sigma(true[rows]))[:, episode.place]
            sums[:2] += (rows.sum(), np.abs(errors[rows, episode.place] / usual).sum())
            candidates = np.append(errors[rows, episode.place], sums[2])
            sums[2] = candidates[np.abs(candidates).argmax()]


def _critical_values(dof: Ints, level: float) -> Floats:
    return np.asarray(special.chdtri(np.maximum(np.arange(dof.max() + 1), 1), level)[dof])
