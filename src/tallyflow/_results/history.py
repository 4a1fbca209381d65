"""The data of `history`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats, Ints, Texts
from tallyflow._results.base import BaseResult, plain, records
from tallyflow._spool import Spool, Stored

STATUSES = ("passed", "failed", "unchecked", "unsolved")


class WindowTable:
    """Every reconciled window, kept in a temporary file since they may not fit in memory."""

    def __init__(
        self,
        names: "pd.Index[str]",
        figures: Sequence[str],
        tags: "pd.Index[str]",
        to_times: Callable[[Ints], pd.DatetimeIndex],
    ) -> None:
        self._names, self._figures, self._tags, self._to_times = names, figures, tags, to_times
        self._spool = Spool()
        self._parts: list[list[Stored]] = []

    def add(self, starts: Ints, tests: Floats, values: Floats, sigmas: Floats, derived: Floats) -> None:
        """The columns of `tests` are status, steady, statistic, dof, the worst meter and its z.

        `sigmas` are those of the values, and then of the derived figures.
        """
        arrays = (starts, tests, values, sigmas.astype(np.float32), derived)
        self._parts.append([self._spool.put(array) for array in arrays])

    def frames(self) -> Iterator[pd.DataFrame]:
        """The table of all windows, in parts."""
        for part in self._parts:
            starts, tests, values, sigmas, derived = map(self._spool.get, part)
            status, steady, statistic, dof, meter, z = tests.T
            own = {
                "time": self._to_times(starts),
                "status": pd.Categorical.from_codes(status.astype(int), pd.Index(STATUSES)),
                "steady": pd.arrays.BooleanArray(steady == 1, np.isnan(steady)),
                "statistic": np.where(dof > 0, statistic, np.nan),
                "dof": dof.astype(np.int64),
                "worst_meter": pd.Categorical.from_codes(np.where(z > 0, meter, -1).astype(int), self._tags),
                "worst_z": np.where(z > 0, z, np.nan),
            }
            # A variable may be called time or status too.
            names = [f"{name} value" if name in own else name for name in (*self._names, *self._figures)]
            numbers = pd.DataFrame(np.hstack([values, derived]), columns=names, copy=False)
            headings = [f"{name} sigma" for name in (*self._names, *self._figures)]
            uncertainties = pd.DataFrame(sigmas, columns=headings, copy=False)
            yield pd.concat([pd.DataFrame(own), numbers, uncertainties], axis=1)


class HistoryDetails(NamedTuple):
    """The windows, and the trends: means over equal parts of the period, a row for each of `times`."""

    windows: WindowTable
    variable_names: "pd.Index[str]"
    variable_units: Texts
    derived_units: Mapping[str, str | None]
    balance_units: Mapping[
        str, str | None
    ]  # of the balances that the readings leave open, the furthest first
    meter_variables: Ints
    stream_variables: frozenset[int]
    times: pd.DatetimeIndex
    tests: Floats  # the global test's statistic over its critical value
    readings: Floats
    errors: Floats  # reading less value, in sigmas
    values: Floats
    derived: Floats
    derived_sigmas: Floats
    imbalances: Floats  # at the readings
    cumulative: Floats  # of the imbalances times hours


@dataclass(frozen=True, eq=False, repr=False)
class HistoryData(BaseResult):
    verdict: str
    summary: str
    advice: tuple[str, ...]
    since: pd.Timestamp  # the first row
    until: pd.Timestamp  # the last row
    window: str | None
    rows: int
    windows: int  # that were reconciled
    window_counts: dict[str, int]  # passed, failed, unchecked, unsolved and unsteady
    faults: pd.DataFrame = field(metadata={"json": lambda table: plain(records(table))})
    maintenance: pd.DataFrame = field(metadata={"json": lambda table: records(table.reset_index())})
    meters: pd.DataFrame
    _details: HistoryDetails

    @property
    def reconciled(self) -> pd.DataFrame:
        """Every window, by the time of its start. Unlike `save`, this holds the whole table in memory."""
        return pd.concat(self._details.windows.frames()).set_index("time")
