"""The data of `compare`."""

from dataclasses import dataclass, field

import pandas as pd

from tallyflow._results.base import AS_ROWS, BaseResult


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonData(BaseResult):
    summary: str
    overall: pd.DataFrame  # by strategy, over all data sets with errors; over the clean ones if none has any
    results: pd.DataFrame = field(metadata=AS_ROWS)  # a row for each number of errors, size and strategy
