"""Numbers as each country writes them. A file has one decimal mark, which its numbers decide together."""

import math
import re
from collections.abc import Iterable

from tallyflow._errors import Keyword, Remedy

POINT, COMMA = "point", "comma"

_PLAIN_SIGNS = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | {"\u2019": "'"}
    | {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789+-.,"}  # the full-width forms
)


def _pattern(mark: str, separator: str) -> re.Pattern[str]:
    thousands = rf"[1-9][0-9]{{0,2}}(?P<gap>[{separator} '])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if separator == "," else ""
    exponent = r"(?:[eE][-+]?[0-9]+)?"
    return re.compile(
        rf"[-+]?(?:(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+){exponent}"
        rf"|(?P<grouped>{thousands}{lakhs})(?:[{mark}][0-9]*)?)"
    )


_PATTERNS = {POINT: _pattern(".", ","), COMMA: _pattern(",", ".")}
_TO_PYTHON = {POINT: str.maketrans("", "", ", '"), COMMA: str.maketrans(",", ".", ". '")}


def read_number(text: str, decimal: str) -> float | None:
    """The finite number that `text` stands for with this decimal mark."""
    if not text.isascii():
        text = text.translate(_PLAIN_SIGNS)
    match = _PATTERNS[decimal].fullmatch(text)
    if match is None:
        return None
    number = float(text.translate(_TO_PYTHON[decimal]) if decimal == COMMA or match["grouped"] else text)
    return number if math.isfinite(number) else None


def is_number(text: str) -> bool:
    return read_number(text, POINT) is not None or read_number(text, COMMA) is not None


def is_ambiguous(text: str) -> bool:
    """Whether the text is one number with a decimal point and another with a decimal comma, as 1,234 is."""
    numbers = {read_number(text, POINT), read_number(text, COMMA)}
    return len(numbers) == 2 and None not in numbers


def shown_decimal(texts: Iterable[str]) -> str | None:
    """The decimal mark that most of these texts can only be read with, or None if none tells."""
    votes = {POINT: 0, COMMA: 0}
    for text in texts:
        plain = text if text.isascii() else text.translate(_PLAIN_SIGNS)
        by_point, by_comma = _PATTERNS[POINT].fullmatch(plain), _PATTERNS[COMMA].fullmatch(plain)
        if (by_point is None) != (by_comma is None):
            votes[POINT if by_point else COMMA] += 1
            if abs(votes[POINT] - votes[COMMA]) >= 100:
                break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def ambiguity(text: str) -> tuple[str, str]:
    """Cause and remedy for an ambiguous number in a file whose decimal mark is unknown."""
    by_point, by_comma = read_number(text, POINT), read_number(text, COMMA)
    point, comma = Keyword("decimal", POINT), Keyword("decimal", COMMA)
    return (
        f"'{text}' is ambiguous, and no other number in the file shows which mark is the decimal one.",
        Remedy("Give ", point, f" if it means {by_point:g}, or ", comma, f" if it means {by_comma:g}."),
    )


def not_a_number(text: str, decimal: str) -> tuple[str, str]:
    """Cause and remedy for a text that is not a number with this decimal mark."""
    if is_number(text):
        other = Keyword("decimal", COMMA if decimal == POINT else POINT)
        remedy = Remedy("Write every number with the same mark; ", other, " reads the file the other way.")
        return f"'{text[:60]}' is not a number in a file read with a decimal {decimal}.", remedy
    example = "12.5" if decimal == POINT else "12,5"
    return f"'{text[:60]}' is not a number.", f"Write a finite number, such as {example}, with no unit."
