"""What the strategies share: the record of what is blamed so far and why, and serial elimination."""

from collections.abc import Callable, Iterable

import numpy as np

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._faults.case import Case, Finding, Identified, Step
from tallyflow._faults.significance import in_falling_order, largest
from tallyflow._faults.sizing import Fit, Solution
from tallyflow._solver import Unsolvable

MOST_FAULTS = 200


def too_many(count: int = MOST_FAULTS) -> str:
    return f"The search stopped at {count} gross errors. So many suggest that the sigmas are too small."


class Identification:
    """A search on one linearisation. `fit` has the faults blamed so far, which are never a singular set."""

    def __init__(self, case: Case, plain: Fit, among: Mask) -> None:
        self.case, self.plain, self.fit, self._among = case, plain, plain, among
        self.steps: list[Step] = []
        self._warnings: dict[str, None] = {}

    @property
    def open(self) -> Mask:
        """By fault: those that could still be blamed."""
        return self._among & self.case.may_explain(self.fit)

    @property
    def critical(self) -> float:
        """The critical value of z, for one test of each open fault."""
        return self.case.significance.critical_z(int(np.count_nonzero(self._among & self.fit.testable)))

    def has_room(self) -> bool:
        if len(self.fit.faults) >= MOST_FAULTS:
            self.warn(too_many())
        return len(self.fit.faults) < MOST_FAULTS

    def accept(self, fault: int, statistic: float, critical: float, reason: str) -> None:
        step = Step(fault, float(statistic), float(critical), "accepted", reason)
        if self.fit.testable[fault]:
            self.fit = self.fit.conditioned_on(fault)
        else:
            step = step._replace(outcome="put back", reason="cannot be told from those already blamed")
        self.steps.append(step)

    def accept_all(
        self, faults: Ints | Iterable[int], statistic: Floats, critical: float, reason: str
    ) -> None:
        """`statistic` is by fault."""
        for fault in map(int, faults):
            if not self.has_room():
                break
            self.accept(fault, statistic[fault], critical, reason)

    def stop(
        self, reason: str, statistic: float = np.nan, critical: float = np.nan, at: int | None = None
    ) -> None:
        self.steps.append(Step(at, float(statistic), float(critical), "stopped", reason))

    def warn(self, warning: str) -> None:
        self._warnings[warning] = None

    def worst_failing(self, statistic: Floats, critical: float) -> int | None:
        """The open fault with the largest statistic if that fails; otherwise the search is noted as stopped."""
        if not self.open.any():
            self.stop("nothing is left that can be tested and blamed")
            return None
        worst = largest(statistic, self.open)
        if statistic[worst] <= critical:
            self.stop("the worst one left passes", statistic[worst], critical, worst)
            return None
        return worst if self.has_room() else None

    def is_alarmed(self) -> bool:
        """Whether the global test or a measurement test fails; otherwise the search is noted as stopped."""
        test = self.case.significance.global_test(self.fit.statistic, self.fit.dof)
        return (test.passed is False and bool(self.open.any())) or (
            self.worst_failing(self.fit.z, self.critical) is not None
        )

    def put_back_insignificant(self, critical: float) -> None:
        self.fit, dropped = without_insignificant(self.plain, self.fit, critical)
        reason = "its size, estimated with the others, is not significant"
        self.steps += [Step(fault, z, critical, "put back", reason) for fault, z in dropped.items()]

    def result(self, compensation: Floats | None = None) -> Identified:
        sizes = compensation if self.fit.faults else None
        return Identified(self.fit.faults, tuple(self.steps), sizes, tuple(self._warnings))


def size_z(fit: Fit) -> Floats:
    """Each estimated size over its standard deviation."""
    return np.asarray(np.abs(fit.sizes) / fit.size_sigmas)


def without_insignificant(plain: Fit, fit: Fit, critical: float) -> tuple[Fit, dict[int, float]]:
    """Drop the least significant fault until all are significant; and the z of each one dropped."""
    dropped: dict[int, float] = {}
    sizes, covariance, kept = fit.sizes, fit.size_covariance, np.arange(len(fit.faults))
    while len(kept):
        z = np.abs(sizes[kept]) / np.sqrt(np.diag(covariance)[kept])
        if z.min() > critical:
            break
        weakest = kept[np.argmin(z)]
        dropped[fit.faults[weakest]] = float(z.min())
        slope = covariance[weakest] / covariance[weakest, weakest]
        sizes, covariance = sizes - slope * sizes[weakest], covariance - np.outer(slope, covariance[weakest])
        kept = kept[kept != weakest]
    return plain.conditioned_on_all(fit.faults[position] for position in kept) if dropped else fit, dropped


def with_further_fault(solution: Solution, fault: int) -> Solution | None:
    """The plant solved again with one more fault; None if that has no solution, or cannot be estimated."""
    try:
        trial = solution.conditioned_on((*solution.fit.faults, fault))
        is_solved = np.isfinite(trial.optimum.statistic)
    except Unsolvable:
        return None
    return trial if is_solved and len(trial.fit.faults) > len(solution.fit.faults) else None


# Given the solutions before and after a removal, and its step as accepted: the step as put back, if it is.
Objection = Callable[[Solution, Solution, Step], Step | None]


def eliminate_serially(case: Case, objection: Objection | None = None) -> Finding:
    """Remove the meter that fails worst, test again, and so on."""
    solution, steps = case.solution, list[Step]()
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
            reason = "without it, its value cannot be estimated"
            steps.append(step._replace(outcome="put back", reason=reason))
            continue
        steps.append((objection and objection(solution, trial, step)) or step)
        if steps[-1] is step:
            return trial
    if (passing := candidates & (fit.z <= critical)).any():
        meter = largest(fit.z, passing)
        reason = "the worst meter left to try passes"
        steps.append(Step(meter, float(fit.z[meter]), critical, "stopped", reason))
    return None
