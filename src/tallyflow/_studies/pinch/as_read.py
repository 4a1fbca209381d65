"""The value and uncertainty of an expression on the raw readings."""

from collections import deque
from collections.abc import Collection, Sequence

import numpy as np
from scipy import sparse

from tallyflow._arrays import Floats
from tallyflow._model.expressions.tree import Expression
from tallyflow._model.plant import Equations
from tallyflow._studies.setup import Estimates, Setup, linearised

_Errors = dict[int, float]  # by meter: what one sigma of it adds to a variable


class AsRead:
    """A variable without a meter is filled in where one linear equation gives it, as for the flow down a pipe.

    Equations that hold any of the `results` are not used: they are what the readings are to be compared by.
    """

    def __init__(self, setup: Setup, results: Collection[int]) -> None:
        self._correlation = setup.readings.correlation
        self._values = np.full(len(setup.plant.variables), np.nan)
        errors = _read(setup, self._values)
        _fill_in(setup.plant.equations, set(results), self._values, errors)
        entries = [(variable, *part) for variable, parts in errors.items() for part in parts.items()]
        variables, meters, sizes = np.array(entries, dtype=float).reshape(-1, 3).T
        shape = (len(self._values), len(setup.readings.meters))
        self._errors = sparse.csr_array((sizes, (variables.astype(int), meters.astype(int))), shape)

    def estimate(self, expressions: Sequence[Expression]) -> Estimates:
        values, gradients = linearised(expressions, self._values)
        effects = gradients @ self._errors
        correlated = effects if self._correlation is None else effects @ self._correlation
        sigmas = np.sqrt(np.maximum((effects * correlated).sum(axis=1), 0))
        return Estimates(values, np.where(np.isnan(values), np.nan, sigmas))


def _read(setup: Setup, values: Floats) -> dict[int, _Errors]:
    """Several meters on one variable give their weighted mean."""
    readings = setup.readings
    present = np.flatnonzero(readings.present)
    variable, sigma = readings.meters.variable[present], readings.sigma[present]
    least = np.full(len(values), np.inf)
    np.minimum.at(least, variable, sigma)
    weight = np.divide(least[variable], sigma, out=np.ones(len(sigma)), where=sigma > 0) ** 2
    weight /= np.bincount(variable, weight)[variable]
    values[variable] = np.bincount(variable, weight * readings.value[present])[variable]
    errors: dict[int, _Errors] = {}
    sizes = (weight * sigma).tolist()
    for index, meter, size in zip(variable.tolist(), present.tolist(), sizes, strict=True):
        errors.setdefault(index, {})[meter] = size
    return errors


def _fill_in(equations: Equations, results: set[int], values: Floats, errors: dict[int, _Errors]) -> None:
    matrix = equations.matrix
    starts, columns, weights = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    rows: dict[int, dict[int, float]] = {}
    rows_with: dict[int, list[int]] = {}
    for row in np.flatnonzero(~equations.is_inequality).tolist():
        stored = slice(starts[row], starts[row + 1])
        if row not in equations.nonlinear and results.isdisjoint(columns[stored]):
            rows[row] = dict(zip(columns[stored], weights[stored], strict=True))
            for variable in columns[stored]:
                rows_with.setdefault(variable, []).append(row)
    # The shortest first, so that a flow comes from its own pipe's meter rather than by difference.
    pending = deque(sorted(rows, key=lambda row: len(rows[row])))
    while pending:
        terms = rows[row := pending.popleft()]
        unknown = [variable for variable in terms if variable not in errors]
        if len(unknown) != 1:
            continue
        target, known = unknown[0], [variable for variable in terms if variable in errors]
        rest = equations.constant[row] + sum(terms[each] * values[each] for each in known)
        values[target] = -rest / terms[target]
        parts = errors.setdefault(target, {})
        for variable in known:
            for meter, size in errors[variable].items():
                parts[meter] = parts.get(meter, 0.0) - terms[variable] / terms[target] * size
        for other in rows_with[target]:
            (pending.appendleft if len(rows[other]) <= 2 else pending.append)(other)
