"""By how much the noise of the balances over time exceeds what the sigmas allow, place by place.

The stated sigmas stand unless the record clearly refutes them, so a sound record is tested at full power.
"""

import numpy as np
from scipy import special

from tallyflow._arrays import Floats
from tallyflow._faults.noise import Noise, noise_of
from tallyflow._faults.sizing.innovations import InnovationFit

_CHANCE = 1e-3  # that right sigmas are refuted
_MAD_SIGMAS = 1.4826
_CLIPPED = 4.0
_FEWEST_DOF = 5.0


def inflation_of(fit: InnovationFit) -> Floats:
    """By profile and place: the variance of a long mean, and that of one row."""
    noises = [robust_noise(z) for z in fit.imbalances.T]
    lasting = np.array([_inflation(each.long_run, each.dof) for each in noises])
    passing = np.array([_inflation(each.variance, each.points / each.memory) for each in noises])
    # What a store loses in one step stays lost, so it is judged as a lasting fault is.
    is_leak = np.arange(len(noises)) >= fit.signatures.kalman.model.problem.meter_count
    return np.array([np.maximum(lasting, passing), np.maximum(lasting * is_leak, passing)])


def robust_noise(z: Floats) -> Noise:
    """Of a series with gaps and outliers."""
    z = z[np.isfinite(z)]
    if not len(z):
        return noise_of(z)
    z = z - np.median(z)
    limit = _CLIPPED * max(_MAD_SIGMAS * float(np.median(np.abs(z))), 1.0)
    return noise_of(z.clip(-limit, limit))


def _inflation(variance: float, dof: float) -> float:
    """1, unless that is refuted. A variance that is estimated may be too small, as Student's t allows."""
    if dof <= 0 or variance * dof < special.chdtri(dof, _CHANCE):
        return 1.0
    return variance * float(special.stdtrit(max(dof, _FEWEST_DOF), _CHANCE) / special.ndtri(_CHANCE)) ** 2
