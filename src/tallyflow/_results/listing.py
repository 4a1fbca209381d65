"""The data of `example`, when it runs none."""

from dataclasses import dataclass, field

import pandas as pd

from tallyflow._results.base import IF_ANY, NOT_IN_JSON, BaseResult


@dataclass(frozen=True, eq=False, repr=False)
class ListingData(BaseResult):
    summary: str = field(metadata=NOT_IN_JSON)
    advice: tuple[str, ...] = field(metadata=NOT_IN_JSON)
    examples: pd.DataFrame | None = field(default=None, metadata=IF_ANY)
    files: pd.DataFrame | None = field(default=None, metadata=IF_ANY)
