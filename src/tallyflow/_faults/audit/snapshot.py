"""The audit of one reconciled data set.

A search tests what it has thought of, on its own linearisation, so it can pass its tests with an absurd answer. The
audit uses none of its statistics: only the readings, the equations, and the reported values, sigmas and faults.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._faults.significance import Significance
from tallyflow._solver.least_squares import LinearisedProblem

CLEARLY = 3.0  # sigmas
_BY_FAR = Significance(1e-6)  # so rare that the audit adds nothing to the rate of false alarms


class Possible(NamedTuple):
    """What is physically possible."""

    lower: Floats  # by variable
    upper: Floats
    least: Floats  # by fault: its size
    most: Floats


class Reported(NamedTuple):
    values: Floats  # by variable; NaN where not observable
    sigmas: Floats
    faults: Ints
    sizes: Floats
    size_sigmas: Floats


@dataclass(frozen=True, eq=False)
class SnapshotAudit:
    impossible_values: Ints  # variables
    impossible_faults: Ints
    are_independent: bool  # the reported faults
    moved: Floats  # by meter that is not blamed: from its reading to its value, in its own sigmas
    unexplained: Mask  # by meter: moved by far, and by more than the value's sigma admits
    understatement: (
        float | None
    )  # by what factor the sigmas are too small, if the whole misfit is far beyond them

    @property
    def sigmas_hold(self) -> bool:
        return self.understatement is None and not self.unexplained.any()

    @property
    def is_possible(self) -> bool:
        return self.are_independent and not len(self.impossible_values) + len(self.impossible_faults)

    def verdict(self, of_tests: str) -> str:
        """The verdict of the tests stands only if the audit passes."""
        return of_tests if self.is_possible and self.sigmas_hold else "inconsistent"


def audit_snapshot(plant: LinearisedProblem, reported: Reported, possible: Possible) -> SnapshotAudit:
    """`plant` has every reading and equation, and is linearised at the result."""
    values, sigmas, faults, sizes, size_sigmas = reported
    sound = plant.problem.without(faults.tolist())
    weighed, variables = sound.weighed, sound.variable[sound.weighed]
    adjustments = np.zeros(sound.meter_count)
    adjustments[weighed] = np.abs(values[variables] - sound.readings[weighed])
    own = np.where(sound.sigma > 0, sound.sigma, np.inf)

    # A value that blends several explanations may lie far from its reading, if its sigma says so.
    admitted = np.fmax(own, sigmas[sound.variable])
    misfit = replace(sound, sigma=np.where(sound.sigma > 0, admitted, 0.0)).sum_of_squares(values)
    is_at_limit = (values <= sound.lower) | (values >= sound.upper)
    most_checks = max(plant.dof + int(is_at_limit.sum() + sound.system.is_inequality.sum()), 1)
    is_far = misfit > _BY_FAR.critical_chi_square(most_checks)

    is_impossible = beyond(sizes, possible.least[faults], possible.most[faults]) > CLEARLY * size_sigmas
    allowed = CLEARLY * sigmas + 1e-6 * (1 + np.abs(values))
    return SnapshotAudit(
        impossible_values=np.flatnonzero(beyond(values, possible.lower, possible.upper) > allowed),
        impossible_faults=faults[is_impossible],
        are_independent=len(faults) < 2 or _checks_left(plant, faults) <= plant.dof - len(faults),
        moved=adjustments / own,
        unexplained=adjustments / admitted > _BY_FAR.critical_z(len(weighed)),
        understatement=float(np.sqrt(misfit / max(plant.dof - len(faults), 1))) if is_far else None,
    )


def beyond(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """How far each value is outside its limits: 0 inside them, and where anything is NaN."""
    return np.asarray(np.fmax(np.fmax(lower - values, values - upper), 0.0))


def _checks_left(plant: LinearisedProblem, faults: Ints) -> int:
    """The redundancy without the faulty meters and balances. Independent faults each take one check."""
    enforced = plant.problem.enforced.copy()
    enforced[plant.layout.rows] = plant.is_kept  # a repeated equation would stand in for a leaking one
    return LinearisedProblem(
        replace(plant.problem, enforced=enforced).without(faults.tolist()), plant.point
    ).dof
