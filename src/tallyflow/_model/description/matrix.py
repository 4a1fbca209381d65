"""A plant from the matrix form `A x = b`."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from tallyflow._arrays import Floats, Sparse
from tallyflow._errors import refuse
from tallyflow._model.plant import Equations, Plant, Variables
from tallyflow._wording import listing


def plant_from_matrix(
    coefficients: Any,
    right_side: Any,
    names: Sequence[str] | None,
    equation_names: Sequence[str] | None,
    lower: Any,
    upper: Any,
    leaks: bool,
) -> Plant:
    matrix = _matrix(coefficients)
    rows, columns = matrix.shape
    if not isinstance(leaks, bool | np.bool_):
        raise refuse("It is neither True nor False.", "Say whether every row may leak.", "leaks")
    labels, units = _names(names, "x", columns, "names"), np.full(columns, None, dtype=object)
    bounds = _vector(lower, -np.inf, columns, "lower"), _vector(upper, np.inf, columns, "upper")
    variables = Variables(labels, units, *bounds, np.full(columns, np.nan))
    if (crossed := variables.lower > variables.upper).any():
        cause = f"It is above upper for {listing(variables.names[crossed])}."
        raise refuse(cause, "Correct one of them.", "lower")
    labels, constant = _names(equation_names, "e", rows, "equations"), -_vector(right_side, 0.0, rows, "b")
    equations = Equations(labels, matrix, constant, {}, np.zeros(rows, dtype=bool), np.full(rows, leaks))
    return Plant("", variables, equations)


def _matrix(given: Any) -> Sparse:
    try:
        cells = given if sparse.issparse(given) else np.atleast_2d(given)
        if cells.ndim != 2 or cells.dtype.kind == "c":
            raise TypeError("it is complex, or not two-dimensional")
        matrix = sparse.csr_array(cells.astype(float))
    except (TypeError, ValueError) as error:
        cause = f"This is not a matrix of numbers ({error})."
        raise refuse(cause, "Give one row an equation.", "A") from None
    if not matrix.shape[1] or not np.isfinite(matrix.data).all():
        raise refuse("The matrix is empty, or holds NaN or infinity.", "Give finite coefficients.", "A")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _names(given: Sequence[str] | None, prefix: str, count: int, argument: str) -> "pd.Index[str]":
    if given is None:
        return pd.Index([f"{prefix}{number}" for number in range(1, count + 1)], dtype=object)
    if not isinstance(given, Iterable):
        raise refuse("This is not a list of names.", f"Give {count} names.", argument)
    names = pd.Index(list(map(str, given)), dtype=object)
    if len(names) != count:
        cause = f"There are {len(names)} names where the matrix needs {count}."
        raise refuse(cause, "Give one each.", argument)
    if not names.is_unique:
        repeated = names[names.duplicated()]
        raise refuse(f"{listing(repeated)}: given twice.", "Make each name unique.", argument)
    return names


def _vector(given: Any, default: float, count: int, argument: str) -> Floats:
    remedy = f"Give one number, or a list of {count}."
    try:
        vector = np.broadcast_to(np.asarray(default if given is None else given, float).ravel(), count).copy()
    except (TypeError, ValueError):
        raise refuse("This does not fit the matrix.", remedy, argument) from None
    if not (np.isfinite(vector) | (vector == default)).all():
        raise refuse("It holds NaN or infinity.", remedy, argument)
    return vector
