"""Dates as each country writes them. A file has one order of day and month, which its dates decide together."""

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache

from tallyflow._readers.dates_and_times.options import ORDERS

# The first letters of the months in English, German, French, Spanish, Italian, Dutch and the Nordic languages.
_MONTH_STARTS = (
    "jan ene gen jän",
    "feb fév fev",
    "mar mär mrz mrt maa",
    "apr avr abr",
    "may mai maj mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc des dic",
)
_MONTHS = {start: month for month, starts in enumerate(_MONTH_STARTS, 1) for start in starts.split()}
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=[0-9])(?:st|nd|rd|th)\b|\b(?:de|of|at)\b|[年月日]"
)
_FIELD = re.compile(r"[0-9]+|[^\W\d_]+")
_FIRST_YEAR, _LAST_YEAR = 1900, 2199
_EPOCH = datetime.date(1970, 1, 1).toordinal()


@lru_cache(maxsize=8192)
def meanings(text: str) -> dict[str, int]:
    """The day since 1970 that the text stands for in each order that can read it."""
    fields = _fields(text)
    named = [at for at, field in enumerate(fields) if not field.isascii() or not field.isdigit()]
    if len(fields) != 3 or named not in ([], [0], [1]):
        return {}
    if named:
        month = _MONTHS.get(fields[named[0]][:4]) or _MONTHS.get(fields[named[0]][:3])
        fields = [fields[1 - named[0]], str(month or 0), fields[2]]
    if len(fields[0]) == 4:
        orders = dict.fromkeys(ORDERS, "ymd")
    elif named:
        orders = {"dmy": "dmy", "mdy": "dmy", "ymd": "ymd" if len(fields[2]) <= 2 else "dmy"}
    else:
        orders = {order: order for order in ORDERS}
    days = {order: _day(fields, used) for order, used in orders.items()}
    return {order: day for order, day in days.items() if day is not None}


class DateOrder:
    """The orders that the dates seen so far leave open."""

    def __init__(self, stated: str | None) -> None:
        self.open = list(ORDERS) if stated is None else [stated]
        self._seen: dict[str, None] = {}

    def see(self, texts: Iterable[str]) -> None:
        for text in texts:
            # A date that no open order reads is reported where it stands.
            if len(self.open) > 1 and (left := [order for order in self.open if order in meanings(text)]):
                self.open = left
                self._seen[text] = None

    @property
    def likely(self) -> list[str]:
        """The orders still open, given that the year in 14/03/26 is the end that changes least from row to row."""
        if "ymd" not in self.open or len(self.open) == 1:
            return self.open
        firsts, lasts = ({_fields(text)[end] for text in self._seen if _is_short(text)} for end in (0, -1))
        return ["ymd"] if len(firsts) < len(lasts) else [order for order in self.open if order != "ymd"]

    @property
    def ambiguous(self) -> str | None:
        """A date that the likely orders read differently."""
        likely = self.likely
        return next((text for text in self._seen if len({meanings(text)[each] for each in likely}) > 1), None)

    @property
    def is_settled(self) -> bool:
        """Whether no later date could change how these are read."""
        if len(self.open) > 1 and len(self._seen) == 1 and all(map(_is_short, self._seen)):
            return False  # it takes a second day to show which end is the year
        return len(self.likely) == 1 or not any(map(_may_swap, self._seen))


def _may_swap(text: str) -> bool:
    fields = _fields(text)
    return len(fields[0]) <= 2 and all(field.isdigit() for field in fields)


def date_of(day: int) -> datetime.date:
    return datetime.date.fromordinal(day + _EPOCH)


def _is_short(text: str) -> bool:
    return all(len(field) <= 2 for field in _fields(text) if field.isdigit())


def _fields(text: str) -> list[str]:
    fields = _FIELD.findall(_FILLER.sub(" ", text[:60].casefold()))
    if len(fields) == 1 and len(fields[0]) == 8:
        return [fields[0][:4], fields[0][4:6], fields[0][6:]]
    return fields


def _day(fields: list[str], order: str) -> int | None:
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
    try:
        date = datetime.date(full, int(month), int(day))
    except ValueError:
        return None
    return date.toordinal() - _EPOCH if _FIRST_YEAR <= full <= _LAST_YEAR else None
