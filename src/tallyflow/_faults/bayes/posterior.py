"""The posterior over the sets of faults in one area."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse, special

from tallyflow._arrays import Floats, Ints, Mask, Sparse
from tallyflow._faults.bayes.prior import GROSS, Prior
from tallyflow._faults.bayes.sets import WeightedSets, weigh_sets
from tallyflow._faults.sizing import Fit, JointEstimator, is_independent

_BEYOND_SEEDS = 4
_UNSEEN = 0.3  # the share of its prior variance that a size keeps
_SUPPORT = 0.2  # log Bayes factor
REMOTE = 1e-3
_SEEN = 2.0  # sigmas of an estimated size


@dataclass(frozen=True, eq=False)
class AreaPosterior:
    """Arrays have a row for each set and a column for each candidate. Sizes are in the faults' own units."""

    candidates: Ints
    levels: list[WeightedSets]
    scale: Floats
    gram: Floats  # the covariance of the candidates' scores, and the scores, both for sizes in prior scales
    score: Floats
    effects: Sparse  # of each candidate on the estimates
    holds: Mask
    sizes: Floats
    variances: Floats
    log_weight: Floats
    # By set: its exact values less its linearised ones.
    nonlinear_shifts: dict[int, Floats] = field(default_factory=dict)

    @cached_property
    def weight(self) -> Floats:
        return np.asarray(special.softmax(self.log_weight))

    @cached_property
    def probability(self) -> Floats:
        return np.minimum(self.weight @ self.holds, 1.0)

    @cached_property
    def ranking(self) -> Ints:
        """The sets, best first. Of equals, the one with the first meters leads."""
        return np.lexsort((self.holds @ np.arange(len(self.candidates)), -np.round(self.log_weight, 6)))

    def faults_of(self, row: int) -> tuple[int, ...]:
        return tuple(self.candidates[self.holds[row]].tolist())

    def fit_gain(self, faults: tuple[int, ...]) -> float:
        """By how much these candidates lower the sum of squares."""
        members = self._positions(faults)
        return float(self.score[members] @ self._estimator(members).sizes(self.score[members]))

    def _positions(self, faults: tuple[int, ...]) -> Ints:
        return np.searchsorted(self.candidates, np.array(faults, dtype=int))

    def _estimator(self, members: Ints) -> JointEstimator:
        return JointEstimator.of(self.gram[members[:, None], members])

    def essential_faults(self, row: int) -> tuple[int, ...]:
        """The set without the members whose size cannot be told from zero."""
        members = np.flatnonzero(self.holds[row])
        z = np.abs(self.sizes[row, members]) / np.sqrt(self.variances[row, members])
        while len(members) and z.min() < _SEEN:
            is_last = np.count_nonzero(z < _SEEN) == 1
            members = members[np.arange(len(z)) != np.argmin(z)]
            if is_last:
                break
            estimator = self._estimator(members)
            z = np.abs(estimator.sizes(self.score[members])) / np.sqrt(estimator.covariance.diagonal())
        return tuple(self.candidates[members].tolist())

    def probability_of_any(self, faults: Ints) -> float:
        return min(float(self.weight @ self.holds[:, np.isin(self.candidates, faults)].any(axis=1)), 1.0)

    def reweighted(self, change: Floats) -> "AreaPosterior":
        return replace(self, log_weight=self.log_weight + change)

    def supported(self) -> "AreaPosterior":
        """Without the sets that hold a fault of which the data can say next to nothing.

        Any meter might be wrong unseen. Averaging that in would make a barely checked meter look worse than an
        unchecked one, only because there is an alarm somewhere else.
        """
        is_supported = []
        for sets in self.levels:
            variance = np.diagonal(sets.covariance, axis1=1, axis2=2)
            log_bayes_factor = (sets.mean**2 / variance + np.log(variance * sets.precision)) / 2
            is_seen = (log_bayes_factor > _SUPPORT) | (variance * sets.precision < _UNSEEN)
            is_supported.append(is_seen.all(axis=1))
        # Nor may a remote chance of an enormous error widen every interval.
        is_gross = (np.abs(self.sizes) > GROSS * self.scale) & ~self.holds[self.ranking[0]]
        is_remote = is_gross.any(axis=1) & (self.weight < REMOTE)
        return self.reweighted(np.where(np.concatenate(is_supported) & ~is_remote, 0.0, -np.inf))

    def spans(self, faults: tuple[int, ...], others: tuple[int, ...]) -> bool:
        """Whether these faults can mimic each of the others."""
        members, wanted = self._positions(faults), self._positions(others)
        coupling = self.gram[members[:, None], wanted]
        return not self._estimator(members).information_left(self.gram[wanted, wanted], coupling).any()

    def mean_sizes(self, among: Mask) -> Floats:
        return np.asarray(special.softmax(self.log_weight[among]) @ self.sizes[among])

    def covariance_about(self, sizes: Floats) -> Floats:
        """Within each set, and between the sets."""
        offsets, count = self.sizes - sizes, len(self.candidates)
        within, first = np.zeros(count * count), 0
        for sets in self.levels:
            weighted = self.weight[first : first + len(sets.members), None, None] * sets.covariance
            cells = sets.members[:, :, None] * count + sets.members[:, None, :]
            within += np.bincount(cells.ravel(), weighted.ravel(), count * count)
            first += len(sets.members)
        between = offsets.T @ (self.weight[:, None] * offsets)
        return np.asarray(between + within.reshape(count, count) * np.outer(self.scale, self.scale))


