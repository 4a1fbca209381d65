"""The balances on the raw readings, merged across whatever is not measured."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tallyflow._arrays import Floats, Ints, Sparse
from tallyflow._solver.least_squares.linearised import LinearisedProblem
from tallyflow._solver.linalg import rows_of


@dataclass(frozen=True, eq=False)
class Balances:
    """imbalances(readings) = merging @ the equations' imbalances, which no unmeasured variable affects.

    They include dependent ones, and a comparison of each further meter on a variable with its first.
    """

    linearised: LinearisedProblem
    rows: Ints  # the equation that each is named after; -1 for a comparison of two meters
    matrix: Sparse  # by balance and meter
    merging: Sparse  # by balance and equation
    sigma: Floats
    _from_layout: Sparse

    def imbalances(self, readings: Floats, lost: Floats | None = None) -> Floats:
        return np.asarray(self._from_layout @ self.linearised.imbalances(readings, lost))

    def z(self, readings: Floats, lost: Floats | None = None) -> Floats:
        """The absolute nodal statistics of one data set."""
        return np.abs(self.imbalances(readings, lost)) / self.sigma

    def covariance(self) -> Sparse:
        problem = self.linearised.problem
        scaled = self.matrix[:, problem.weighed] @ sparse.diags_array(problem.sigma[problem.weighed])
        return scaled @ problem.weighed_correlation @ scaled.T

    def correlation(self) -> Floats:
        return np.asarray(self.covariance().toarray() / np.outer(self.sigma, self.sigma))


def balances_of(linearised: LinearisedProblem) -> Balances:
    problem, layout, structure = linearised.problem, linearised.layout, linearised.structure
    matrix, merging, own_rows = structure.balances, structure.merging, structure.balance_rows
    if not (has_meters := np.diff(matrix.indptr) > 0).all():
        matrix, merging, own_rows = matrix[has_meters], merging[has_meters], own_rows[has_meters]
    if len(layout.tied):
        matrix, merging = _on_weighted_means(linearised, matrix, merging, own_rows)
    entries = matrix.data * problem.sigma[problem.weighed][matrix.indices]
    scaled = sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)
    if problem.correlation is None:
        variance = np.bincount(rows_of(scaled), scaled.data**2, len(own_rows))
    else:
        variance = ((scaled @ problem.weighed_correlation) * scaled).sum(axis=1)
    return Balances(
        linearised,
        np.concatenate([layout.rows, np.full(len(layout.tied), -1)])[own_rows],
        _widened(matrix, problem.weighed, problem.meter_count),
        _widened(
            merging[:, : len(layout.rows)] if len(layout.tied) else merging,
            layout.rows,
            len(problem.enforced),
        ),
        np.sqrt(variance),
        merging,
    )


def _widened(matrix: Sparse, columns: Ints, width: int) -> Sparse:
    return sparse.csr_array((matrix.data, columns[matrix.indices], matrix.indptr), (matrix.shape[0], width))


def _on_weighted_means(
    linearised: LinearisedProblem, matrix: Sparse, merging: Sparse, own_rows: Ints
) -> tuple[Sparse, Sparse]:
    """Let a variable with several meters enter its balances by their weighted mean, not by its first meter."""
    problem, layout = linearised.problem, linearised.layout
    weight = np.zeros(problem.meter_count)
    weight[problem.weighed] = problem.sigma[problem.weighed] ** -2.0
    variables = problem.variable[layout.tied]
    share = weight[layout.tied] / np.bincount(problem.variable, weight)[variables]
    first = layout.column_of[variables] - len(layout.unmeasured)
    ties = np.flatnonzero(first >= 0)
    shape = (matrix.shape[1], layout.matrix.shape[0])
    to_ties = sparse.csr_array((share[ties], (first[ties], len(layout.rows) + ties)), shape=shape)
    added = sparse.diags_array((own_rows < len(layout.rows)).astype(float)) @ matrix @ to_ties
    return (matrix + added @ layout.matrix[:, len(layout.unmeasured) :]).tocsr(), (merging + added).tocsr()
