"""The result of a dynamic reconciliation."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from tallyflow._faults.significance import GlobalTest
from tallyflow._results.saved import Saveable, by_name, records
from tallyflow._studies.dynamic.gross_errors import DatedError


@dataclass(frozen=True, eq=False, repr=False)
class Dynamic(Saveable):
    """What `dynamic` found. It never changes: each table is handed out as a copy."""

    _presenter = "dynamic"

    method: str
    verdict: str
    summary: str
    advice: tuple[str, ...]
    initial_global_test: GlobalTest
    global_test: GlobalTest
    gross_errors: tuple[DatedError, ...]
    time_unit: str
    _is_linear: bool
    _times: tuple[str, ...]

    @property
    def values(self) -> pd.DataFrame:
        """The reconciled values by time and variable; NaN where they are not determined."""
        return self._table("values")

    @property
    def sigmas(self) -> pd.DataFrame:
        """The standard deviations of `values`."""
        return self._table("sigmas")

    @property
    def readings(self) -> pd.DataFrame:
        """By time and meter, in the variables' units."""
        return self._table("readings")

    @property
    def variables(self) -> pd.DataFrame:
        """Each variable's last value and sigma, and its role and wander."""
        return self._table("variables")

    @property
    def meters(self) -> pd.DataFrame:
        """Each meter's status, and any constant offset beyond the gross errors found."""
        return self._table("meters")

    @property
    def equations(self) -> pd.DataFrame:
        """Each balance that may leak: its status, and any constant loss beyond the gross errors found."""
        return self._table("equations")

    @property
    def failures(self) -> pd.DataFrame:
        """The times for which no solution was found, and why."""
        return self._table("failures")

    def _contents(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "verdict": self.verdict,
            "summary": self.summary,
            "advice": list(self.advice),
            "initial_global_test": asdict(self.initial_global_test),
            "global_test": asdict(self.global_test),
            "gross_errors": [
                asdict(error) | {"equivalent": list(error.equivalent)} for error in self.gross_errors
            ],
            "failures": records(self._tables["failures"]),
            "time_unit": self.time_unit,
            **{name: by_name(self._tables[name]) for name in ("variables", "meters", "equations")},
            "times": list(self._times),
            **{name: _series(self._tables[name]) for name in ("values", "sigmas")},
        }

    def __repr__(self) -> str:
        return f"<Dynamic {self.verdict}: {self.summary}>"


def _series(table: pd.DataFrame) -> dict[str, list[float | None]]:
    cells = table.to_numpy(dtype=object, copy=True)
    cells[~np.isfinite(table.to_numpy())] = None
    return dict(zip(table.columns, cells.T.tolist(), strict=True))
