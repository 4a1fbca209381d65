"""What all results share: attributes that never change, a JSON form, and parts worked out on first use.

A result declares each key once, as a field. The fields' order is that of the JSON form, and a field's metadata
may name its layout there. What a report needs beyond the keys is one private record: see `details_of`.
"""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar, cast

import numpy as np
import pandas as pd

from tallyflow._version import __version__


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


T_co = TypeVar("T_co", covariant=True)

AS_ROWS = {"json": records}  # a table is otherwise keyed by its index
NOT_IN_JSON = {"json": None}
IF_ANY = {"optional": True}  # no key if it is None


class Lazy(Generic[T_co]):
    """A value that is worked out on first use or on pickling, so that a pickle never holds the solver."""

    def __init__(self, compute: Callable[[], T_co]) -> None:
        self._compute = compute

    def get(self) -> T_co:
        if not hasattr(self, "_value"):
            self._value = self._compute()
        return self._value

    def __getstate__(self) -> dict[str, Any]:
        return {"_value": self.get()}


def lazy_field(compute: Callable[[], T_co]) -> T_co:
    """A `Lazy` for a public field of a result, which hands out its value."""
    return cast(T_co, Lazy(compute))


@dataclass(frozen=True)
class Provenance:
    """What a result was made from."""

    options: Mapping[str, Any]
    sources: Mapping[str, str]  # path of each file read -> its SHA-256
    version: str = __version__


@dataclass(frozen=True, eq=False, repr=False)
class BaseResult:
    """It never changes: each table and dictionary is handed out as a copy."""

    format: ClassVar[int] = 1
    title: str
    warnings: tuple[str, ...]
    _provenance: Provenance

    @property
    def provenance(self) -> dict[str, Any]:
        """The `version` of Tallyflow, the `options`, and the name and SHA-256 of each of the `inputs`."""
        made = self._provenance
        inputs = [{"file": os.path.basename(path), "sha256": digest} for path, digest in made.sources.items()]
        return {"version": made.version, "options": plain(made.options), "inputs": inputs}

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain data, as `--json` prints it. What is not a finite number is None.

        Returns
        -------
        dict

        Examples
        --------
        >>> tf.example("five_units").to_dict()["format"]
        1
        """
        own = {
            each.name: layout(self._stored(each.name))
            for each in fields(self)[len(fields(BaseResult)) :]
            if not each.name.startswith("_") and (layout := each.metadata.get("json", plain))
            if not (each.metadata.get("optional") and self._stored(each.name) is None)
        }
        ending = {"warnings": list(self.warnings), "provenance": self.provenance}
        return {"format": self.format, "title": self.title, **own, **ending}

    def _stored(self, name: str) -> Any:
        """A field's own value, not a copy."""
        value = object.__getattribute__(self, name)
        return value.get() if isinstance(value, Lazy) else value

    if not TYPE_CHECKING:  # a type checker would let any misspelt attribute pass

        def __getattribute__(self, name):
            if name.startswith("_") or name not in self.__dict__:
                return object.__getattribute__(self, name)
            value = self._stored(name)
            if isinstance(value, pd.DataFrame):
                return value.copy()
            return plain(value) if isinstance(value, dict) else value

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.title!r}>"


class _Detailed(Protocol[T_co]):
    @property
    def _details(self) -> T_co: ...


def details_of(result: _Detailed[T_co]) -> T_co:
    """What a report needs beyond the public attributes. It is no attribute itself, so that it can change."""
    return result._details


def plain(value: Any) -> Any:
    """A value as JSON would give it back."""
    if value is None or isinstance(value, str | float | int):
        return value
    if isinstance(value, pd.DataFrame):
        return by_name(value)
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    if is_dataclass(value):
        return plain(vars(value))
    if hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    return [plain(each) for each in value] if isinstance(value, tuple | list) else value
