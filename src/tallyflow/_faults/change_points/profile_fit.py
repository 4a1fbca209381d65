"""Faults of given profiles, fitted together with every meter's calibration offset. *Gain* is the fall in chi-square.

A sound meter may read steadily up to about one sigma off. That is no fault, but it must be fitted: otherwise enough
rows would prove every meter wrong.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._faults.change_points.evidence import Evidence
from tallyflow._faults.change_points.profiles import FaultProfile
from tallyflow._faults.sizing import JointEstimator

_ALIKE = 1 - 1e-6
_SLIGHT = 1e-6


class Baseline:
    """What does not depend on the faults tried."""

    def __init__(self, evidence: Evidence, may_blame: Mask) -> None:
        self.evidence, self._count = evidence, evidence.problem.meter_count
        total = evidence.information.sum(axis=0)
        self.sigma = (evidence.information * evidence.sigma).sum(axis=0) / np.where(total > 0, total, 1)
        self._sigmas = evidence.sigma[:, : self._count]
        gram, likeness = self._overlaps(total)
        self.prior = prior = float(np.median(evidence.jitter[total > 0])) if total.any() else 1.0
        self._root = linalg.cholesky(gram + (prior + 1e-10 * gram.max()) * np.eye(self._count), lower=True)
        self.score = self._whitened(evidence.score)
        is_alike = (likeness > _ALIKE) & (likeness.T > _ALIKE)
        self.leader = self._leaders(is_alike, may_blame & (total > 0), total)
        self.places = np.flatnonzero(self.leader == np.arange(len(total)))  # one for each set of equivalents
        self.column = lru_cache(maxsize=256)(self._column)

    def offsets(self, whitened: Floats) -> Floats:
        return np.asarray(linalg.solve_triangular(self._root, whitened, lower=True, trans="T"))

    def _column(self, profile: FaultProfile) -> tuple[Floats, Floats]:
        """A profile's waveform, and what it has in common with the offsets."""
        waveform, own = profile.waveform(self.evidence), slice(profile.start, profile.stop)
        coupling = self.evidence.coupling(profile.place)[own, : self._count]
        shared = np.einsum("b,bi,bi->i", waveform[own], coupling, self._sigmas[own])
        return waveform, linalg.solve_triangular(self._root, shared, lower=True)

    def _whitened(self, scores: Floats) -> Floats:
        shared = (scores[:, : self._count] * self._sigmas).sum(axis=0)
        return np.asarray(linalg.solve_triangular(self._root, shared, lower=True))

    def _overlaps(self, total: Floats) -> tuple[Floats, Floats]:
        """Of the offsets with each other, and the share of each place's evidence that another could explain."""
        evidence = self.evidence
        gram, likeness = np.zeros((self._count, self._count)), np.zeros((len(total), len(total)))
        variance = 1 / np.where(evidence.information > 0, evidence.information, np.inf)
        for place in np.flatnonzero(total).tolist():
            coupling = evidence.coupling(place)
            likeness[place] = np.einsum("bi,bi,bi->i", coupling, coupling, variance) / total[place]
            if place < self._count:
                gram[place] = self._sigmas[:, place] @ (coupling[:, : self._count] * self._sigmas)
        return gram, likeness

    def _leaders(self, is_alike: Mask, may_blame: Mask, total: Floats) -> Ints:
        """Of places that cannot be told apart, the meter that needs the fewest sigmas of bias is named."""
        leader = np.full(len(total), -1)
        sensitivity = np.round(np.log(self.sigma**2 * total + 1e-300), 2)
        for place in np.lexsort((-sensitivity, np.arange(len(total)) >= self._count)):
            if may_blame[place] and leader[place] < 0:
                leader[is_alike[place] & may_blame & (leader < 0)] = leader[place] = place
        return leader


