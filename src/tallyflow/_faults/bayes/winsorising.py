"""Winsorising: a reading such as 1e9 would leave the probabilities of the fault sets no significant digits.

So it is moved to a smaller error that is still beyond all doubt, and the probabilities are found for that.
"""

from dataclasses import replace

import numpy as np

from tallyflow._faults.case import Case
from tallyflow._faults.significance import largest
from tallyflow._faults.sizing import solve

# In sigmas of the bias. At either size, the fault is as good as certain.
_OUTLIER, _WINSORISED = 1e5, 1e4
_OWN_SHARE = 0.1


def winsorised(case: Case) -> Case:
    """The case itself if it has no outlier, or is nonlinear: clipping needs a valid linearisation."""
    problem, fit = case.solution.problem, case.solution.plain
    if not problem.is_linear:
        return case
    magnitude = np.append(np.abs(problem.readings), np.zeros(len(problem.lost)))
    while (is_outlier := case.biases & (fit.z > _OUTLIER)).any():
        # Its neighbours fail as badly, but only the outlier itself reads about as much as it is off.
        is_outlier &= magnitude * fit.information > _OWN_SHARE * np.abs(fit.score)
        if not is_outlier.any():
            break
        fit = fit.conditioned_on(largest(fit.z, is_outlier))
    if not fit.faults:
        return case
    meters, readings = list(fit.faults), problem.readings.copy()
    most = _WINSORISED * fit.size_sigmas
    readings[meters] = fit.values[problem.variable[meters]] + np.clip(fit.sizes, -most, most)
    return replace(case, solution=solve(replace(problem, readings=readings), case.solution))
