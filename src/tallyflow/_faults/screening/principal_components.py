"""The principal component test (Tong and Crowe) of the balances' imbalances."""

from typing import NamedTuple

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._solver.least_squares.balances import Balances


class Components(NamedTuple):
    """Independent standard normal statistics, if there is no gross error. The widest component is first."""

    variances: Floats
    z: Floats
    contributions: Floats  # by component and balance; a row sums to its z


def principal_components(balances: Balances, readings: Floats) -> Components:
    """Each imbalance is counted in its own sigmas, so the units in which a balance is written do not matter."""
    variances, directions = np.linalg.eigh(balances.correlation())
    kept = np.arange(len(variances))[::-1][: balances.linearised.dof]
    kept = kept[variances[kept] > 1e-13 * len(variances)]
    parts = (directions[:, kept] / np.sqrt(variances[kept])).T * (
        balances.imbalances(readings) / balances.sigma
    )
    signed = parts.sum(axis=1)
    return Components(variances[kept], np.abs(signed), parts * np.where(signed < 0, -1, 1)[:, None])
