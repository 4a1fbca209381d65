"""Which columns of an export hold times."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from tallyflow._errors import refuse
from tallyflow._readers.cells.grid import Cell, Grid, Row, cell_at, text_of
from tallyflow._readers.cells.headings import split_heading
from tallyflow._readers.historian.times.options import UNITS
from tallyflow._readers.historian.times.stamps import CLOCK, is_stamp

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


def time_columns(head: Grid, at: int, sample: Sequence[Row], taken: Sequence[int]) -> list[TimeColumn]:
    """`at` is the row of the headings. A column that gives only the day, or one time throughout, comes last."""
    headings = [text_of(cell) for cell in head.rows[at]]
    cells = {
        position: [cell for row in sample if (cell := cell_at(row, position)) != ""]
        for position in range(len(headings))
        if position not in taken
    }
    clocks = [each for each in cells if any(_CLOCK_ALONE.fullmatch(str(cell)) for cell in cells[each][:3])]
    others = [each for each in cells if each not in clocks]
    dated = [each for each in others if any(map(is_stamp, cells[each][:3]))]
    if not (found := dated or [each for each in others if _names_time(headings[each])][:1]):
        remedy = "Give a column of dates and times, such as 2026-03-14 08:00, and head it time."
        raise refuse("There is no column of times.", remedy, head.place(at))

    def column(position: int) -> TimeColumn:
        beside = [
            each for each in clocks if abs(each - position) == 1 and not _has_clock(cells[position][:1])
        ]
        # Where each tag has a date and a time of its own, a clock on either side means the one that follows.
        clock = None if not beside else beside[-1] if found[0] < clocks[0] else beside[0]
        unit = None if dated else _elapsed(headings[position])
        return TimeColumn(position, clock, unit, bool(_UTC.search(headings[position])))

    def coarseness(time: TimeColumn) -> tuple[bool, bool]:
        own = cells[time.position] + ([] if time.clock is None else cells[time.clock])
        return not _has_clock(own), len(set(own)) == 1

    return sorted(map(column, found), key=coarseness)


def _has_clock(cells: Sequence[Cell]) -> bool:
    """A spreadsheet gives a plain date the time 00:00:00."""
    return any(":" in str(cell).replace("00:00:00", "") for cell in cells)


def _names_time(heading: str) -> bool:
    return bool(_TIME.fullmatch(split_heading(heading)[0]) or _elapsed(heading))


def _elapsed(heading: str) -> int | None:
    """The unit that a heading such as `time (s)`, `t_min` or `hours` gives."""
    name, bracket = split_heading(heading)
    joined = _TIME_UNIT.fullmatch(heading)
    if _TIME.fullmatch(name) or joined:
        return UNITS.get((joined[1] if joined else bracket).casefold())
    return UNITS.get(name) if len(name) > 2 else None
