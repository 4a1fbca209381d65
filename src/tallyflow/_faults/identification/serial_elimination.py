"""Serial elimination: remove the meter that fails worst, test again, and so on."""

from collections.abc import Callable

from tallyflow._faults.case import Case, Finding, Step
from tallyflow._faults.conditioning.solution import Solution
from tallyflow._faults.ranking import in_falling_order, largest
from tallyflow._solver.problem import Unsolvable

# Given the solutions before and after a removal, and its step as accepted: the step as put back, if it is.
Objection = Callable[[Solution, Solution, Step], Step | None]


def eliminate_serially(case: Case, objection: Objection | None = None) -> Finding:
    solution, plain = case.start, case.start.plain
    critical = case.critical_z(plain)
    steps = [
        Step(meter, float(plain.z[meter]), critical, "accepted", "is wildly off")
        for meter in solution.fit.faults
    ]
    while (improved := _remove_one(case, solution, objection, steps)) is not None:
        solution = improved
    return Finding(solution, tuple(steps))


def _remove_one(
    case: Case, solution: Solution, objection: Objection | None, steps: list[Step]
) -> Solution | None:
    fit = solution.fit
    critical, candidates = case.critical_z(fit), case.biases & fit.testable
    for meter in in_falling_order(fit.z, candidates & (fit.z > critical)).tolist():
        step = Step(meter, float(fit.z[meter]), critical, "accepted", "fails the measurement test")
        try:
            trial = solution.conditioned_on((*fit.faults, meter))
        except Unsolvable:
            steps.append(step._replace(outcome="put back", reason="the plant has no solution without it"))
            continue
        if len(trial.fit.faults) <= len(fit.faults):
            steps.append(
                step._replace(outcome="put back", reason="without it, its value cannot be estimated")
            )
            continue
        steps.append((objection and objection(solution, trial, step)) or step)
        if steps[-1] is step:
            return trial
    if (passing := candidates & (fit.z <= critical)).any():
        meter = largest(fit.z, passing)
        steps.append(
            Step(meter, float(fit.z[meter]), critical, "stopped", "the worst meter left to try passes")
        )
    return None