@dataclass(frozen=True, eq=False)
class ProfileFit:
    baseline: Baseline
    profiles: tuple[FaultProfile, ...] = ()

    def with_profiles(self, profiles: Iterable[FaultProfile]) -> "ProfileFit":
        return ProfileFit(self.baseline, tuple(profiles))

    def replacing(self, at: int, *profiles: FaultProfile) -> "ProfileFit":
        return self.with_profiles((*self.profiles[:at], *profiles, *self.profiles[at + 1 :]))

    @cached_property
    def waveforms(self) -> Floats:
        """By profile and span."""
        waveforms = [self.baseline.column(profile)[0] for profile in self.profiles]
        return np.array(waveforms).reshape(len(waveforms), len(self.baseline.evidence))

    @cached_property
    def information(self) -> Floats:
        """On the sizes, if there were no offsets."""
        evidence, places = self.baseline.evidence, [profile.place for profile in self.profiles]
        gram = np.zeros((len(places), len(places)))
        for at, profile in enumerate(self.profiles):
            own = slice(profile.start, profile.stop)
            coupling = evidence.coupling(profile.place)[own, places]
            gram[at] = self.waveforms[at, own] @ (coupling * self.waveforms.T[own])
        return gram

    @cached_property
    def estimator(self) -> JointEstimator:
        """Of the sizes, with the offsets eliminated."""
        return JointEstimator.regularised(self.information - self._shared @ self._shared.T)

    @cached_property
    def estimator_without_offsets(self) -> JointEstimator:
        return JointEstimator.regularised(self.information)

    @cached_property
    def covariance(self) -> Floats:
        """Of the sizes, if the spans were independent and scattered by their sigmas."""
        return self.estimator.covariance

    @cached_property
    def sizes(self) -> Floats:
        return self.estimator.sizes(self._scores)

    @cached_property
    def gain(self) -> float:
        """What the profiles take off the sum of squares."""
        return float(self.sizes @ self._scores)

    @property
    def gain_without_offsets(self) -> float:
        return float(self._plain_scores @ self.estimator_without_offsets.sizes(self._plain_scores))

    @cached_property
    def own_gains(self) -> Floats:
        """By profile: what is lost without it."""
        variances = self.covariance.diagonal()
        return np.asarray(self.sizes**2 / np.where(variances > 0, variances, np.inf))

    @cached_property
    def offsets(self) -> Floats:
        """By meter, in its sigmas: the smallest that explain what the profiles leave."""
        return self.baseline.offsets(self.baseline.score - self.sizes @ self._shared)

    @cached_property
    def errors(self) -> Floats:
        """By span and place: the faults, without the offsets."""
        errors = np.zeros(self.baseline.evidence.score.shape)
        for profile, size, waveform in zip(self.profiles, self.sizes, self.waveforms, strict=True):
            errors[:, profile.place] += size * waveform
        return errors

    @property
    def all_errors(self) -> Floats:
        errors, count = self.errors.copy(), len(self.offsets)
        errors[:, :count] += self.offsets * self.baseline.evidence.sigma[:, :count]
        return errors

    @cached_property
    def residual(self) -> Floats:
        """What is left of the scores."""
        evidence = self.baseline.evidence
        return evidence.score - evidence.response(self.all_errors)

    def overlap(self, place: int) -> Floats:
        """By span, a row for each way in which refitting the profiles could take over a further fault at this place.

        What they would take of its information is the sum of squares of the rows times its waveform.
        """
        couplings = [self.baseline.evidence.coupling(profile.place)[:, place] for profile in self.profiles]
        rows = self.estimator.root.T @ (self._centred * np.array(couplings).reshape(self.waveforms.shape))
        strength = (rows**2).sum(axis=1)
        return np.asarray(rows[strength > _SLIGHT * strength.max(initial=0.0)])

    def taken_over(self, waveform: Floats) -> Floats:
        """By place: the same sum of squares, for one waveform."""
        evidence = self.baseline.evidence
        shared = [
            (waveform * own) @ evidence.coupling(profile.place)
            for profile, own in zip(self.profiles, self._centred, strict=True)
        ]
        return self.estimator.variance_through(np.array(shared).reshape(-1, len(evidence.faults)))

    @cached_property
    def _centred(self) -> Floats:
        """The waveforms, less what their own places' offsets would take."""
        evidence, places = self.baseline.evidence, [profile.place for profile in self.profiles]
        offsets = evidence.sigma[:, places].T
        weighted = evidence.information[:, places].T * offsets
        shares = (weighted * self.waveforms).sum(axis=1) / ((weighted * offsets).sum(axis=1) + 1e-300)
        return np.asarray(self.waveforms - shares[:, None] * offsets)

    @cached_property
    def _shared(self) -> Floats:
        shared = [self.baseline.column(profile)[1] for profile in self.profiles]
        return np.array(shared).reshape(len(shared), len(self.baseline.score))

    @cached_property
    def _plain_scores(self) -> Floats:
        scores = self.baseline.evidence.score[:, [profile.place for profile in self.profiles]]
        return np.asarray((self.waveforms * scores.T).sum(axis=1))

    @cached_property
    def _scores(self) -> Floats:
        return self._plain_scores - self._shared @ self.baseline.score
