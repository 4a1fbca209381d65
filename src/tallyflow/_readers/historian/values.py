"""Columns of readings to numbers. Arrow reads the plain ones, and each other text is judged once."""

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._model.meters.readings import NO_READING
from tallyflow._readers.cells.numbers import COMMA, misspelling, read_number
from tallyflow._readers.cells.statuses import is_status
from tallyflow._readers.historian.blocks import Arrow, Column, Problems, distinct, parts_of

REFUSED = np.inf  # the historian said that it had no reading, which an empty cell does not say

_PLAIN = r"^[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?$"
_LARGEST = 1e100

_MOST_STATUSES = 1000


class ValueReader:
    def __init__(self, decimal: str, problems: Problems) -> None:
        self.statuses: Counter[str] = Counter()
        self._decimal = decimal
        self._problems = problems

    def read(self, column: Column, place: Callable[[int], str], is_wanted: Mask) -> Floats:
        """NaN for an empty cell, and REFUSED for a status text."""
        numbers, texts = parts_of(column)
        values = np.full(len(is_wanted), np.nan) if numbers is None else np.array(numbers)
        if texts is not None:
            is_plain, plain = self._plain(texts)
            values[is_plain] = plain
        if len(rows := np.flatnonzero(is_wanted & (np.abs(values) >= NO_READING))):
            self._note_huge(values, rows, place)
            values[rows] = REFUSED
        if texts is not None and len(rows := np.flatnonzero(is_wanted & np.isnan(values))):
            others, codes = distinct(texts.take(rows))
            _, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
            judged = [
                self._judged(text, count, partial(place, row))
                for text, count, row in zip(others, counts.tolist(), rows[firsts].tolist(), strict=True)
            ]
            values[rows] = np.array(judged)[codes]
        return values

    def _note_huge(self, values: Floats, rows: Ints, place: Callable[[int], str]) -> None:
        for row in rows[np.abs(values[rows]) > _LARGEST].tolist():
            cause = f"The reading {values[row]:g} is too large to compute with."
            self._problems.add(cause, "Correct it, or leave it empty.", place(row))
        for mark, count in zip(*np.unique(values[rows], return_counts=True), strict=True):
            tally(self.statuses, f"{mark:g}", int(count))

    def _plain(self, texts: Arrow) -> tuple[Mask, Floats]:
        is_plain = _ends_in_digit(texts)
        if self._decimal == COMMA:
            is_plain &= ~np.asarray(pc.match_substring(texts, "."))
            texts = pc.replace_substring(texts, ",", ".")
        try:
            if is_plain.sum() * 2 > len(texts):
                kept = texts if is_plain.all() else texts.filter(is_plain)
                kept[:1].cast(pa.float64())  # a failed cast is slow, so the first cell is tried alone
                return is_plain, np.asarray(kept.cast(pa.float64()))
        except pa.ArrowInvalid:
            pass
        texts = pc.ascii_trim_whitespace(texts)
        is_plain &= np.asarray(pc.match_substring_regex(texts, _PLAIN))
        return is_plain, np.asarray(texts.filter(is_plain).cast(pa.float64()))

    def _judged(self, text: str, count: int, place: Callable[[], str]) -> float:
        number = read_number(text, self._decimal)
        if not text or (number is not None and abs(number) < NO_READING):
            return np.nan if number is None else number
        if is_status(text) if number is None else abs(number) <= _LARGEST:
            tally(self.statuses, text, count)
        else:
            cause, remedy = misspelling(text, self._decimal)
            self._problems.add(
                cause + (f" It stands in {count:,} cells." if count > 1 else ""), remedy, place()
            )
        return REFUSED


def tally(counter: Counter[str], text: str, count: int) -> None:
    counter[text[:40] if len(counter) < _MOST_STATUSES else "others"] += count


def _ends_in_digit(texts: Arrow) -> Mask:
    _, offsets, content = texts.buffers()
    ends = np.frombuffer(offsets, np.int32)[texts.offset : texts.offset + len(texts) + 1]
    if content is None or not content.size:
        return np.zeros(len(texts), dtype=bool)
    last = np.frombuffer(content, np.uint8)[ends[1:] - 1]
    return np.asarray((ends[1:] > ends[:-1]) & (last >= ord("0")) & (last <= ord("9")))
