"""The modified iterative measurement test (Serth and Heenan): a removal must leave plausible values."""

from functools import partial

import numpy as np

from tallyflow._arrays import Mask
from tallyflow._faults.case import Case, Finding, Step
from tallyflow._faults.conditioning.solution import Solution
from tallyflow._faults.identification.serial_elimination import eliminate_serially


def find(case: Case) -> Finding:
    return eliminate_serially(case, partial(_objection, case))


def _objection(case: Case, before: Solution, after: Solution, step: Step) -> Step | None:
    # A bound that already held the plant back, such as a closed line's, is not this removal's doing.
    if len(bounds := np.flatnonzero(_breached(after) & ~_breached(before))):
        return step._replace(
            outcome="put back", reason="without it, values go past", bounds=tuple(bounds.tolist())
        )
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
