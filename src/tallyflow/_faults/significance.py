"""Judging test statistics: their critical values, and their ranking."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._errors import Problems
from tallyflow._results.records import GlobalTest

CORRECTIONS = ("sidak", "bonferroni")
VDI_LIMIT = 1.96


@dataclass(frozen=True)
class Significance:
    alpha: float = 0.05
    correction: str = "sidak"

    def __post_init__(self) -> None:
        problems = Problems()
        if not (isinstance(self.alpha, float | int) and 0 < self.alpha < 1):
            problems.add(f"{self.alpha!r} is not between 0 and 1.", "For 5 %, give 0.05.", "alpha")
        if self.correction not in CORRECTIONS:
            problems.add(f"{self.correction!r} is not known.", "Choose sidak or bonferroni.", "correction")
        problems.raise_if_any()

    def critical_z(self, tests: int) -> float:
        """The two-sided critical value that any of this many tests exceeds by chance at most alpha of the time."""
        tests = max(int(tests), 1)
        sidak = -math.expm1(math.log1p(-self.alpha) / tests)
        level = sidak if self.correction == "sidak" else self.alpha / tests
        return float(-special.ndtri(level / 2))

    def critical_chi_square(self, dof: int) -> float:
        return float(special.chdtri(dof, self.alpha))

    def global_test(self, statistic: float, dof: int) -> GlobalTest:
        if dof == 0:
            return GlobalTest(0.0, None, 0, None, None, None)
        limit, p_value = self.critical_chi_square(dof), float(special.chdtrc(dof, statistic))
        quality = statistic / float(special.chdtri(dof, 0.05))
        return GlobalTest(statistic, limit, dof, statistic <= limit, p_value, quality)


# Equivalent faults tie but for rounding, which must not decide who is blamed.
_TIE = 1e-8


def largest(statistic: Floats, among: Mask) -> int:
    """The index of the largest statistic. Ties go to the first."""
    return int(np.argmax(among & (statistic >= statistic[among].max() * (1 - _TIE))))


def in_falling_order(statistic: Floats, among: Mask) -> Ints:
    """The indices by falling statistic. Ties go to the first."""
    indices = np.flatnonzero(among)
    order = indices[np.argsort(-statistic[indices], kind="stable")]
    is_lower = statistic[order][1:] < statistic[order][:-1] * (1 - _TIE)
    return order[np.lexsort((order, np.concatenate([[0], np.cumsum(is_lower)])[: len(order)]))]
