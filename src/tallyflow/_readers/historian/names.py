"""The model's names and units, as an export may spell them."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallyflow._model.meters.matching import find_names
from tallyflow._readers.cells.grid import Cell, Row, text_of
from tallyflow._readers.cells.headings import read_headings
from tallyflow._readers.cells.numbers import is_number

_WITH_UNIT = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\])")
_SUFFIX = re.compile(r"[\s._:/|]+(?:pv|value|val)$", re.IGNORECASE)
_DECIMAL = re.compile(r"-?[0-9]+[.,][0-9]+")


class Name(NamedTuple):
    tag: str  # as the model spells it
    unit: str | None  # in brackets after it


class Names:
    def __init__(self, names: Sequence[str]) -> None:
        self._names = names

    @cached_property
    def all(self) -> "pd.Index[str]":
        index: pd.Index[str] = pd.Index(np.array(self._names, dtype=object), dtype=object)
        return index.drop_duplicates()

    def find(self, texts: Sequence[str]) -> list[Name | None]:
        """For each text, the meter or variable that it spells."""
        splits = [_WITH_UNIT.fullmatch(text[:200]) for text in texts]
        bare = [split[1] if split else text for text, split in zip(texts, splits, strict=True)]
        tried = np.array([*texts, *bare, *(_SUFFIX.sub("", text[:200]) for text in bare)], dtype=object)
        found: list[Name | None] = []
        for (whole, *parts), split in zip(find_names(tried, self.all).reshape(3, -1).T, splits, strict=True):
            at = next((int(each) for each in (whole, *parts) if each >= 0), None)
            unit = unit_in(split[2] or split[3] or "") if split and whole < 0 else None
            found.append(None if at is None else Name(self.all[at], unit))
        return found

    def counts(self, rows: Sequence[Row]) -> list[int]:
        """How many names each row holds."""
        texts = [[text_of(cell) for cell in row] for row in rows]
        words = [text for text in {text for row in texts for text in row} if not _DECIMAL.fullmatch(text)]
        known = {word for word, found in zip(words, self.find(words), strict=True) if found}
        return [sum(text in known for text in row) for row in texts]

    def is_heading(self, row: Row) -> bool:
        return len(row) > 1 and (heads_long_table(row) or self.counts([row])[0] > 0)


def heads_long_table(row: Row) -> bool:
    return not any(map(is_numeric, row[:4])) and read_headings(row).is_complete


def unit_in(text: str) -> str | None:
    text = text.strip()
    text = text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text
    return None if text in ("", "-") else text


def is_numeric(cell: Cell) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and is_number(cell))
