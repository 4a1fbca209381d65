"""The generalized likelihood ratio test (Narasimhan and Mah) for one bias or one leak."""

from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats, Ints
from tallyflow._faults.case import Case
from tallyflow._faults.ranking import in_falling_order


class LikelihoodRatios(NamedTuple):
    faults: Ints  # all that can be tested, the likeliest first
    statistics: Floats  # twice the log of the ratio: what the fault alone takes off the sum of squares
    sizes: Floats
    critical: float


def likelihood_ratios(case: Case) -> LikelihoodRatios:
    """On the raw readings. Trusted meters are tested too, as in the measurement test."""
    plain = case.solution.plain
    is_possible = np.concatenate([np.ones(case.meter_count, dtype=bool), case.solution.problem.may_leak])
    faults = in_falling_order(plain.z, is_possible & plain.testable)
    sizes = plain.score[faults] / plain.information[faults]
    return LikelihoodRatios(
        faults, plain.z[faults] ** 2, sizes, case.significance.critical_z(len(faults)) ** 2
    )
