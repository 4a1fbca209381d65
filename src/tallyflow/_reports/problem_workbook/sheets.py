"""A model's description laid out as tables, in the notation that the workbook reader takes."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tallyflow._model.fields import as_number, as_share
from tallyflow._model.meter_table import NUMBER_COLUMNS
from tallyflow._readers.cells.grid import Cell, Percent, Row, is_comment, text_of, trimmed
from tallyflow._readers.cells.statuses import is_error_value
from tallyflow._readers.model import NULLS
from tallyflow._readers.model.workbook import notation

_NUMBER_KEYS = frozenset((*NUMBER_COLUMNS, "min", "max", "guess"))
_NAME_KEYS = frozenset(("from", "to", "variable", "unit", "when"))
_BARE = re.compile(r"-?[\w.]+(?:[ /%+-]+[\w.]+)*%?")  # needs no quotes within a YAML list or mapping
_MOST_COLUMNS = 200  # of a section; one with more keys is written with a cell for each entry


@dataclass(frozen=True)
class InputSheet:
    name: str
    headings: list[str]
    rows: list[Row]


def tables_of(description: Mapping[str, Any]) -> list[InputSheet]:
    tables, settings = [], {}
    for section, content in description.items():
        if not isinstance(content, Mapping | list | tuple):
            settings[section] = content
        elif section == "correlations":
            rows: list[Row] = [[str(first), str(second), number_cell(str(r))] for first, second, r in content]
            tables.append(InputSheet(section, ["first", "second", "coefficient"], rows))
        elif isinstance(content, Mapping):
            tables.append(_entries_table(section, content))
        elif section == "leaks" and any(isinstance(item, Mapping) for item in content):
            keys = [notation.ITEM, "from", "to"]
            leaks = (item if isinstance(item, Mapping) else {notation.ITEM: item} for item in content)
            rows = [[_text_cell(leak[key]) if key in leak else "" for key in keys] for leak in leaks]
            tables.append(InputSheet(section, keys, rows))
        else:
            tables.append(InputSheet(section, [notation.ITEM], [[_text_cell(item)] for item in content]))
    return [*tables, _entries_table(notation.SETTINGS_SHEET, settings)] if settings else tables


def number_cell(text: str) -> Cell:
    """The number or percentage that a text spells, if a spreadsheet's 15 digits can hold it."""
    share = as_share(text)
    number = as_number(text.rstrip("% ") if share is not None else text)
    if number is None or float(f"{number:.15g}") != number:
        return text
    return number if share is None else Percent(share)


def _entries_table(section: str, entries: Mapping[str, Any]) -> InputSheet:
    spread = [dict(_spread(section, entry, ())) for entry in entries.values()]
    columns = list(dict.fromkeys(keys for cells in spread for keys in cells))
    if len(columns) > _MOST_COLUMNS:
        spread, columns = [{(): entry} for entry in entries.values()], [()]
    firsts = list(dict.fromkeys(keys[:1] for keys in columns))
    columns.sort(key=lambda keys: (keys[:1] != ("from",), firsts.index(keys[:1])))
    rows = [
        [_text_cell(str(name)), *(_cell(section, keys, cells.get(keys)) for keys in columns)]
        for name, cells in zip(entries, spread, strict=True)
    ]
    return InputSheet(
        section,
        [notation.NAME, *(".".join(keys) or notation.whole_heading(section) for keys in columns)],
        rows,
    )


def _spread(section: str, value: Any, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """The cells of an entry. A mapping stays in one cell if its keys would not come back from headings."""
    if value is None or (not keys and value == {}):
        return
    if section == "equations" and isinstance(value, Mapping) and value.keys() == {"equation", "when"}:
        yield from (((), value["equation"]), (("when",), value["when"]))
        return
    if isinstance(value, Mapping) and value:
        inner = {(*keys, str(key)): part for key, part in value.items()}
        if all(part is not None and _is_heading(section, path) for path, part in inner.items()):
            for path, part in inner.items():
                yield from _spread(section, part, path)
            return
    yield keys, value


def _is_heading(section: str, keys: tuple[str, ...]) -> bool:
    heading = ".".join(keys)
    return _is_plain(heading) and notation.keys_of(section, heading) == keys


def _cell(section: str, keys: tuple[str, ...], value: Any) -> Cell:
    if value is None:
        return ""
    text = _text_cell(value)
    number = number_cell(text)
    if section == "constants" or _NUMBER_KEYS.intersection(keys[-1:]):
        return number
    # Under any other key the text may be a name, such as 007, which must come back as typed.
    is_name = not keys or keys[-1] in _NAME_KEYS
    return number if not is_name and text_of(number) == text else text


def _is_plain(text: str) -> bool:
    """Whether a cell with this text is read as this text."""
    is_marked = text.startswith(notation.YAML_STARTS) or is_comment(text) or is_error_value(text)
    return bool(text) and text == trimmed(text) and text.isprintable() and not is_marked


def _text_cell(value: Any) -> str:
    # A row that repeats the headings is passed over, so their first word is quoted.
    is_plain = isinstance(value, str) and _is_plain(value) and value not in (notation.NAME, notation.ITEM)
    return str(value) if is_plain else _flow(value, may_be_bare=False)


def _flow(value: Any, may_be_bare: bool = True) -> str:
    """The value as one line of YAML."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_flow(str(key))}: {_flow(part)}" for key, part in value.items()) + "}"
    if isinstance(value, Sequence) and not isinstance(value, str):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if not isinstance(value, str):
        return json.dumps(value)
    if may_be_bare and _BARE.fullmatch(value) and value not in NULLS:
        return value
    escaped = (sign if sign.isprintable() and sign not in '"\\' else f"\\U{ord(sign):08X}" for sign in value)
    return '"' + "".join(escaped).replace("\\U0000000A", "\\n") + '"'
