"""Weigh sets of faults among a few candidates: all of them where they are few, else the best of each size.

Sizes are in units of their prior scale. Student's t is a normal whose precision has a gamma prior; each set's
precisions are fitted variationally, which gives a tight lower bound on its evidence.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._faults.bayes.prior import GROSS, GROSS_DENSITY, TAIL
from tallyflow._faults.sizing import is_independent

_WORK = 5000  # sets kept of each size, times candidates
_FEWEST_KEPT = 80
_HOPELESS = 6.0  # stop when the best set of a size is this far, in log weight, behind the best of all
_BOUND_GAP = 0.1  # what the bound loses on each fault, when the data says little or much of its size
# A normal at one sigma then has that density.
_GROSS_SURPRISE = -np.log(GROSS_DENSITY * np.sqrt(2 * np.pi * np.e))


@dataclass(frozen=True, eq=False)
class WeightedSets:
    """Sets of one size, one a row, with the posterior of their sizes."""

    members: Ints
    log_weight: Floats
    mean: Floats
    covariance: Floats
    precision: Floats
    log_volume: Floats  # of the members' signatures: it vanishes for a singular set


def weigh_sets(gram: Floats, score: Floats, log_odds: Floats, most: int) -> list[WeightedSets]:
    """From the empty set up to at most `most` faults, given the candidates' scores and their covariance."""
    nothing = np.zeros((1, 0))
    no_members = nothing.astype(np.int64)
    levels = [WeightedSets(no_members, np.zeros(1), nothing, np.zeros((1, 0, 0)), nothing, np.zeros(1))]
    kept = max(_WORK // max(len(score), 1), _FEWEST_KEPT)
    best = 0.0
    for size in range(1, min(most, len(score)) + 1):
        sets = _larger(levels[-1], gram, score, log_odds, kept if size > 1 else len(score))
        if not len(sets.members):
            break
        levels.append(sets)
        best = max(best, sets.log_weight.max())
        if sets.log_weight.max() < best - _HOPELESS and size > 1:
            break
    return levels


def _larger(sets: WeightedSets, gram: Floats, score: Floats, log_odds: Floats, kept: int) -> WeightedSets:
    # Each set with each further candidate, by a rank-one update.
    coupling = gram[sets.members]
    information = np.maximum(np.diag(gram) - ((sets.covariance @ coupling) * coupling).sum(axis=1), 0)
    rest = score - (sets.mean[:, None, :] @ coupling)[:, 0]
    # A size that the data hardly sees starts near zero, unless it stands out all the same.
    stands_out = (rest**2 > 9 * information) & is_independent(information, np.diag(gram))
    precision = _precision(1 + (rest / np.where(stands_out, information, information + 0.01)) ** 2)
    fit_gain = rest**2 / (information + precision) / 2
    gain = fit_gain - np.log1p(information / precision) / 2 - _surprise(precision)
    estimate = sets.log_weight[:, None] + gain + log_odds
    np.put_along_axis(estimate, sets.members, -np.inf, axis=1)

    size = sets.members.shape[1] + 1
    flat = estimate.ravel()
    most = size * kept
    order = np.arange(len(flat)) if len(flat) <= most else np.argpartition(-flat, most)[:most]
    order = order[np.isfinite(flat[order])]
    parent, added = np.divmod(order[np.argsort(-flat[order], kind="stable")], len(score))
    fingerprint = _fingerprints(len(score))
    fingerprints = fingerprint[sets.members].sum(axis=1)[parent] + fingerprint[added]
    _, first = np.unique(fingerprints, return_index=True)
    first = np.sort(first)[:kept]
    parent, added = parent[first], added[first]

    members = np.column_stack([sets.members[parent], added])
    block = gram[members[:, :, None], members[:, None, :]]
    sign, log_volume = np.linalg.slogdet(block)
    is_regular = is_independent(sign * np.exp(log_volume - sets.log_volume[parent]), gram[added, added])
    start = np.column_stack([sets.precision[parent], precision[parent, added]])
    return _fitted(
        members[is_regular], block[is_regular], start[is_regular], log_volume[is_regular], score, log_odds
    )


@cache
def _fingerprints(count: int) -> Ints:
    """Their sum tells sets apart, whatever the order of the members."""
    return np.random.default_rng(0).integers(0, 2**55, count)


def _fitted(
    members: Ints, block: Floats, precision: Floats, log_volume: Floats, score: Floats, log_odds: Floats
) -> WeightedSets:
    identity, scores = np.eye(members.shape[1]), score[members]
    for is_last in (False, False, True):
        posterior = block + precision[:, :, None] * identity
        covariance = np.asarray(np.linalg.inv(posterior), dtype=float)
        mean = (covariance @ scores[:, :, None])[:, :, 0]
        if not is_last:
            precision = _precision(mean**2 + np.diagonal(covariance, axis1=1, axis2=2))
    of_members = scores * mean / 2 + np.log(precision) / 2 - _surprise(precision) + log_odds[members]
    log_weight = of_members.sum(axis=1) - np.linalg.slogdet(posterior)[1] / 2
    return WeightedSets(members, log_weight, mean, covariance, precision, log_volume)


def log_size_evidence(sizes: Floats, covariance: Floats) -> float:
    """What one set's log weight owes to the prior of its sizes, given their least-squares estimate."""
    bounds = []
    for precision in (np.ones(len(sizes)), _precision(sizes**2)):  # the bound may have a peak near each
        for _ in range(3):
            gain = np.linalg.inv(covariance + np.diag(1 / precision))
            unexplained = np.maximum(1 - gain.diagonal() / precision, 0)
            precision = _precision((gain @ sizes / precision) ** 2 + unexplained / precision)
        spread = covariance + np.diag(1 / precision)
        narrowing = np.linalg.slogdet(spread)[1] - np.linalg.slogdet(covariance)[1]
        bounds.append(-(sizes @ np.linalg.solve(spread, sizes) + narrowing) / 2 - _surprise(precision).sum())
    return float(max(bounds))


def _precision(square: Floats) -> Floats:
    """The one that suits a size with this mean square."""
    return np.where(square > GROSS**2, 1 / np.maximum(square, GROSS**2), (TAIL + 1) / (TAIL + square))


def _surprise(precision: Floats) -> Floats:
    """How unlikely the prior finds a precision."""
    of_gamma = TAIL / 2 * (precision - 1 - np.log(precision)) + _BOUND_GAP
    return np.where(precision < GROSS**-2, _GROSS_SURPRISE, of_gamma)
