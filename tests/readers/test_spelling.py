import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tallyflow._readers.cells.numbers import is_ambiguous, read_number, shown_decimal

STYLES = [("point", ".", gap) for gap in ("", ",", " ", "'")]
STYLES += [("comma", ",", gap) for gap in ("", ".", " ", "\u00a0")]


@settings(derandomize=True, deadline=None)
@given(st.floats(-1e12, 1e12), st.integers(0, 6), st.sampled_from(STYLES))
def test_a_number_in_any_style_is_read_right_or_known_to_be_ambiguous(number, places, style):
    decimal, mark, gap = style
    text = f"{number:,.{places}f}".translate({ord(","): gap, ord("."): mark})
    expected = float(f"{number:.{places}f}")
    assert read_number(text, decimal) == expected
    shown = shown_decimal([text])
    assert shown in (decimal, None)
    assert is_ambiguous(text) or read_number(text, shown or "point") == expected


@pytest.mark.parametrize(
    "text", ["1,23", "1,2345", "12,34.5", "0,123", "1,234 567", "1.2.3", "1 2", "10²", "", "."]
)
def test_separators_must_part_whole_thousands(text):
    assert read_number(text, "point") is None


@pytest.mark.parametrize(("text", "number"), [("12,34,567.5", 1234567.5), ("\u22121.5", -1.5), ("１２", 12)])
def test_other_countries_signs(text, number):
    assert read_number(text, "point") == number
