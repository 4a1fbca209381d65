"""How reports spell numbers, times and units."""

import datetime
import math
import re

import pandas as pd

from tallyflow._wording import decimals_for, harmless, rounded, with_decimals

SIGMAS_IN_95 = 1.96
_SYMBOLS = {"degC": "°C", "degF": "°F", "fraction": ""}
_UNWRITABLE = re.compile("[\ud800-\udfff\ufffe\uffff]")


def is_blank(cell: object) -> bool:
    return cell is None or cell is pd.NaT or cell is pd.NA or (isinstance(cell, float) and math.isnan(cell))


def printable(text: str) -> str:
    """Without control characters, and what else XML or UTF-8 cannot hold."""
    return text if text.isprintable() else _UNWRITABLE.sub("?", harmless(text))


def decimals_shown(number: float, sigma: float) -> int:
    """Those of two digits of its sigma; or, if it has none to speak of, of four digits of its own."""
    if 1e-9 * abs(number) < sigma < math.inf:
        return decimals_for(sigma)
    return decimals_for(number, 4) if number else 0


def fixed(number: float, decimals: int) -> str:
    return (
        "" if math.isnan(number) else "unbounded" if math.isinf(number) else with_decimals(number, decimals)
    )


def to_sigma(number: float, sigma: float) -> str:
    return fixed(number, decimals_shown(number, sigma))


def amount(number: float) -> str:
    return rounded(number, 4) if number else "0"


def money(number: float, decimals: int | None = None) -> str:
    """With its thousands grouped; to three digits, unless it stands beside others that set its decimals."""
    if decimals is None:
        decimals = decimals_for(number, 3) if number % 1 else 0
    return f"{number:z,.{decimals}f}" if decimals <= 9 and abs(number) < 1e15 else f"{number:z.3g}"


def percentage(share: float, decimals: int = 0) -> str:
    """Never 100 % for what is merely likely, nor 0 % for what is merely unlikely."""
    if 0 < share < 0.5 * 10 ** (-2 - decimals):
        return f"<{10**-decimals:.{decimals}f} %"
    if 0 < 1 - share < 0.5 * 10 ** (-2 - decimals):
        return f">{100 - 10**-decimals:.{decimals}f} %"
    return f"{100 * share:z.{decimals}f} %"


def format_time(time: datetime.datetime) -> str:
    return time.isoformat(" ", "auto" if time.microsecond else "seconds" if time.second else "minutes")


def unit_symbol(unit: str | None) -> str:
    return _SYMBOLS.get(unit, unit) if isinstance(unit, str) else ""


def with_unit(text: str, unit: str | None) -> str:
    return f"{text} {unit_symbol(unit)}".strip()


def axis_title(name: str, unit: str | None) -> str:
    """For an axis or a heading."""
    return f"{name} ({unit_symbol(unit)})" if unit_symbol(unit) else name
