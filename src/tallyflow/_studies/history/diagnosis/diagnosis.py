"""The faults of a whole export."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._conditioning import (
    EvenGrid,
    FlatLine,
    SignalSurvey,
    round_length,
    rows_as_windows,
    windows_of,
)
from tallyflow._faults.change_points.evidence import FEWEST_ROWS, Evidence, Spans
from tallyflow._faults.change_points.profile_fit import Baseline, ProfileFit
from tallyflow._faults.change_points.profiles import FaultProfile
from tallyflow._faults.change_points.search import MOST_PROFILES, ChangePointSearch
from tallyflow._faults.change_points.variance_inflation import further_inflation
from tallyflow._model.meters import Meters
from tallyflow._readers.dates_and_times.options import HOUR
from tallyflow._readers.historian.series import Chunk, TimeSeries
from tallyflow._solver import Problem
from tallyflow._studies.history.diagnosis.change_points import refined
from tallyflow._studies.history.diagnosis.constant_faults import constant_profiles
from tallyflow._studies.history.diagnosis.episodes import Episode, episodes_of
from tallyflow._studies.history.diagnosis.span_evidence import SpanEvidence
from tallyflow._studies.history.diagnosis.stuck_sensors import is_stuck

_MOST_SPANS, _FEWEST_SPANS, _MOST_CELLS = 3000, 300, 500_000
_COVER = 0.75  # of a span, for which a meter must have read
_MOST_LINEARISATIONS = 4
_MOST_OUTLIERS = 3  # meters at one time
_TOLERANCE = 0.3  # of a sigma
_CHANGES_SHARE, _CONSTANT_SHARE = 0.35, 0.45  # of alpha; the rest is a margin for what is approximate


@dataclass(frozen=True, eq=False)
class Diagnosis:
    episodes: list[Episode]  # in the order of their starts
    faults: Ints  # by place, as the solver counts them
    typical: Floats  # by variable: values that close the balances
    is_checked: Mask  # by meter: whether the balances ever say anything of it
    is_complete: bool

    @property
    def leaking(self) -> list[int]:
        """The places that leak at some time."""
        return sorted({each.place for each in self.episodes if each.kind == "leak"})


@dataclass(frozen=True, eq=False)
class Diagnoser:
    problem: Problem
    meters: Meters
    series: TimeSeries
    survey: SignalSurvey
    window: int | None
    alpha: float
    is_sigma_stated: bool

    def diagnosis(self) -> Diagnosis:
        frozen, trusted = list(self.survey.frozen), self.meters.trusted
        evidence = self._evidence(self._spans(frozen))
        still = (each for each in self.survey.still if not trusted[each.meter])
        if confirmed := [each for each in still if is_stuck(each, evidence)]:
            frozen += confirmed
            evidence = self._evidence(self._spans(frozen))
        fit = self._relinearised(self._fitted(self._inflated(evidence), []), [])
        alpha = _CONSTANT_SHARE * self.alpha
        if constant := constant_profiles(fit, self.meters, alpha, self.is_sigma_stated):
            fit = self._relinearised(self._search(fit.baseline).with_constant(fit, constant), constant)
        evidence = fit.baseline.evidence
        episodes = [Episode(at, "frozen", run.since, run.until) for at, run in frozen if not trusted[at]]
        episodes += self._dated(fit, frozen)
        shortest = min(self.window or 0, HOUR)  # a single unlucky window is no fault, unless it is a long one
        episodes = [each for each in episodes if each.until is None or each.until - each.since > shortest]
        return Diagnosis(
            sorted(episodes, key=lambda each: (each.since, each.place)),
            evidence.faults,
            evidence.typical,
            evidence.information[:, : len(self.meters)].sum(axis=0) > 0,
            len(fit.profiles) < MOST_PROFILES,
        )

    def _relinearised(self, fit: ProfileFit, constant: list[FaultProfile]) -> ProfileFit:
        """A bias moves the linearisation, and a sigma that is a share of the reading. Take it out and look again."""
        for _ in range(1 if self.problem.is_linear else _MOST_LINEARISATIONS):
            evidence, biases = fit.baseline.evidence, fit.errors[:, : len(self.meters)]
            spans, inflation = evidence.spans, evidence.inflation
            used = np.hypot(self.meters.sigma(spans.values - evidence.biases), inflation)
            corrected = np.hypot(self.meters.sigma(spans.values - biases), inflation)
            moved = used - corrected if self.problem.is_linear else _TOLERANCE * (biases - evidence.biases)
            if not (np.abs(moved) > _TOLERANCE * corrected).any():
                break
            fit = self._fitted(SpanEvidence(self.problem, self.meters, spans, biases, inflation), constant)
        return fit

    def _evidence(self, spans: Spans) -> Evidence:
        nothing = np.zeros(spans.values.shape)
        return SpanEvidence(self.problem, self.meters, spans, nothing, nothing)

    def _inflated(self, evidence: Evidence) -> Evidence:
        for _ in range(_MOST_OUTLIERS):
            if not (further := further_inflation(evidence)).any():
                break
            inflation = np.hypot(evidence.inflation, further)
            evidence = SpanEvidence(self.problem, self.meters, evidence.spans, evidence.biases, inflation)
        return evidence

    def _fitted(self, evidence: Evidence, constant: list[FaultProfile]) -> ProfileFit:
        may_blame = np.append(~self.meters.trusted, np.ones(len(evidence.leaks), dtype=bool))
        search = self._search(Baseline(evidence, may_blame))
        return search.with_constant(search.run(), constant)

    def _search(self, baseline: Baseline) -> ChangePointSearch:
        return ChangePointSearch(baseline, _CHANGES_SHARE * self.alpha, self.is_sigma_stated)

    def _dated(self, fit: ProfileFit, frozen: Sequence[FlatLine]) -> Iterator[Episode]:
        spans, sampling = fit.baseline.evidence.spans, self.survey.sampling
        for episode in episodes_of(fit, self.is_sigma_stated):
            if spans.rows.max() > 1 and not sampling.is_held.any():
                exact = refined(episode, fit, lambda since, until: self._chunks(frozen, since, until))
                yield from filter(None, [exact])
            elif spans.rows[episode.touches(spans)].sum() >= min(FEWEST_ROWS, spans.rows.sum()):
                yield episode

    def _chunks(
        self, frozen: Sequence[FlatLine], since: int | None = None, until: int | None = None
    ) -> Iterator[Chunk]:
        return self.survey.cleaned(self.series.chunks(since, until), [*frozen, *self.survey.stale])

    def _spans(self, frozen: Sequence[FlatLine]) -> Spans:
        series, sampling, chunks = self.series, self.survey.sampling, self._chunks(frozen)
        most = np.clip(_MOST_CELLS // self.problem.fault_count, _FEWEST_SPANS, _MOST_SPANS)
        if series.rows <= most and not sampling.is_staggered:
            parts = rows_as_windows(chunks, sampling)
        else:
            # Long gaps hold no spans, so they must not make the others coarse.
            duration = min(series.last - series.first, 2 * series.rows * sampling.interval)
            slowest = np.nanmedian(sampling.intervals) if sampling.is_staggered else sampling.interval
            grid = EvenGrid(series.clock, series.first, round_length(max(duration / most, slowest)))
            if not self.problem.is_linear and grid.length > max(HOUR, 2 * slowest):
                chunks = _beginnings(chunks, grid, int(max(HOUR, slowest)))
            parts = windows_of(chunks, sampling, grid, self.survey.level, _COVER, is_detailed=False)
        spans = [np.concatenate(each) for each in zip(*(part[:4] for part in parts), strict=True)]
        is_read = np.isfinite(spans[3]).any(axis=1)
        return Spans(*(each[is_read] if is_read.any() else each for each in spans))


def _beginnings(chunks: Iterable[Chunk], grid: EvenGrid, length: int) -> Iterator[Chunk]:
    """Means over a moving load do not obey nonlinear equations, so only the start of each long span is used."""
    for chunk in chunks:
        if (is_early := chunk.times - grid.around(chunk.times)[0] < length).any():
            yield Chunk._make(each[is_early] for each in chunk)
