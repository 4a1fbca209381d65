"""Which columns of an export hold its times, tags, readings, units and qualities.

A wide export has a column for each tag, and a long one a row for each reading. Neither has fixed headings, so the
layout is found from where the model's names appear.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallyflow._errors import refuse
from tallyflow._model.meters import find_names
from tallyflow._readers.cells.grid import Cell, CellGrid, Row, cell_at, text_of
from tallyflow._readers.cells.headings import read_headings, split_heading
from tallyflow._readers.cells.numbers import is_number
from tallyflow._readers.historian.stamps import is_stamp
from tallyflow._readers.historian.time_columns import TimeColumn, time_columns
from tallyflow._wording import listing

_WITH_UNIT = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\])")
_SUFFIX = re.compile(r"[\s._:/|]+(?:pv|value|val)$", re.IGNORECASE)
_DECIMAL = re.compile(r"-?[0-9]+[.,][0-9]+")
_UNIT_SIGN = re.compile(r"[/°%]|^deg|(?:bar|psi|pa) ?[ag]?$", re.IGNORECASE)
_LONGEST_UNIT = 12
_SAMPLED = 30  # rows looked at to tell what a column holds
_QUALITY_HEADING = re.compile(
    r"(?:(.*?)[\s._:/|(\[-]+)?(quality|status|qual|q|questionable|isgood)[)\]]?", re.IGNORECASE
)


class TagMatch(NamedTuple):
    tag: str  # as the model spells it
    unit: str | None  # in brackets after it


class TagMatcher:
    def __init__(self, names: Sequence[str]) -> None:
        self._names = names

    @cached_property
    def all(self) -> "pd.Index[str]":
        index: pd.Index[str] = pd.Index(np.array(self._names, dtype=object), dtype=object)
        return index.drop_duplicates()

    def find(self, texts: Sequence[str]) -> list[TagMatch | None]:
        """For each text, the meter or variable that it names, perhaps with a unit or a suffix such as .PV."""
        splits = [_WITH_UNIT.fullmatch(text[:200]) for text in texts]
        bare = [split[1] if split else text for text, split in zip(texts, splits, strict=True)]
        tried = np.array([*texts, *bare, *(_SUFFIX.sub("", text[:200]) for text in bare)], dtype=object)
        found: list[TagMatch | None] = []
        for (whole, *parts), split in zip(find_names(tried, self.all).reshape(3, -1).T, splits, strict=True):
            at = next((int(each) for each in (whole, *parts) if each >= 0), None)
            unit = unit_in(split[2] or split[3] or "") if split and whole < 0 else None
            found.append(None if at is None else TagMatch(self.all[at], unit))
        return found

    def counts(self, rows: Sequence[Row]) -> list[int]:
        """How many names each row holds."""
        texts = [[text_of(cell) for cell in row] for row in rows]
        words = [text for text in {text for row in texts for text in row} if not _DECIMAL.fullmatch(text)]
        known = {word for word, found in zip(words, self.find(words), strict=True) if found}
        return [sum(text in known for text in row) for row in texts]

    def is_heading(self, row: Row) -> bool:
        return len(row) > 1 and (_heads_long_table(row) or self.counts([row])[0] > 0)


def _heads_long_table(row: Row) -> bool:
    return not any(map(_is_numeric, row[:4])) and read_headings(row).is_complete


def unit_in(text: str) -> str | None:
    text = text.strip()
    text = text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text
    return None if text in ("", "-") else text


def _is_numeric(cell: Cell) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and is_number(cell))


class Quality(NamedTuple):
    position: int
    true_is_bad: bool  # as in a column headed Questionable


class ValueColumn(NamedTuple):
    position: int
    time: TimeColumn
    qualities: tuple[Quality, ...]
    tag: str | None  # None in a long export
    unit: str | None


@dataclass(frozen=True)
class ExportLayout:
    first: int  # the row of the head at which the body starts
    width: int
    values: list[ValueColumn]
    tag: int | None = None  # the column of tags, in a long export
    unit: int | None = None
    ignored: list[str] = field(default_factory=list)

    @cached_property
    def times(self) -> list[TimeColumn]:
        return list(dict.fromkeys(value.time for value in self.values))

    @cached_property
    def positions(self) -> list[int]:
        used = {self.tag, self.unit}
        for value in self.values:
            used |= {value.position, value.time.position, value.time.clock}
            used |= {quality.position for quality in value.qualities}
        return sorted(position for position in used if position is not None)


def find_layout(head: CellGrid, names: TagMatcher) -> ExportLayout:
    rows, at = head.top, head.find(_heads_long_table)
    if at is not None and at + 1 == len(head.rows):
        raise refuse("There are no readings under the headings.", "Check the export.", head.place(at))
    if at is not None and names.counts([rows[at]])[0] < 2:
        return _long(head, at, names)
    counts = [count * (len(row) > 1) for count, row in zip(names.counts(rows), rows, strict=True)]
    if not any(counts):
        examples = listing(names.all[:4], "or")
        remedy = f"Head each column with a meter or variable, such as {examples}, or give rows of time, tag and value."
        found = listing([f"'{text_of(cell)[:30]}'" for cell in max(rows, key=len, default=[])], most=5)
        raise refuse(f"The model knows none of the headings ({found or 'none'}).", remedy, str(head.origin))
    at = counts.index(max(counts))
    if at and any(map(is_stamp, rows[at])):  # a row of readings, under headings in another language
        return _long(head, at - 1, names)
    return _wide(head, at, names)


def _wide(head: CellGrid, at: int, names: TagMatcher) -> ExportLayout:
    headings = [text_of(cell) for cell in head.rows[at]]
    found = {position: name for position, name in enumerate(names.find(headings)) if name}
    metered = list(found)
    first = _first_of_body(head, at, metered)
    times = time_columns(head, at, head.rows[first : first + _SAMPLED], metered)
    units = _units(head.rows[at + 1 : first], metered)
    qualities = _wide_qualities(headings, found, names)
    # Some exports give each tag its own column of times, to its left.
    is_paired = any(metered[0] < time.position < metered[-1] for time in times)
    own_times = sorted(times, reverse=True, key=lambda time: time.position) if is_paired else []
    values = [
        ValueColumn(
            position,
            next((time for time in own_times if time.position < position), times[0]),
            qualities[position],
            name.tag,
            name.unit or unit_in(text_of(cell_at(units, position))),
        )
        for position, name in found.items()
    ]
    layout = ExportLayout(first, _width(head, at, first), values)
    used = {*layout.positions, *(each for time in times for each in (time.position, time.clock))}
    return replace(layout, ignored=[text for each, text in enumerate(headings) if each not in used and text])


def _long(head: CellGrid, at: int, names: TagMatcher) -> ExportLayout:
    headings = read_headings(head.rows[at])
    positions, sample = dict(headings.positions), head.rows[at + 1 : at + 1 + _SAMPLED]
    if any(sample[0][len(headings.texts) :]):
        cause = f"This row has more cells than the {len(headings.texts)} headings."
        raise refuse(cause, "Head the columns time, tag and value.", head.place(at + 1))
    if "tag" not in positions:
        positions["tag"] = next(at for at, name in enumerate(names.find([*map(text_of, sample[0])])) if name)
    time = time_columns(head, at, sample, [positions["tag"], positions.get("value", -1)])[0]
    if "value" not in positions:
        others = set(range(len(sample[0]))) - {*positions.values(), time.position, time.clock}
        numeric = [each for each in others if any(_is_numeric(cell_at(row, each)) for row in sample)]
        if len(numeric) != 1:
            raise refuse("No column is plainly that of the readings.", "Head it value.", head.place(at))
        positions["value"] = numeric[0]
    position = positions["value"]
    unit = unit_in(split_heading(text_of(cell_at(head.rows[at], position)))[1])
    value = ValueColumn(position, time, _long_qualities(headings.texts, position), None, unit)
    unused = [name for name in positions if name not in ("tag", "value", "unit", "quality")]
    width = _width(head, at, at + 1)
    return ExportLayout(at + 1, width, [value], positions["tag"], positions.get("unit"), unused)


def _width(head: CellGrid, at: int, first: int) -> int:
    """A delimiter may end every row of the body, though not the headings."""
    body = head.rows[first]
    return max(len(head.rows[at]), 0 if any(body[len(head.rows[at]) :]) else len(body))


def _first_of_body(head: CellGrid, at: int, metered: list[int]) -> int:
    """Rows of units, descriptions or ranges may stand between the headings and the readings."""
    below = range(at + 1, min(len(head.rows), at + 1 + _SAMPLED))
    if not below:
        raise refuse("There are no readings under the headings.", "Check the export.", head.place(at))
    for holds in (is_stamp, _is_numeric):
        for row in below:
            if any(holds(cell) for position, cell in enumerate(head.rows[row]) if position not in metered):
                cell = text_of(head.rows[row - 1][0])
                return row if row - 1 == at or not cell[:1].isdigit() else at + 1
    return at + 1


def _units(rows: Sequence[Row], metered: list[int]) -> Row:
    """Of the rows between the headings and the readings: the one labelled as units, or else one of short texts."""
    labels = [split_heading(text_of(row[0]))[0] for row in rows]
    for row, label in zip(rows, labels, strict=True):
        if "unit" in label or label in ("uom", "eu"):
            return row
    for row, label in zip(rows, labels, strict=True):
        cells = [text for position in metered if (text := text_of(cell_at(row, position)))]
        is_short = all(len(cell) <= _LONGEST_UNIT and not is_number(cell) for cell in cells)
        is_wordy = any(" " in cell for cell in cells) and not any(map(_UNIT_SIGN.search, cells))
        if cells and is_short and not is_wordy and not label.startswith("desc"):
            return row
    return []


def _long_qualities(headings: Sequence[str], value: int) -> tuple[Quality, ...]:
    return tuple(quality for quality in _quality_columns(headings) if quality.position != value)


def _wide_qualities(
    headings: Sequence[str], metered: Mapping[int, TagMatch], names: TagMatcher
) -> dict[int, tuple[Quality, ...]]:
    """By column of readings. A quality applies to the tag it names, to all if alone, or else to the one on its left."""
    columns = _quality_columns(headings)
    found = {quality: tag for quality, tag in columns.items() if quality.position not in metered}
    others = sorted(set(range(len(headings))) - {quality.position for quality in found})
    qualities: dict[int, tuple[Quality, ...]] = dict.fromkeys(metered, ())
    for (quality, tag), named in zip(found.items(), names.find(list(found.values())), strict=True):
        is_general = not tag or (len(metered) == 1 and tag not in headings)
        if named is not None:
            owners = [position for position, name in metered.items() if name.tag == named.tag]
        elif len(found) == 1 and is_general and len(headings[quality.position]) > 1:
            owners = list(metered)
        else:
            owners = [position for position in others if position < quality.position and not tag][-1:]
        for position in metered.keys() & owners:
            qualities[position] += (quality,)
    return qualities


def _quality_columns(headings: Sequence[str]) -> dict[Quality, str]:
    """Each with the start of its heading, which may be a tag: FI-1 in `FI-1 Quality`."""
    matches = enumerate(_QUALITY_HEADING.fullmatch(text[:200]) for text in headings)
    return {Quality(at, each[2].casefold() == "questionable"): each[1] or "" for at, each in matches if each}
