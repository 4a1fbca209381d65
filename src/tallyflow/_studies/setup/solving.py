"""One data set solved, and searched for gross errors by a strategy."""

from dataclasses import replace

from tallyflow._faults import Outcome, Significance, Strategy
from tallyflow._faults.sizing import solve, solve_without_outliers
from tallyflow._solver import Unsolvable
from tallyflow._studies.setup.setup import Setup
from tallyflow._wording import listing


def outcome_of(setup: Setup, strategy: Strategy, significance: Significance) -> Outcome:
    try:
        case = setup.case(solve(setup.problem), significance)
    except Unsolvable as failure:
        return _outcome_despite(failure, setup, strategy, significance)
    return Outcome(case, strategy(case))


def _outcome_despite(
    failure: Unsolvable, setup: Setup, strategy: Strategy, significance: Significance
) -> Outcome:
    """An outlier can leave a nonlinear plant no optimum. There is still a result if the strategy blames it."""
    problem = setup.problem
    around = None if problem.is_linear else solve_without_outliers(problem, ~setup.readings.meters.trusted)
    if around is None:
        raise failure
    case, outliers = setup.case(around.linearised_without_faults(), significance), around.fit.faults
    finding = strategy(case)
    if not finding.solution.fit.faults:
        raise replace(failure, outliers=outliers)
    names = listing(map(setup.fault_name, outliers))
    warning = f"The plant has no solution with the reading of {names}, so the initial tests are approximate."
    return Outcome(case, replace(finding, warnings=(*finding.warnings, warning)))
