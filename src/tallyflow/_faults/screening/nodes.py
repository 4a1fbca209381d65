"""The nodal test (Mah, Stanley and Downing): each balance's imbalance on the readings, over its standard deviation."""

import numpy as np
from scipy import sparse

from tallyflow._arrays import Mask
from tallyflow._faults.case import Case
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._solver.least_squares.balances import balances_of


class Nodes:
    """The balances on the readings, with the faults that each would notice."""

    def __init__(self, case: Case, plain: Fit) -> None:
        self.balances = balances = balances_of(plain.linearised)
        self.imbalances = balances.imbalances(plain.readings)
        self.z = np.abs(self.imbalances) / balances.sigma
        self.critical = case.significance.critical_z(len(self.z))
        self.signatures = sparse.hstack([balances.matrix, balances.merging], format="csr")

    def faults_at(self, chosen: Mask) -> Mask:
        """By fault: whether one of the chosen balances would notice it."""
        return np.asarray(chosen @ abs(self.signatures) > 0)
