"""The data of `dynamic`."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from tallyflow._results.base import AS_ROWS, NOT_IN_JSON, BaseResult, by_column
from tallyflow._results.records import DatedGrossError, GlobalTest


class DynamicDetails(NamedTuple):
    is_linear: bool


@dataclass(frozen=True, eq=False, repr=False)
class DynamicData(BaseResult):
    method: str
    verdict: str
    summary: str
    advice: tuple[str, ...]
    initial_global_test: GlobalTest
    global_test: GlobalTest
    gross_errors: tuple[DatedGrossError, ...]
    failures: pd.DataFrame = field(metadata=AS_ROWS)  # the times for which no solution was found, and why
    time_unit: str
    variables: pd.DataFrame  # each one's last value and sigma, and its role and wander
    meters: pd.DataFrame  # each one's status, and any constant offset beyond the gross errors found
    equations: pd.DataFrame  # each balance that may leak: its status, and any such constant loss
    times: tuple[str, ...]  # in ISO form
    values: pd.DataFrame = field(metadata={"json": by_column})  # by time and variable; NaN if not determined
    sigmas: pd.DataFrame = field(metadata={"json": by_column})  # of `values`
    readings: pd.DataFrame = field(metadata=NOT_IN_JSON)  # by time and meter, in the variables' units
    _details: DynamicDetails

    def __repr__(self) -> str:
        return f"<Dynamic {self.verdict}: {self.summary}>"