def best_of(posteriors: Sequence[AreaPosterior]) -> tuple[int, ...]:
    return tuple(fault for posterior in posteriors for fault in posterior.faults_of(posterior.ranking[0]))


def posterior_of(given: Fit, candidates: Ints, seeds: int, prior: Prior) -> AreaPosterior:
    """`given` is conditioned on the faults of the other areas."""
    candidates = candidates[
        is_independent(given.information[candidates], given.linearised.precision.information[candidates])
    ]
    on_scores, on_values = given.responses(candidates)
    scale = prior.scale[candidates]
    gram, score = on_scores[:, candidates] * np.outer(scale, scale), given.score[candidates] * scale
    gram = (gram + gram.T) / 2
    levels = weigh_sets(gram, score, prior.log_odds[candidates], min(given.dof, seeds + _BEYOND_SEEDS))

    count = sum(len(sets.members) for sets in levels)
    holds = np.zeros((count, len(candidates)), dtype=bool)
    sizes, variances, first = np.zeros(holds.shape), np.zeros(holds.shape), 0
    for sets in levels:
        cells = (first + np.arange(len(sets.members))[:, None], sets.members)
        holds[cells], sizes[cells] = True, sets.mean * scale[sets.members]
        variances[cells] = np.diagonal(sets.covariance, axis1=1, axis2=2) * scale[sets.members] ** 2
        first += len(sets.members)
    log_weight = np.concatenate([sets.log_weight for sets in levels])

    log_weight += (prior.of_sign(candidates, sizes) * holds).sum(axis=1)
    is_felt = np.abs(on_values) * scale[:, None] > 1e-6 * np.sqrt(given.variances)
    on_values = on_values * is_felt * given.linearised.observable
    if given.linearised.problem.is_linear:
        log_weight += _log_chance_within_bounds(given, on_values, sizes, variances)
    effects = sparse.csr_array(on_values)
    return AreaPosterior(candidates, levels, scale, gram, score, effects, holds, sizes, variances, log_weight)


def _log_chance_within_bounds(given: Fit, on_values: Floats, sizes: Floats, variances: Floats) -> Floats:
    """An explanation that needs, say, a negative flow is discounted by how far it needs it."""
    problem = given.linearised.problem
    has_bound = np.isfinite(problem.lower) | np.isfinite(problem.upper)
    bounded = np.flatnonzero(on_values.any(axis=0) & has_bound)
    effects = on_values[:, bounded]
    values = given.values[bounded] - sizes @ effects
    beyond = np.maximum(np.maximum(problem.lower[bounded] - values, values - problem.upper[bounded]), 0)
    spread = given.variances[bounded] + variances @ effects**2 + 1e-300
    return np.asarray(-(beyond**2 / spread).max(axis=1, initial=0.0) / 2)
