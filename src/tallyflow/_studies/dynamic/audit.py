"""The audit of a finished dynamic run, from its rows' tests, its readings and its values alone."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._faults.audit.snapshot import CLEARLY, beyond
from tallyflow._faults.audit.windows import WindowAudit, audit_windows, critical_values
from tallyflow._faults.significance import Significance
from tallyflow._solver.state_space.estimates import Trajectory
from tallyflow._solver.state_space.model import FilterData, StateSpaceModel

_BY_FAR = Significance(1e-4)  # for a whole record: it adds next to nothing to the false alarms
_REACH = 5  # rows: a filter's test may fail a little before or after the value that is wrong


class RowTests(NamedTuple):
    statistic: Floats
    dof: Ints


@dataclass(frozen=True, eq=False)
class DynamicAudit:
    windows: WindowAudit
    far_rows: Ints  # those that fail by far
    moved: Mask  # by meter: from a reading that stands, as corrected, its value is many sigmas away
    impossible: Mask  # by meter: as corrected, it reads what its variable cannot be
    understatement: float  # by what factor the imbalances exceed the sigmas throughout; 1 if they do not
    widening: Floats  # by row: the factor on the sigmas that would cover its misfit

    @property
    def passed(self) -> bool:
        return self.windows.passed and not (len(self.far_rows) or self.moved.any() or self.impossible.any())

    def widened(self, estimates: Trajectory) -> Trajectory:
        return replace(estimates, sigma=estimates.sigma * self.widening[:, None])


def audit_run(
    tests: RowTests,
    model: StateSpaceModel,
    record: FilterData,
    estimates: Trajectory,
    corrections: Floats,
    alpha: float,
) -> DynamicAudit:
    """`record` has the readings as corrected, and `corrections` what was taken off them."""
    statistic, dof = tests
    windows = audit_windows(statistic, dof, alpha)
    is_far = (dof > 0) & (statistic > critical_values(dof, _BY_FAR.alpha / len(dof)))
    understatement = max(windows.understated, 1.0) if windows.is_too_often else 1.0
    is_wrong = is_far.copy()
    for start, stop, _ in windows.stretches:
        is_wrong[start:stop] = True
    excess = ndimage.maximum_filter1d(np.where(is_wrong, statistic / np.maximum(dof, 1), 0.0), _REACH)

    problem, sigma = model.problem, np.where(record.sigma > 0, record.sigma, np.nan)
    admitted = np.hypot(sigma * understatement, estimates.sigma[:, problem.variable])
    moves = np.abs(record.readings - estimates.values[:, problem.variable]) / admitted
    is_moved = moves > _BY_FAR.critical_z(moves.size)
    excess = np.maximum(excess, np.where(is_moved, moves, 0.0).max(axis=1, initial=0.0) ** 2)
    outside = beyond(record.readings, problem.lower[problem.variable], problem.upper[problem.variable])
    is_outside = (outside > CLEARLY * admitted) & (corrections != 0)
    impossible = is_outside.sum(axis=0) > alpha * np.count_nonzero(corrections, axis=0) + 1
    widening = np.maximum(np.sqrt(excess), understatement)
    return DynamicAudit(
        windows,
        np.flatnonzero(is_far),
        np.asarray(is_moved.any(axis=0)),
        impossible,
        understatement,
        widening,
    )
