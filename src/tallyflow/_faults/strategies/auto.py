"""Weigh the competing sets of biases and leaks by posterior probability, and blame only what is likely."""

from dataclasses import replace

import numpy as np
from scipy import special

from tallyflow._arrays import Floats
from tallyflow._faults import bayes
from tallyflow._faults.bayes.search import search
from tallyflow._faults.case import Case, Finding, PosteriorSummary, Step
from tallyflow._faults.identification import too_many
from tallyflow._faults.significance import largest
from tallyflow._faults.sizing import Fit, Solution
from tallyflow._solver import Unsolvable

_GLOBAL_SHARE = 0.8  # of alpha; the rest goes to the worst single fault, which a large plant's sum would hide
_NO_SOLUTION = (
    "The plant has no solution with just the likeliest gross errors, so those reported are the last set that "
    "had one. See the steps for the likeliest."
)


def auto(case: Case) -> Finding:
    plain = case.solution.plain
    alarm = _alarm(case, plain)
    if alarm.outcome == "stopped":
        # With no fault around, each one competes with all the others to be the only one.
        log_odds = bayes.prior_of(case, plain).single_log_odds(plain)
        probability = special.softmax(np.append(log_odds, 0.0))[:-1]
        solution = case.solution.conditioned_on(()) if case.solution.fit.faults else case.solution
        return Finding(solution, (alarm,), seeks_leaks=True, posterior=PosteriorSummary(probability))
    return _weighed(case, alarm)


def _weighed(case: Case, alarm: Step) -> Finding:
    found = search(case)
    steps, reported = bayes.decide(case, found)
    warnings = [] if found.is_complete else [too_many(bayes.MOST_SEEDS)]
    try:
        solution = found.solution.conditioned_on(reported)
    except Unsolvable:
        solution = found.solution
        warnings.append(_NO_SOLUTION)
    sizes, covariances, rms_bias = bayes.model_average(found, solution.fit)
    compensation = sizes if solution.problem.is_linear or _solves(found.solution, sizes, rms_bias) else None
    if compensation is None:
        covariances = bayes.model_average(found, solution.fit, is_mean=False).covariances
    explanations = tuple(
        each
        for area, posterior in enumerate(found.posteriors)
        for each in bayes.explanations_in(posterior, area)
    )
    group_leaders = bayes.group_leaders_among(case, solution.fit, found.probability)
    posterior = PosteriorSummary(found.probability, explanations, covariances, group_leaders, rms_bias)
    finding = Finding(solution, (alarm, *steps), compensation, True, posterior, tuple(warnings))
    return replace(finding, compensates=found.solution)


def _solves(solution: Solution, sizes: Floats, rms_bias: Floats) -> bool:
    """Halfway between two explanations of a nonlinear plant there may be no solution."""
    try:
        solution.compensated(sizes, rms_bias)
    except Unsolvable:
        return False
    return True


def _alarm(case: Case, plain: Fit) -> Step:
    """Two tests that together raise a false alarm at most alpha of the time."""
    significance, candidates = case.significance, case.biases_and_leaks & plain.testable
    if not candidates.any():
        return Step(None, np.nan, np.nan, "stopped", "nothing that may be blamed can be tested")
    critical = replace(significance, alpha=_GLOBAL_SHARE * significance.alpha).critical_chi_square(plain.dof)
    if plain.statistic > critical:
        return Step(None, plain.statistic, critical, "alarm", "the balances fail the global test")
    worst = largest(plain.z, candidates)
    of_singles = replace(significance, alpha=(1 - _GLOBAL_SHARE) * significance.alpha)
    z, critical = float(plain.z[worst]), of_singles.critical_z(int(candidates.sum()))
    if z > critical:
        return Step(worst, z, critical, "alarm", "fails its test")
    return Step(worst, z, critical, "stopped", "no alarm: the balances and the worst meter pass")
