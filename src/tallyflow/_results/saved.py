"""What all results share: tables, a JSON form, and saving."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from importlib import import_module
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from tallyflow._version import __version__

FORMAT = 1


@dataclass(frozen=True)
class Provenance:
    """What a result was made from."""

    options: Mapping[str, Any]
    sources: Mapping[str, str]  # path of each file read -> its SHA-256

    def to_dict(self) -> dict[str, Any]:
        inputs = [{"file": os.path.basename(path), "sha256": digest} for path, digest in self.sources.items()]
        return {"version": __version__, "options": dict(self.options), "inputs": inputs}


@dataclass(frozen=True, eq=False, repr=False)
class Saveable(ABC):
    """A result. The module `_reports.presenters.<_presenter>` lays it out."""

    _presenter: ClassVar[str]
    title: str
    warnings: tuple[str, ...]
    _provenance: Provenance
    _tables: Mapping[str, pd.DataFrame]

    @abstractmethod
    def _contents(self) -> dict[str, Any]:
        """The keys of the JSON form that are this kind's own."""

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, as `--json` prints it. What is not a finite number is None."""
        ending = {"warnings": list(self.warnings), "provenance": self._provenance.to_dict()}
        return {"format": FORMAT, "title": self.title, **self._contents(), **ending}

    def save(self, *paths: str | os.PathLike[str]) -> None:
        """Write the result in the format of each ending: .json, .csv, .parquet, .xlsx or .html."""
        _reports().save(self, paths)

    def _table(self, name: str) -> pd.DataFrame:
        return self._tables[name].copy()

    def __str__(self) -> str:
        return str(_reports().as_text(self))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.title!r}>"

    def _repr_html_(self) -> str:
        return str(_reports().as_notebook_html(self))


def _reports() -> Any:
    # The one import against the layers: users expect a result to save and show itself.
    return import_module("tallyflow._reports.output")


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


def plain(record: Any) -> dict[str, Any]:
    """A dataclass as JSON would give it back."""
    return {key: list(value) if isinstance(value, tuple) else value for key, value in asdict(record).items()}
