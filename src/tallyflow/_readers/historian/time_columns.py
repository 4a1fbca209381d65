"""Finds the columns of an export that hold times, and reads them onto one clock.

A row's time may state an offset from UTC or not, and may be split into a date and a time of day.
"""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tallyflow._arrays import Ints, Mask
from tallyflow._errors import Keyword, Remedy, refuse
from tallyflow._readers.cells.grid import CellGrid, Row, cell_at, text_of
from tallyflow._readers.cells.headings import split_heading
from tallyflow._readers.cells.numbers import is_number
from tallyflow._readers.dates_and_times.clock import NO_TIME, Clock, RepeatedHours
from tallyflow._readers.dates_and_times.dates import meanings
from tallyflow._readers.dates_and_times.options import SECOND, UNITS, TimeOptions
from tallyflow._readers.historian.blocks import Block, BlockColumn, CellProblems, texts_of
from tallyflow._readers.historian.stamps import (
    CLOCK,
    NO_OFFSET,
    Stamps,
    dates_in,
    has_clock,
    is_stamp,
    read_stamps,
)

_TIME = re.compile(
    r"(?:local|utc|elapsed|unix|event)?(?:(?:date)?time(?:stamp)?|date|t|ts|epoch|elapsed)(?:utc|local)?"
)
_TIME_UNIT = re.compile(r"(?:time|t|elapsed)[ _/]+(?:in )?([a-z]+)", re.IGNORECASE)
_CLOCK_ALONE = re.compile(rf"(?=.*:){CLOCK}(?:\s*[AaPp]\.?[Mm]\.?)?(?:Z|[-+][0-9:]+)?")
_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?!\s*[-+a-z])", re.IGNORECASE)


class TimeColumn(NamedTuple):
    position: int
    clock: int | None  # the column with the time of day, if it is apart from the date
    unit: int | None  # of elapsed time
    is_utc: bool


def time_columns(head: CellGrid, at: int, sample: Sequence[Row], taken: Sequence[int]) -> list[TimeColumn]:
    """`at` is the row of the headings. A column that gives only the day, or one time throughout, comes last."""
    headings = [text_of(cell) for cell in head.rows[at]]
    free = (position for position in range(len(headings)) if position not in taken)
    cells = {at: [cell for row in sample if (cell := cell_at(row, at)) != ""] for at in free}
    clocks = [each for each in cells if any(_CLOCK_ALONE.fullmatch(str(cell)) for cell in cells[each][:3])]
    others = [each for each in cells if each not in clocks]
    dated = [each for each in others if any(map(is_stamp, cells[each][:3]))]
    if not (found := dated or [each for each in others if _names_time(headings[each])][:1]):
        remedy = "Give a column of dates and times, such as 2026-03-14 08:00, and head it time."
        raise refuse("There is no column of times.", remedy, head.place(at))

    def column(position: int) -> TimeColumn:
        beside = [at for at in clocks if abs(at - position) == 1 and not has_clock(cells[position][:1])]
        # Where each tag has a date and a time of its own, a clock on either side means the one that follows.
        clock = None if not beside else beside[-1] if found[0] < clocks[0] else beside[0]
        unit = None if dated else _elapsed(headings[position])
        return TimeColumn(position, clock, unit, bool(_UTC.search(headings[position])))

    def coarseness(time: TimeColumn) -> tuple[bool, bool]:
        own = cells[time.position] + ([] if time.clock is None else cells[time.clock])
        return not has_clock(own), len(set(own)) == 1

    return sorted(map(column, found), key=coarseness)


def _names_time(heading: str) -> bool:
    return bool(_TIME.fullmatch(split_heading(heading)[0]) or _elapsed(heading))


def _elapsed(heading: str) -> int | None:
    """The unit that a heading such as `time (s)`, `t_min` or `hours` gives."""
    name, bracket = split_heading(heading)
    joined = _TIME_UNIT.fullmatch(heading)
    if _TIME.fullmatch(name) or joined:
        return UNITS.get((joined[1] if joined else bracket).casefold())
    return UNITS.get(name) if len(name) > 2 else None


