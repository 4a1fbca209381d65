"""Filters that smooth each meter's readings before they are reconciled. They use past rows only."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tallyflow._errors import refuse
from tallyflow._readers.historian.series import Chunk

_SYNTAX = re.compile(r"(exponential|average|median):([0-9]{1,4})")


@dataclass(frozen=True)
class Filter:
    kind: str
    rows: int

    @classmethod
    def named(cls, text: str) -> "Filter":
        match = _SYNTAX.fullmatch(str(text).strip().lower())
        if match is None or int(match[2]) < 2:
            remedy = "Give exponential, average or median, and from 2 to 9999 rows, as in median:5."
            raise refuse(f"'{text}' is not a filter.", remedy, "filter")
        return cls(match[1], int(match[2]))

    @property
    def memory(self) -> int:
        """The rows after which a reading no longer matters."""
        return 3 * self.rows if self.kind == "exponential" else self.rows - 1

    def applied(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """The smoothed chunks. A missing reading stays missing."""
        carried = None
        for chunk in chunks:
            values = chunk.values if carried is None else np.vstack([carried, chunk.values])
            frame = pd.DataFrame(values)
            if self.kind == "exponential":
                smooth = frame.ewm(span=self.rows, adjust=False).mean().to_numpy()
                carried = smooth[-1:]
            else:
                rolling = frame.rolling(self.rows, min_periods=1)
                smooth = (rolling.mean() if self.kind == "average" else rolling.median()).to_numpy()
                carried = values[1 - self.rows :]
            yield chunk._replace(values=np.where(np.isnan(chunk.values), np.nan, smooth[-len(chunk.times) :]))
