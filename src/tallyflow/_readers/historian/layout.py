"""Which column of an export holds the time, and which the readings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from tallyflow._errors import refuse
from tallyflow._readers.cells.grid import Grid, Row, cell_at, text_of
from tallyflow._readers.cells.headings import read_headings, split_heading
from tallyflow._readers.cells.numbers import is_number
from tallyflow._readers.historian.names import Names, heads_long_table, is_numeric, unit_in
from tallyflow._readers.historian.qualities import Quality, long_qualities, wide_qualities
from tallyflow._readers.historian.times.stamps import is_stamp
from tallyflow._readers.historian.times.time_columns import TimeColumn, time_columns
from tallyflow._readers.limits import MOST_TITLE_ROWS
from tallyflow._wording import listing

_UNIT_SIGN = re.compile(r"[/°%]|^deg|(?:bar|psi|pa) ?[ag]?$", re.IGNORECASE)
_LONGEST_UNIT = 12
_SAMPLED = 30  # rows looked at to tell what a column holds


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


def find_layout(head: Grid, names: Names) -> ExportLayout:
    rows = head.rows[:MOST_TITLE_ROWS]
    at = next((at for at, row in enumerate(rows) if heads_long_table(row)), None)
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


def _wide(head: Grid, at: int, names: Names) -> ExportLayout:
    headings = [text_of(cell) for cell in head.rows[at]]
    found = {position: name for position, name in enumerate(names.find(headings)) if name}
    metered = list(found)
    first = _first_of_body(head, at, metered)
    times = time_columns(head, at, head.rows[first : first + _SAMPLED], metered)
    units = _units(head.rows[at + 1 : first], metered)
    qualities = wide_qualities(headings, found, names)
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


def _long(head: Grid, at: int, names: Names) -> ExportLayout:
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
        numeric = [each for each in others if any(is_numeric(cell_at(row, each)) for row in sample)]
        if len(numeric) != 1:
            raise refuse("No column is plainly that of the readings.", "Head it value.", head.place(at))
        positions["value"] = numeric[0]
    position = positions["value"]
    unit = unit_in(split_heading(text_of(cell_at(head.rows[at], position)))[1])
    value = ValueColumn(position, time, long_qualities(headings.texts, position), None, unit)
    unused = [name for name in positions if name not in ("tag", "value", "unit", "quality")]
    return ExportLayout(
        at + 1, _width(head, at, at + 1), [value], positions["tag"], positions.get("unit"), unused
    )


def _width(head: Grid, at: int, first: int) -> int:
    """A delimiter may end every row of the body, though not the headings."""
    body = head.rows[first]
    return max(len(head.rows[at]), 0 if any(body[len(head.rows[at]) :]) else len(body))


def _first_of_body(head: Grid, at: int, metered: list[int]) -> int:
    """Rows of units, descriptions or ranges may stand between the headings and the readings."""
    below = range(at + 1, min(len(head.rows), at + 1 + _SAMPLED))
    if not below:
        raise refuse("There are no readings under the headings.", "Check the export.", head.place(at))
    for holds in (is_stamp, is_numeric):
        for row in below:
            if any(holds(cell) for position, cell in enumerate(head.rows[row]) if position not in metered):
                cell = text_of(head.rows[row - 1][0])
                return row if row - 1 == at or not cell[:1].isdigit() else at + 1
    return at + 1


def _units(rows: Sequence[Row], metered: list[int]) -> Row:
    """Of the rows between the headings and the readings: the one labelled as units, or else one that looks it."""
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
