"""A strategy after screening: it searches the plant without the outliers, which are then added to its finding."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tallyflow._faults.case import (
    Case,
    FaultSet,
    Finding,
    ModelAveragingCovariance,
    PosteriorSummary,
    Step,
    Strategy,
)
from tallyflow._faults.sizing import Screening, Solution, screen, winsorised


def after_screening(strategy: Strategy, weighs_rivals: bool, case: Case) -> Finding:
    """A strategy that `weighs_rivals` is left the outliers whose place is in doubt, and starts from them."""
    problem = case.solution.problem
    screening = case.screening or screen(problem, ~case.trusted, case.solution)
    start, faults = screening.solution, screening.solution.fit.faults
    if not faults or not (weighs_rivals or max(faults) < case.meter_count):
        return strategy(case)
    if weighs_rivals and problem.is_linear:
        finding = strategy(replace(case, solution=winsorised(start)))
        return replace(finding, solution=case.solution.conditioned_on(finding.solution.fit.faults))
    left = screening.debatable if weighs_rivals else ()
    aside = tuple(fault for fault in faults if fault < case.meter_count and fault not in left)
    finding = strategy(replace(case, solution=start.without(aside)))
    return _with_outliers(finding, screening, aside) if aside else finding


def _with_outliers(finding: Finding, screening: Screening, outliers: tuple[int, ...]) -> Finding:
    solution = screening.solution.with_faults_of(finding.solution, outliers)
    compensation, posterior = finding.compensation, finding.posterior
    if compensation is not None:
        compensation = np.where(
            np.isin(np.arange(len(compensation)), outliers), solution.fit.size_by_fault, compensation
        )
    if posterior is not None:
        posterior = _posterior_with(posterior, solution, screening, outliers)
    steps = (
        Step(meter, np.nan if posterior is None else 1.0, np.nan, "accepted", "is wildly off")
        for meter in outliers
    )
    return replace(
        finding,
        solution=solution,
        steps=(*steps, *finding.steps),
        compensation=compensation,
        posterior=posterior,
        compensates=finding.compensates or finding.solution,
    )


def _posterior_with(
    posterior: PosteriorSummary, solution: Solution, screening: Screening, outliers: tuple[int, ...]
) -> PosteriorSummary:
    """Each outlier is an area of its own, in which it shares its probability equally with its rivals."""
    probability, explanations = posterior.probability.copy(), list(posterior.explanations)
    covariances, leaders = list(posterior.covariances), set(posterior.group_leaders)
    first_area = 1 + max((each.area for each in explanations), default=-1)
    for area, meter in enumerate(outliers, first_area):
        rivals = screening.rivals[meter]
        probability[[meter, *rivals]] = share = 1 / (1 + len(rivals))
        explanations += [FaultSet((fault,), share, area) for fault in (meter, *rivals)]
        if rivals:
            leaders.add(meter)
            shifts = np.array([*rivals.values()]) - screening.solution.optimum.values
            covariances.append(
                ModelAveragingCovariance(share * np.eye(len(rivals)), sparse.csr_array(shifts))
            )
    if covariances:
        sized = solution.plain.conditioned_on_all(outliers) if posterior.covariances else solution.fit
        effects = sparse.csr_array(sized.linearised.responses(sized.faults)[1])
        covariances.append(ModelAveragingCovariance(sized.size_covariance, effects))
    return replace(
        posterior,
        probability=probability,
        explanations=tuple(explanations),
        covariances=tuple(covariances),
        group_leaders=frozenset(leaders),
    )
