"""Which of the faults that fit the balances are worth offering: those that are possible, and not negligible.

Equivalence is algebra on one linearisation. It knows no limits, so it finds that a gauge which reads 34 bar could be
59 bar high. On a nonlinear plant its sizes are rough too, so there an alternative is solved before it is judged.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._faults import EquivalentFault, Outcome, equivalent_faults
from tallyflow._faults.audit.snapshot import BY_FAR, CLEARLY, SnapshotAudit, beyond
from tallyflow._faults.sizing import Fit
from tallyflow._studies.reconcile.physics import PhysicalLimits
from tallyflow._studies.setup import Setup

_MOST_SOLVED = 12  # sets of faults; the linearisation judges the rest
_MOST_TRACED = 50  # equivalents of one fault whose effect on the whole plant is followed

Sizes = dict[int, float]  # by fault
Group = list[EquivalentFault]


class Alternatives:
    def __init__(self, setup: Setup, outcome: Outcome, audit: SnapshotAudit) -> None:
        self._setup, self._outcome = setup, outcome
        self._plain = outcome.finding.solution.plain
        self._physics = PhysicalLimits(setup, outcome.values)
        reported = dict(zip(outcome.fit.faults, outcome.sizes.tolist(), strict=True))
        self._solved: dict[frozenset[int], Sizes | None] = {}
        self._solved[frozenset(reported)] = None if len(audit.impossible_faults) else reported
        self._audited = reported.keys() - set(audit.impossible_faults.tolist())

    def stand_ins(self, fit: Fit) -> list[Group]:
        """For each fault of the fit, the possible ones that could take its place."""
        groups = equivalent_faults(fit, self._outcome.case.biases_and_leaks)
        return [list(self._possible(fit, position, others)) for position, others in enumerate(groups)]

    def explanation(self, faults: tuple[int, ...]) -> list[Group] | None:
        """Each fault that matters, followed by its stand-ins. None if neither they nor stand-ins are possible."""
        fit = self._plain.conditioned_on_all(faults)
        if (sizes := self._sizes(fit)) is None:
            pairs = zip(fit.faults, self.stand_ins(fit), strict=True)
            swaps = (_swapped(fit, fault, others[0].fault) for fault, others in pairs if others)
            if (swapped := next(swaps, None)) is None:
                return None
            fit = self._plain.conditioned_on_all(swapped)
            if (sizes := self._sizes(fit)) is None:
                return None
        members = [EquivalentFault(fault, sizes[fault]) for fault in fit.faults]
        groups = zip(members, self.stand_ins(fit), strict=True)
        told = [[member, *others] for member, others in groups if self._matters(member)]
        chance = self._outcome.initial_global_test.p_value
        return told if told or chance is None or chance > BY_FAR.alpha else None

    def is_plausible(self, member: EquivalentFault) -> bool:
        """Judged by itself, without its effect on the rest of the plant."""
        least, most = self._physics.sizes_of(*member)
        is_exact = self._setup.plant.is_linear and self._setup.is_bias(member.fault)
        slack = (CLEARLY if is_exact else 1e-6) / np.sqrt(self._plain.information[member.fault])
        return bool(least - slack <= member.size <= most + slack)

    def _matters(self, member: EquivalentFault) -> bool:
        """Whether it would move its test by one sigma."""
        return bool(member.size**2 * self._plain.information[member.fault] >= 1)

    def _possible(self, fit: Fit, position: int, others: Group) -> Iterator[EquivalentFault]:
        relevant = filter(self._matters, others)
        for other in islice(relevant, _MOST_TRACED):
            faults = _swapped(fit, fit.faults[position], other.fault)
            if self._is_solved(faults):
                sizes = self._solved[frozenset(faults)]
                if sizes is not None and self._matters(exact := other._replace(size=sizes[other.fault])):
                    yield exact
                continue
            shift = -other.size * fit.response(other.fault)[1]
            sigmas = np.sqrt(fit.variances) + np.abs(shift * fit.size_sigmas[position] / fit.sizes[position])
            if self.is_plausible(other) and self._is_within_limits(fit.values + shift, sigmas):
                yield other
        yield from relevant

    def _sizes(self, fit: Fit) -> Sizes | None:
        """None if this set of faults is impossible."""
        if self._is_solved(fit.faults):
            return self._solved[frozenset(fit.faults)]
        sizes = dict(zip(fit.faults, fit.sizes.tolist(), strict=True))
        is_possible = self._are_plausible(sizes) and self._is_within_limits(
            fit.values, np.sqrt(fit.variances)
        )
        return sizes if is_possible else None

    def _are_plausible(self, sizes: Sizes) -> bool:
        return all(
            self.is_plausible(EquivalentFault(*each))
            for each in sizes.items()
            if each[0] not in self._audited
        )

    def _is_within_limits(self, values: Floats, sigmas: Floats) -> bool:
        """Or at least no further beyond them than the reported fit, which ignores limits too."""
        problem, reported = self._setup.problem, self._outcome.fit
        lower = self._physics.lower(values)
        excess = beyond(values, lower, problem.upper) - beyond(reported.values, lower, problem.upper)
        allowed = CLEARLY * sigmas * problem.is_linear + np.sqrt(reported.variances) + 1e-9 * np.abs(values)
        is_known = reported.linearised.observable
        if (excess > allowed)[is_known].any():
            return False
        if not problem.system.is_inequality.any():
            return True
        margins, slopes = problem.system.evaluate(values)
        least = np.fmin(problem.system.evaluate(reported.values)[0], 0.0)
        slack = abs(slopes) @ np.where(is_known, allowed, np.finfo(np.float32).max)
        return not (margins < least - slack)[problem.system.is_inequality & problem.enforced].any()

    def _is_solved(self, faults: tuple[int, ...]) -> bool:
        """It is solved now, if the plant is nonlinear and not too many have been."""
        key = frozenset(faults)
        if key not in self._solved and not self._setup.plant.is_linear and len(self._solved) <= _MOST_SOLVED:
            self._solved[key] = self._solve(faults)
        return key in self._solved

    def _solve(self, faults: tuple[int, ...]) -> Sizes | None:
        """From the reported solution alone: a search of further starts is slow where there is no solution."""
        from tallyflow._solver.nonlinear.successive_linearisation import linearise_successively

        problem, solution, linearised = (
            self._setup.problem,
            self._outcome.finding.solution,
            self._plain.linearised,
        )
        enforced = problem.enforced.copy()
        enforced[linearised.layout.rows] = linearised.is_kept
        without, start = replace(problem, enforced=enforced).without(faults), solution.optimum.values.copy()
        cleared = [
            fault for fault in solution.fit.faults if self._setup.is_bias(fault) and fault not in faults
        ]
        start[problem.variable[cleared]] = problem.readings[cleared]
        optimum = linearise_successively(without, np.clip(start, problem.lower, problem.upper))
        by_limits = solution.optimum.statistic - solution.fit.statistic
        expected = self._plain.conditioned_on_all(faults).statistic + max(by_limits, 0.0)
        if optimum is None or optimum.statistic > expected + CLEARLY**2:
            return None
        biases = problem.readings - optimum.values[problem.variable]
        every = np.concatenate([biases, problem.system.evaluate(optimum.values)[0]])
        sizes = {fault: float(every[fault]) for fault in faults}
        return (
            sizes
            if self._are_plausible(sizes) and self._is_within_limits(optimum.values, 0 * start)
            else None
        )


def _swapped(fit: Fit, fault: int, other: int) -> tuple[int, ...]:
    return tuple(other if each == fault else each for each in fit.faults)
