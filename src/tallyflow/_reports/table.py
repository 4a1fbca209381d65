"""A report's table: a frame, the columns to show of it, and the rows to mark."""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from tallyflow._reports.spelling import decimals_shown, fixed, is_blank, moment, money, percentage
from tallyflow._wording import listing

Tone = Literal["good", "caution", "bad", "neutral"]

_URGENCY = {"bad": 0, "caution": 1, "good": 2, "neutral": 3}


@dataclass(frozen=True)
class Column:
    """A column of a table's frame. Its numbers show four significant digits unless told otherwise."""

    key: str
    heading: str
    rounded_to: str | None = None  # the column with its uncertainty, of which two digits are shown
    decimals: int | None = None
    is_share: bool = False  # shown as a percentage
    is_money: bool = False
    joiner: str = "and"  # of the names in a cell
    in_terminal: bool = True
    on_page: bool = True
    has_bar: bool = False  # a page shows the share as a bar too

    def text(self, cell: object, decimals: int) -> str:
        if is_blank(cell):
            return ""
        if isinstance(cell, bool | np.bool_):
            return "yes" if cell else "no"
        if isinstance(cell, list | tuple):
            return listing(map(str, cell), self.joiner)
        if isinstance(cell, datetime.datetime):
            return moment(cell)
        if not isinstance(cell, float):
            return str(cell)
        if math.isfinite(cell) and (self.is_share or self.is_money):
            return (percentage if self.is_share else money)(cell, decimals)
        return fixed(cell, decimals)


@dataclass(frozen=True, eq=False)
class Table:
    """The frame's index, if it has a name, is a column like the others.

    Where a format must leave rows out, it keeps those with a tone, and then the first.
    """

    name: str  # a plain word: `--out x.NAME.csv` writes this table
    frame: pd.DataFrame
    columns: Sequence[Column]
    tones: Mapping[Any, Tone] = field(default_factory=dict)  # by the frame's index

    @cached_property
    def flat(self) -> pd.DataFrame:
        """The frame with its named index as the first column."""
        return self.frame.reset_index(drop=self.frame.index.name is None)

    @cached_property
    def row_tones(self) -> list[Tone]:
        return [self.tones.get(label, "neutral") for label in self.frame.index.tolist()]

    def cells(self, column: Column) -> list[Any]:
        return self.flat[column.key].tolist()

    def decimals(self, column: Column) -> list[int]:
        """By row."""
        if column.decimals is not None or column.is_share:
            return [column.decimals or 0] * len(self.frame)
        sigmas = [math.nan] * len(self.frame)
        if column.rounded_to:
            sigmas = self.flat[column.rounded_to].to_numpy(float, na_value=math.nan).tolist()
        pairs = zip(self.cells(column), sigmas, strict=True)
        return [decimals_shown(cell, sigma) if isinstance(cell, float) else 0 for cell, sigma in pairs]

    def texts(self, column: Column) -> list[str]:
        return list(map(column.text, self.cells(column), self.decimals(column)))

    def holds_numbers(self, column: Column) -> bool:
        return pd.api.types.infer_dtype(self.flat[column.key]) in (
            "floating",
            "integer",
            "mixed-integer-float",
        )

    def cut(self, most: int) -> "Table":
        if len(self.frame) <= most:
            return self
        kept = np.argsort([_URGENCY[tone] for tone in self.row_tones], kind="stable")[:most]
        return replace(self, frame=self.frame.iloc[np.sort(kept)])

    def shortfall(self, most: int) -> str:
        """What `cut` keeps, in words; empty if that is everything."""
        if len(self.frame) <= most:
            return ""
        which = "the marked ones first" if self.tones else "from the top"
        return f"Only {most:,} of {len(self.frame):,} rows are shown, {which}."