class TimeReader:
    def __init__(self, options: TimeOptions, order: str, problems: CellProblems) -> None:
        self.first_untimed = ""  # the place of the first row that was left out
        self.untimed_count = 0
        self._zone: datetime.tzinfo | None = ZoneInfo(options.timezone) if options.timezone else None
        self._order = order
        self._problems = problems
        self._offsets: set[int] = set()
        self._own_zone: datetime.tzinfo | None = None
        self._repeated: RepeatedHours | None = None

    @property
    def clock(self) -> Clock:
        """Times are shown in the zone that the user names, or else as the export has them, or else in UTC."""
        zone = self._zone or self._own_zone
        if zone is None and (stated := self._offsets - {NO_OFFSET}):
            zone = datetime.timezone(datetime.timedelta(seconds=min(stated) // SECOND * (len(stated) == 1)))
        return Clock(zone)

    def read(self, block: Block, column: TimeColumn, tags: Ints | None, is_wanted: Mask) -> Ints:
        """NO_TIME for a row that has none. `tags` holds each row's tag, in a long export."""
        cells = _joined(block, column)
        stamps = read_stamps(cells, self._order, column.unit)
        is_timed = stamps.wall != NO_TIME
        if len(unread := np.flatnonzero(is_wanted & ~is_timed)):
            for row, text in zip(unread.tolist(), texts_of(cells).take(unread).to_pylist(), strict=True):
                self._note_unread(text.strip(), block.place(row, column.position))
        is_timed &= is_wanted
        if column.is_utc:
            stamps.offset[stamps.offset == NO_OFFSET] = 0
        self._note(stamps, is_timed, block, column)
        offset = np.where(stamps.offset == NO_OFFSET, 0, stamps.offset)
        times = np.where(is_timed, stamps.wall - offset, NO_TIME)
        if self._zone is not None and len(rows := np.flatnonzero(is_timed & (stamps.offset == NO_OFFSET))):
            own = np.full(len(rows), column.position) if tags is None else tags[rows]
            times[rows] = self._localised(times[rows], own)
            for row in rows[times[rows] == NO_TIME][:1].tolist():
                cause = f"This time does not exist in {self._zone}, where the clocks went forward."
                remedy = Remedy(
                    "If the export keeps standard time all year, leave out ", Keyword("timezone"), "."
                )
                self._problems.add(cause, remedy, block.place(row, column.position))
        return times

    def _localised(self, wall: Ints, tags: Ints) -> Ints:
        if self._repeated is None:
            self._repeated = RepeatedHours(bool(np.sign(np.diff(wall[tags == tags[0]])).sum() < 0))
        return self._repeated.to_utc(Clock(self._zone), wall, tags)

    def _note(self, stamps: Stamps, is_timed: Mask, block: Block, column: TimeColumn) -> None:
        self._own_zone = self._own_zone or stamps.zone
        self._offsets.update(np.unique(stamps.offset[is_timed]).tolist())
        if self._zone is None and NO_OFFSET in self._offsets and len(self._offsets) > 1:
            row = int(np.argmax(is_timed & (stamps.offset == NO_OFFSET)))
            remedy = Remedy("Name the zone of the others with ", Keyword("timezone"), ".")
            place = block.place(row, column.position)
            raise refuse("Only some times state their offset from UTC.", remedy, place)

    def _note_unread(self, text: str, place: str) -> None:
        if not any(map(str.isdigit, text)) or text.count(" ") > 6:  # a footer, or the headings again
            self.first_untimed = self.first_untimed or place
            self.untimed_count += 1
        elif is_number(text):
            remedy: str = "If it is elapsed time, give its unit in the heading, as in time (s) or time (h)."
            raise refuse(f"'{text[:40]}' is a number, not a time.", remedy, place)
        elif any(meanings(date) and self._order not in meanings(date) for date in dates_in(pa.array([text]))):
            remedy = Remedy("Write every date in one order; ", Keyword("dates"), " names it.")
            self._problems.add(f"'{text[:40]}' is no date in a file read as {self._order}.", remedy, place)
        else:
            remedy = "Write it as 2026-03-14 08:00:00, with any zone as an offset such as +01:00."
            self._problems.add(f"'{text[:40]}' is not a time.", remedy, place)


def _joined(block: Block, column: TimeColumn) -> BlockColumn:
    """The dates, with the time of day if that has a column of its own."""
    dates = block.columns[column.position]
    if column.clock is None:
        return dates
    days = pc.replace_substring_regex(texts_of(dates), r"[ T]00:00:00(?:\.0*)?$", "")
    return pc.binary_join_element_wise(days, texts_of(block.columns[column.clock]), " ")
