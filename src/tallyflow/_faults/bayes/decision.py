"""From the posteriors to what is reported: which faults, how surely, and with what sizes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tallyflow._arrays import Floats
from tallyflow._faults.bayes.posterior import AreaPosterior
from tallyflow._faults.bayes.search import PlantPosterior
from tallyflow._faults.case import Case, ModelAveragingCovariance, Step, in_falling_order
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.equivalence import equivalent_faults

_TIE = 1e-6
_CLEAR_LEAD = 1.2  # over each stand-in, for a fault to be named alone


def decide(case: Case, found: PlantPosterior) -> tuple[list[Step], tuple[int, ...]]:
    """Report each fault that is more likely than not, and then each such group of the best explanation."""
    fit, probability, steps = found.solution.plain, found.probability, []
    searched = np.zeros(len(probability), dtype=bool)
    for posterior in found.posteriors:
        searched[posterior.candidates] = True
    for fault in in_falling_order(probability, searched & (probability > 0.5 + _TIE)).tolist():
        if fit.testable[fault]:
            fit = fit.conditioned_on(fault)
            steps.append(Step(fault, float(probability[fault]), 0.5, "accepted", "probability"))
    for fault in found.best_fit.faults:
        if not fit.testable[fault]:
            continue
        [*_, others] = equivalent_faults(fit.conditioned_on(fault), case.biases_and_leaks & fit.testable)
        group = np.array(sorted([fault, *(other.fault for other in others)]))
        chance = max(posterior.probability_of_any(group) for posterior in found.posteriors)
        # The search drops unlikely sets, so equals differ slightly; ties still go to the first.
        leader = int(group[np.argmax(probability[group] >= 0.97 * probability[group].max())])
        reason = "probability of it or a stand-in" if others else "probability"
        steps.append(Step(leader, chance, 0.5, "accepted" if chance > 0.5 else "put back", reason))
        if chance > 0.5:
            fit = fit.conditioned_on(leader)
    return steps, fit.faults


def unsure_among(case: Case, reported: Fit, probability: Floats) -> frozenset[int]:
    """The reported faults that only stand for a group."""
    return frozenset(
        fault
        for fault, others in zip(
            reported.faults, equivalent_faults(reported, case.biases_and_leaks), strict=True
        )
        if probability[fault]
        <= max([0.5, *(_CLEAR_LEAD * probability[other.fault] for other in others)]) + _TIE
    )


class Blend(NamedTuple):
    compensation: Floats  # by fault: the sizes to take out of the data
    covariances: tuple[ModelAveragingCovariance, ...]  # about them, by area
    rms_bias: Floats


def blend(found: PlantPosterior, reported: Fit, is_mean: bool = True) -> Blend:
    """With the mean sizes, or else just those of the reported faults."""
    problem = reported.linearised.problem
    compensation, rms_bias, covariances = np.zeros(problem.fault_count), np.zeros(problem.fault_count), []
    for posterior in map(AreaPosterior.supported, found.posteriors):
        own = reported.size_by_fault[posterior.candidates]
        sizes = _mean_sizes(posterior, reported, problem.meter_count) if is_mean else own
        compensation[posterior.candidates] = sizes
        covariances.append(_doubt_about(sizes, posterior))
        rms_bias[posterior.candidates] = np.sqrt(
            sizes**2 + covariances[-1].covariance.diagonal()[: len(sizes)]
        )
    return Blend(compensation, tuple(covariances), rms_bias[: problem.meter_count])


def _doubt_about(sizes: Floats, posterior: AreaPosterior) -> ModelAveragingCovariance:
    """A set's bend counts as one more fault, of size 1 in that set and 0 in all others."""
    covariance, rows = posterior.covariance_about(sizes), list(posterior.bends)
    if not rows:
        return ModelAveragingCovariance(covariance, posterior.effects)
    weight = posterior.weight[rows]
    with_sizes = weight[:, None] * (posterior.sizes[rows] - sizes)
    bends = sparse.csr_array(-np.array(list(posterior.bends.values())))
    return ModelAveragingCovariance(
        np.block([[covariance, with_sizes.T], [with_sizes, np.diag(weight)]]),
        sparse.vstack([posterior.effects, bends], format="csr"),
    )


def _mean_sizes(posterior: AreaPosterior, reported: Fit, meter_count: int) -> Floats:
    """The mean sizes over the explanations with just the reported leaks, so every other balance closes."""
    is_leak = posterior.candidates >= meter_count
    is_reported = np.isin(posterior.candidates[is_leak], reported.faults)
    agrees = (posterior.holds[:, is_leak] == is_reported).all(axis=1) & np.isfinite(posterior.log_weight)
    return posterior.mean_sizes(agrees) if agrees.any() else reported.size_by_fault[posterior.candidates]
