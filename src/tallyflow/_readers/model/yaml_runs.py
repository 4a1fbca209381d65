"""Runs of plain entries, such as `feed: {to: drum}`, which make up nearly all of a large model.

The YAML parser makes three objects of every word, so these runs are read apart, and hidden from it in a comment.
A run counts only once the parser finds that the line after it starts a key: then its entries are that key's
siblings, and no part of a text or a bracket.
"""

import re
from typing import NamedTuple

# Nothing here has a meaning in YAML: no quote, bracket, comma, colon, anchor or comment, and no null.
_WORDS = r"(?!null|Null|NULL)-?\w[\w.%/+ -]{0,200}+(?<! )"
_PAIR = f"{_WORDS}: {_WORDS}"
_ON_ONE_LINE = rf" \{{(?:{_PAIR}(?:, {_PAIR})*+)?\}}\r?\n"
_ON_LINES_BELOW = rf"\r?\n(?:\1  {_PAIR}\r?\n)++"
_RUN = re.compile(rf"^(?=( ++))(?:\1{_WORDS}:(?:{_ON_ONE_LINE}|{_ON_LINES_BELOW})(?=\1\w))++", re.MULTILINE)

# These only take apart what `_RUN` has matched.
_ENTRY = r"([^ :][^:]*):(.*\n(?:{indent} .*\n)*)"
_KEY_AND_VALUE = re.compile(r"([-\w][^:]*): ([^,}\r\n]+)")
_OTHER_LINE_ENDS = re.compile("[\x85\u2028\u2029]|\r(?!\n)")


class Run(NamedTuple):
    entries: dict[str, dict[str, str]]
    indent: int


def without_runs(text: str) -> tuple[str, dict[int, Run]]:
    """The text with the same lines and length, and its runs by the line that follows each, counted from 0."""
    runs: dict[int, Run] = {}
    line = counted_to = 0

    def hide(match: re.Match[str]) -> str:
        nonlocal line, counted_to
        line, counted_to = line + text.count("\n", counted_to, match.end()), match.end()
        if (run := _read(match[0], match[1])) is None:
            return match[0]
        runs[line] = run
        return ("\n" * match[0].count("\n")).rjust(len(match[0]), "#")

    return text if _OTHER_LINE_ENDS.search(text) else _RUN.sub(hide, text), runs


def _read(text: str, indent: str) -> Run | None:
    """None if a key is given twice, which is for the parser to report."""
    found = re.findall(_ENTRY.format(indent=indent), text)
    entries = {name: dict(_KEY_AND_VALUE.findall(content)) for name, content in found}
    keys = len(entries) + sum(map(len, entries.values()))
    return Run(entries, len(indent)) if keys == text.count(":") else None
