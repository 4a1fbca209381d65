"""From the posteriors to what is reported: the faults, the competing explanations, and the sizes by model averaging.

Equivalent faults share their probability, so a certain fault may have no single place above one half. It is then
reported as a group, under its likeliest member.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tallyflow._arrays import Floats
from tallyflow._faults.bayes.posterior import AreaPosterior
from tallyflow._faults.bayes.search import PlantPosterior
from tallyflow._faults.case import Case, FaultSet, ModelAveragingCovariance, Step
from tallyflow._faults.equivalence import equivalent_faults
from tallyflow._faults.significance import in_falling_order
from tallyflow._faults.sizing import Fit

_TIE = 1e-6
_CLEAR_LEAD = 1.2  # over each equivalent fault, for a fault to be named alone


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


def group_leaders_among(case: Case, reported: Fit, probability: Floats) -> frozenset[int]:
    """The reported faults that only stand for a group."""
    return frozenset(
        fault
        for fault, others in zip(
            reported.faults, equivalent_faults(reported, case.biases_and_leaks), strict=True
        )
        if probability[fault]
        <= max([0.5, *(_CLEAR_LEAD * probability[other.fault] for other in others)]) + _TIE
    )


class ModelAverage(NamedTuple):
    compensation: Floats  # by fault: the sizes to take out of the data
    covariances: tuple[ModelAveragingCovariance, ...]  # about them, by area
    rms_bias: Floats


def model_average(found: PlantPosterior, reported: Fit, is_mean: bool = True) -> ModelAverage:
    """With the mean sizes, or else just those of the reported faults."""
    problem = reported.linearised.problem
    compensation, rms_bias, covariances = np.zeros(problem.fault_count), np.zeros(problem.fault_count), []
    for posterior in map(AreaPosterior.supported, found.posteriors):
        own = reported.size_by_fault[posterior.candidates]
        sizes = _mean_sizes(posterior, reported, problem.meter_count) if is_mean else own
        compensation[posterior.candidates] = sizes
        covariances.append(_covariance_about(sizes, posterior))
        size_variances = covariances[-1].covariance.diagonal()[: len(sizes)]
        rms_bias[posterior.candidates] = np.sqrt(sizes**2 + size_variances)
    return ModelAverage(compensation, tuple(covariances), rms_bias[: problem.meter_count])


def _covariance_about(sizes: Floats, posterior: AreaPosterior) -> ModelAveragingCovariance:
    """A set's nonlinear shift counts as one more fault, of size 1 in that set and 0 in all others."""
    covariance, rows = posterior.covariance_about(sizes), list(posterior.nonlinear_shifts)
    if not rows:
        return ModelAveragingCovariance(covariance, posterior.effects)
    weight = posterior.weight[rows]
    with_sizes = weight[:, None] * (posterior.sizes[rows] - sizes)
    nonlinear_shifts = sparse.csr_array(-np.array(list(posterior.nonlinear_shifts.values())))
    return ModelAveragingCovariance(
        np.block([[covariance, with_sizes.T], [with_sizes, np.diag(weight)]]),
        sparse.vstack([posterior.effects, nonlinear_shifts], format="csr"),
    )


def _mean_sizes(posterior: AreaPosterior, reported: Fit, meter_count: int) -> Floats:
    """The mean sizes over the explanations with just the reported leaks, so every other balance closes."""
    is_leak = posterior.candidates >= meter_count
    is_reported = np.isin(posterior.candidates[is_leak], reported.faults)
    agrees = (posterior.holds[:, is_leak] == is_reported).all(axis=1) & np.isfinite(posterior.log_weight)
    return posterior.mean_sizes(agrees) if agrees.any() else reported.size_by_fault[posterior.candidates]


_MOST_LISTED = 5
_MOST_MERGED = 40
_WORTH_LISTING = 0.02


def explanations_in(posterior: AreaPosterior, area: int) -> list[FaultSet]:
    listed: list[FaultSet] = []
    for each in sorted(_merged(posterior, area), key=lambda each: -each.probability):
        if listed and each.probability < _WORTH_LISTING:
            break
        # A different explanation tells the user more than a better one with a fault added.
        only_adds = any(other.faults and posterior.spans(each.faults, other.faults) for other in listed)
        if not only_adds or each.probability >= 5 * _WORTH_LISTING:
            listed.append(each)
    return listed[:_MOST_LISTED]


def _merged(posterior: AreaPosterior, area: int) -> list[FaultSet]:
    """The best sets, each with the weight of all those that fit exactly as it does."""
    merged: list[FaultSet] = []
    gain = cache(posterior.fit_gain)
    for row in posterior.ranking[:_MOST_MERGED].tolist():
        weight = float(posterior.weight[row])
        if merged and weight < _WORTH_LISTING / 10:
            break
        faults = posterior.essential_faults(row)
        for position, other in enumerate(merged):
            if len(other.faults) == len(faults) and abs(gain(faults) - gain(other.faults)) <= 1e-9 * gain(
                faults
            ):
                merged[position] = other._replace(probability=min(other.probability + weight, 1.0))
                break
        else:
            merged.append(FaultSet(faults, weight, area))
    return merged
