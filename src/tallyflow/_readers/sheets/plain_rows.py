"""Surveys rows that hold only numbers and texts, by patterns: several times quicker than parsing their XML.

The patterns match only the form that spreadsheets write. Anything else is left to the XML parser.
"""

import re
from collections.abc import Collection, Sequence

from tallyflow._readers.cells.grid import column_of
from tallyflow._readers.sheets.survey import SheetSurvey

_CELL = (
    rb'<c r="[A-Z]{1,3}+\1"(?: s="[0-9]++")?+'
    rb'(?:/>|(?: t="[snb]")?+><v>[-+.0-9Ee]++</v></c>| t="inlineStr"><is><t>[^<>]*+</t></is></c>)'
)
# A run is cut short so that the lists made from it stay small.
PLAIN_ROWS = re.compile(rb'(?:<row r="([1-9][0-9]{0,6})"[^<>/]*+(?:/>|>(?:%b)*+</row>)){1,1000}+' % _CELL)
PLAIN_TEXTS = re.compile(rb'(?:<si><t(?: xml:space="preserve")?+>[^<>]*+</t></si>){1,1000}+')

_ROW = re.compile(rb'<row r="([0-9]+)')
_FILLED_ROW = re.compile(rb'<row r="([0-9]+)[^>/]*+>(?:<c [^>/]*+/>)*+<c ')
_FILLED_COLUMN_PAST = rb'<c r="(?![A-%c][0-9])([A-Z]+)[^>/]*+>'
_SHARED_TEXT = re.compile(rb't="s"><v>([^<]+)')
_TEXT = re.compile(rb">([^<]*)</t>")


def note_rows(
    survey: SheetSurvey, rows: bytes, text_lengths: Sequence[int], percent_styles: Collection[str]
) -> int:
    """Add what `PLAIN_ROWS` has matched to the survey, and give the last row's number."""
    if numbers := _FILLED_ROW.findall(rows):
        reached = ord("A") + min(max(survey.width, 1), 26) - 1
        columns = set(re.findall(_FILLED_COLUMN_PAST % reached, rows))
        survey.reach(
            max(map(int, numbers)) - 1,
            max((column_of(letters.decode()) for letters in columns), default=0),
            sum(map(text_lengths.__getitem__, map(int, _SHARED_TEXT.findall(rows)))),
        )
    if percent_styles:
        styles = "|".join(f' s="{style}"' for style in sorted(percent_styles)) + "|" * ("0" in percent_styles)
        cells = re.findall(f'<c r="([A-Z]+)([0-9]+)"(?:{styles})(?: t="n")?>', rows.decode(errors="replace"))
        survey.percentages += [(int(row) - 1, column_of(letters)) for letters, row in cells]
    return int(_ROW.findall(rows, rows.rindex(b"<row "))[0])


def lengths_of(texts: bytes) -> list[int]:
    """In bytes, of each text that `PLAIN_TEXTS` has matched."""
    return list(map(len, _TEXT.findall(texts)))
