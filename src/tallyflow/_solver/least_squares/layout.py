"""The linearised equations with a column for each unknown: unmeasured variables first, then meters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from tallyflow._arrays import Floats, Ints, Sparse
from tallyflow._solver.linalg import column_scales, row_scales, rows_of
from tallyflow._solver.problem import Problem

_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class ColumnLayout:
    """A variable shares the column of its first meter. Each further meter gets a row that ties it to that.

    A variable with an exact reading has no column.
    """

    matrix: Sparse
    rows: Ints  # the system's row for each of the first rows; the ties follow
    jacobian: Sparse  # of those rows, by variable
    unmeasured: Ints  # the variable of each of the first columns; the weighed meters follow
    column_of: Ints  # by variable, or -1
    tied: Ints  # the further meters
    source: Ints  # by variable: the meter whose reading it starts from, or -1
    column_scale: Floats
    row_scale: Floats

    @cached_property
    def scaled(self) -> Sparse:
        matrix = self.matrix
        entries = matrix.data * self.column_scale[matrix.indices] * self.row_scale[rows_of(matrix)]
        return sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)

    @cached_property
    def variable_scale(self) -> Floats:
        """Roughly the uncertainty of each variable; 0 where it is fixed."""
        return np.append(self.column_scale, 0.0)[self.column_of]


def lay_out(problem: Problem, jacobian: Sparse, point: Floats) -> ColumnLayout:
    weighed, variable = problem.weighed, problem.variable
    source = np.full(len(point), -1)
    source[variable[weighed[::-1]]] = weighed[::-1]
    source[variable[problem.exact[::-1]]] = problem.exact[::-1]
    unmeasured = np.flatnonzero(source < 0)
    meter_column = np.full(problem.meter_count + 1, -1)
    meter_column[weighed] = len(unmeasured) + np.arange(len(weighed))
    column_of = meter_column[source]
    column_of[unmeasured] = np.arange(len(unmeasured))
    tied = weighed[source[variable[weighed]] != weighed]

    rows = np.flatnonzero(problem.enforced & ~problem.system.is_inequality)
    if not problem.is_linear:
        jacobian = without_rounding(problem, jacobian, point)
    if len(rows) < jacobian.shape[0]:
        jacobian = jacobian[rows]
    ties = len(rows) + np.arange(len(tied))
    at_row = np.concatenate([rows_of(jacobian), ties, ties])
    at_column = np.concatenate([column_of[jacobian.indices], meter_column[tied], column_of[variable[tied]]])
    entries = np.concatenate([jacobian.data, np.ones(len(tied)), -np.ones(len(tied))])
    stored = (at_column >= 0) & (entries != 0)
    shape = (len(rows) + len(tied), len(unmeasured) + len(weighed))
    matrix = sparse.csr_array((entries[stored], (at_row[stored], at_column[stored])), shape=shape)
    column_scale = column_scales(matrix, np.concatenate([np.zeros(len(unmeasured)), problem.sigma[weighed]]))
    row_scale = row_scales(matrix, column_scale)
    return ColumnLayout(matrix, rows, jacobian, unmeasured, column_of, tied, source, column_scale, row_scale)


def without_rounding(problem: Problem, jacobian: Sparse, point: Floats) -> Sparse:
    """The slope of F * (T1 - T2) by F is rounding noise where T1 = T2, and must not make F observable."""
    nudged = problem.system.evaluate(point * (1 + _ROUNDING * np.cos(np.arange(len(point)))))[1]
    nudged.data = np.where(np.abs(nudged.data - jacobian.data) >= np.abs(jacobian.data), 0.0, jacobian.data)
    return nudged
