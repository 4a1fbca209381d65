"""A result's tables: how they are built, and their layouts in JSON."""

from typing import Any

import numpy as np
import pandas as pd


def frame(index: pd.Index, name: str, **columns: Any) -> pd.DataFrame:
    """A table whose text columns stay plain objects, with None where empty, in every version of pandas."""
    arrays = {
        key: np.asarray(each, object if isinstance(each, list) else None) for key, each in columns.items()
    }
    # pandas would infer a type for a bare array of objects, and an index is the cheapest thing to wrap it in.
    kept = {
        key: pd.Index(each, dtype=object, copy=False) for key, each in arrays.items() if each.dtype == object
    }
    return pd.DataFrame(arrays | kept, index=index.rename(name), copy=False)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows as plain data, without the index."""
    columns = []
    for _, column in table.items():
        cells = column.to_numpy(dtype=object, copy=True)
        cells[~np.isfinite(column.to_numpy()) if column.dtype.kind == "f" else pd.isna(cells)] = None
        columns.append(cells.tolist())
    keys = [str(key) for key in table.columns]
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]


def by_name(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    return dict(zip(table.index.tolist(), records(table), strict=True))


def by_column(table: pd.DataFrame) -> dict[str, list[float | None]]:
    """The columns of a table of numbers, without the index."""
    cells = table.to_numpy(dtype=object, copy=True)
    cells[~np.isfinite(table.to_numpy())] = None
    return dict(zip(table.columns, cells.T.tolist(), strict=True))
