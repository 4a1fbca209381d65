"""Correlations listed as pairs: two columns of tags and one of coefficients."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from tallyflow._model.plant import Correlation
from tallyflow._readers.cells.reader import CellReader, Column


def read_pairs(reader: CellReader, columns: Mapping[str, Column]) -> list[Correlation]:
    """The pairs of three columns. A row that is empty in all three is passed over."""
    known_problems = len(reader.problems)
    (first, firsts), (second, seconds), (name, cells) = columns.items()
    firsts, seconds = reader.texts(first, firsts), reader.texts(second, seconds)
    amounts, shares, unread = reader.numbers(name, cells, shares=True)
    coefficients = np.fmax(amounts, shares)
    for row in unread:
        reader.refuse_number(row, name, cells[row])
    parts = pd.notna(firsts).astype(int) + pd.notna(seconds) + ~np.isnan(coefficients)
    for row in np.setdiff1d(np.flatnonzero((parts > 0) & (parts < 3)), unread).tolist():
        reader.refuse(row, name, "This correlation is not complete.", "Give two tags and a coefficient.")
    # These problems stand whether or not the model knows the meter that shares their row.
    reader.problems[known_problems:] = [replace(found, path=()) for found in reader.problems[known_problems:]]
    return [
        Correlation(firsts[row], seconds[row], float(coefficients[row]), partial(reader.place, row, name))
        for row in np.flatnonzero(parts == 3).tolist()
    ]
