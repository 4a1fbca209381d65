"""What a bias in each meter would add to an estimate, from the estimate's covariance with the variables."""

import numpy as np

from tallyflow._arrays import Floats
from tallyflow._solver import Problem

ROUNDING = 1e-8  # an effect below this share of an estimate's uncertainty is no effect
_FARTHEST = 200  # sigmas: at the usual half per cent, as much as the whole value


def effects_of_meters(problem: Problem, covariance: Floats) -> Floats:
    """By estimate and meter, for a bias of one sigma. `covariance` is by variable and estimate."""
    weighed, effects = problem.weighed, np.zeros((covariance.shape[1], problem.meter_count))
    effects[:, weighed] = (
        problem.weights @ (covariance[problem.variable[weighed]] / problem.sigma[weighed, None])
    ).T
    return effects


def without_rounding(effects: Floats, variances: Floats, scale: Floats) -> Floats:
    """`effects` has a row for each estimate. `scale` serves for those that the equations make exact."""
    least = ROUNDING * np.maximum(np.sqrt(variances), 1e-5 * scale)
    return np.where(np.abs(effects) > least[:, None], effects, 0.0)


def is_beyond_linearisation(problem: Problem, move: float, sigma: float) -> bool:
    """Whether an estimate would move so far that a tangent says nothing, and the move counts as unbounded.

    A gauge that only the enthalpy of a liquid checks would otherwise be "caught" at thousands of bar.
    """
    return not problem.is_linear and move > _FARTHEST * sigma > 0
