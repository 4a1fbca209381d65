"""A reading such as 1e9 leaves the weights of the sets no digits, so they are found for a milder one."""

from dataclasses import replace

import numpy as np

from tallyflow._faults.case import Case, largest
from tallyflow._faults.conditioning.solution import solve

# In sigmas of the bias. At either size, the fault is as good as certain.
_WILD, _TAME = 1e5, 1e4
_OWN_SHARE = 0.1


def winsorised(case: Case) -> Case:
    """The same case, if it has no wild reading. A nonlinear plant is bent too far by one to be mended so."""
    problem, fit = case.solution.problem, case.solution.plain
    if not problem.is_linear:
        return case
    magnitude = np.append(np.abs(problem.readings), np.zeros(len(problem.lost)))
    while (is_wild := case.biases & (fit.z > _WILD)).any():
        # Its neighbours fail as badly, but only the wild meter reads about as much as it is off.
        is_wild &= magnitude * fit.information > _OWN_SHARE * np.abs(fit.score)
        if not is_wild.any():
            break
        fit = fit.conditioned_on(largest(fit.z, is_wild))
    if not fit.faults:
        return case
    meters, readings = list(fit.faults), problem.readings.copy()
    most = _TAME * fit.size_sigmas
    readings[meters] = fit.values[problem.variable[meters]] + np.clip(fit.sizes, -most, most)
    return replace(case, solution=solve(replace(problem, readings=readings), case.solution))
