"""The data of `example`, when it runs none."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from tallyflow._results.base import NOT_IN_JSON, BaseResult


@dataclass(frozen=True, eq=False, repr=False)
class ListingData(BaseResult):
    summary: str = field(metadata=NOT_IN_JSON)
    advice: tuple[str, ...] = field(metadata=NOT_IN_JSON)
    examples: pd.DataFrame | None = None
    files: pd.DataFrame | None = None

    def to_dict(self) -> dict[str, Any]:
        """The listing as plain data, as `--json` prints it: with either `examples` or `files`."""
        return {key: value for key, value in super().to_dict().items() if value is not None}
