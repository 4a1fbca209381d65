"""Strategies that remove the meters whose adjustments are too large."""

from functools import partial

import numpy as np

from tallyflow._arrays import Mask
from tallyflow._faults import identification
from tallyflow._faults.case import Case, Finding, Identified, Step
from tallyflow._faults.relinearisation import by_linearisation
from tallyflow._faults.significance import in_falling_order, largest
from tallyflow._faults.sizing import Fit, Solution


@by_linearisation()
def mt(case: Case, plain: Fit) -> Identified:
    """The simultaneous measurement test (Mah and Tamhane): blame every meter that fails, at once."""
    search, critical = identification.Identification(case, plain, case.biases), case.critical_z(plain)
    if search.worst_failing(plain.z, critical) is not None:
        failing = in_falling_order(plain.z, search.open & (plain.z > critical))
        search.accept_all(failing, plain.z, critical, "fails the measurement test")
    return search.result()


def imt(case: Case) -> Finding:
    """The iterative measurement test: plain serial elimination."""
    return identification.eliminate_serially(case)


def mimt(case: Case) -> Finding:
    """The modified iterative measurement test (Serth and Heenan): a removal must leave plausible values."""
    return identification.eliminate_serially(case, partial(_objection, case))


def _objection(case: Case, before: Solution, after: Solution, step: Step) -> Step | None:
    # A bound that already held the plant back, such as a closed line's, is not this removal's doing.
    if len(bounds := np.flatnonzero(_breached(after) & ~_breached(before))):
        reason = "without it, values go past"
        return step._replace(outcome="put back", reason=reason, bounds=tuple(bounds.tolist()))
    problem, fit = after.problem, after.fit
    remains = np.isfinite(problem.readings)
    remains[list(fit.faults)] = False
    values = (fit if problem.is_linear else after.optimum).values[problem.variable]
    rounding = 1e-9 * problem.sigma
    outside = np.flatnonzero(remains & ((values < case.low - rounding) | (values > case.high + rounding)))
    if len(outside):
        reason = "without it, values leave the plausible range of"
        return step._replace(outcome="put back", reason=reason, meters=tuple(outside.tolist()))
    return None


def _breached(solution: Solution) -> Mask:
    return solution.fit.bounds.surely_breached(solution.fit.values)


def conventional(case: Case) -> Finding:
    """While the global test fails, remove the meter that is adjusted by the most of its own sigmas.

    An adjustment scatters less than its reading does, so this test is weak. It is here for comparison.
    """
    solution, steps, untried = case.solution, list[Step](), case.biases.copy()
    while (step := _next_step(case, solution.fit, untried & solution.fit.testable)).outcome == "accepted":
        assert step.fault is not None
        if len(steps) == identification.MOST_FAULTS:
            return Finding(solution, tuple(steps), warnings=(identification.too_many(),))
        untried[step.fault] = False
        if (trial := identification.with_further_fault(solution, step.fault)) is None:
            step = step._replace(outcome="put back", reason="the plant has no solution without it")
        solution = trial or solution
        steps.append(step)
    return Finding(solution, (*steps, step))


def _next_step(case: Case, fit: Fit, candidates: Mask) -> Step:
    test = case.significance.global_test(fit.statistic, fit.dof)
    if test.passed or not candidates.any():
        reason = "the global test passes" if test.passed else "nothing is left that can be tested and blamed"
        return Step(None, test.statistic, test.limit or np.nan, "stopped", reason)
    problem, adjustment = case.solution.problem, np.zeros(len(candidates))
    read = problem.weighed
    adjustment[read] = np.abs(fit.readings - fit.values[problem.variable])[read] / problem.sigma[read]
    worst, critical = largest(adjustment, candidates), case.significance.critical_z(1)
    if adjustment[worst] > critical:
        return Step(worst, float(adjustment[worst]), critical, "accepted", "is adjusted by too many sigmas")
    return Step(worst, float(adjustment[worst]), critical, "stopped", "the largest adjustment left passes")
