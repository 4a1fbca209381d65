"""The variances of all estimates, adjustments and scores, from a few entries of the inverse of K (see `saddle`)."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tallyflow._arrays import Floats, Sparse
from tallyflow._solver.least_squares.saddle import A, Saddle
from tallyflow._solver.linalg import rows_of
from tallyflow._solver.problem import Unsolvable


class Precision(NamedTuple):
    variances: Floats  # by variable
    information: Floats  # by fault; 0 where a fault would go unnoticed
    adjustment_variances: Floats  # by meter


def precision_of(saddle: Saddle, dof: int) -> Precision:
    problem, b, equations = saddle.problem, saddle.b_by_meter, saddle.equations
    # The meters' figures come from G B, W G B and G B R: 1 - P would lose the digits of a weak check.
    if problem.weights.nnz == len(problem.weighed):
        diagonal, (g,) = _inverse_at(saddle, [b])
        redundancy = of_scores = of_adjustments = np.bincount(rows_of(b), g.data * b.data, b.shape[0])
    else:
        rb = problem.weighed_correlation @ b
        diagonal, (g_at_wb, g_at_rb) = _inverse_at(saddle, [problem.weights @ b, rb])
        redundancy = (g_at_wb * b).sum(axis=1)
        of_scores = ((problem.weights @ g_at_wb) * b).sum(axis=1)
        of_adjustments = (g_at_rb * rb).sum(axis=1)
    if abs(redundancy.sum() - dof) > 1e-5 * (1 + dof):
        raise Unsolvable("ill-conditioned")

    variances = np.zeros(len(problem.lower))
    variances[saddle.variables] = A * saddle.scale**2 * np.maximum(diagonal[saddle.unknowns], 0)
    information, adjustment = np.zeros(problem.fault_count), np.zeros(problem.meter_count)
    of_readings = problem.sigma[problem.weighed] ** 2
    information[problem.weighed] = of_scores / of_readings
    leaks = problem.meter_count + equations.rows
    information[leaks] = -diagonal[equations.multipliers] * equations.scale**2 / A
    adjustment[problem.weighed] = np.maximum(of_adjustments, 0) * of_readings
    return Precision(variances, np.where(saddle.detectable, np.maximum(information, 0), 0.0), adjustment)


def _inverse_at(saddle: Saddle, patterns: list[Sparse]) -> tuple[Floats, list[Sparse]]:
    """The inverse's diagonal, and G wherever each pattern, by meter and row, has an entry."""
    every = np.arange(saddle.size)
    entries = saddle.factors.inverse_entries(
        np.concatenate([every, *(saddle.meters.start + rows_of(pattern) for pattern in patterns)]),
        np.concatenate([every, *(saddle.multipliers.start + pattern.indices for pattern in patterns)]),
    )
    diagonal, *parts = np.split(entries, np.cumsum([saddle.size, *(each.nnz for each in patterns[:-1])]))
    return diagonal, [
        sparse.csr_array((part, pattern.indices, pattern.indptr), pattern.shape)
        for part, pattern in zip(parts, patterns, strict=True)
    ]
