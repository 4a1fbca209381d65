"""The columns of a table of readings, from any source, to a `MeterTable`.

A cell that cannot be read becomes one of the table's problems, not an error, since it matters only if the model
knows its meter. No column is ignored in silence.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats, Mask, Texts
from tallyflow._errors import InputError, InputProblem, KeyPath, Problems
from tallyflow._model.meter_table import (
    FLAG_COLUMNS,
    NUMBER_COLUMNS,
    SHARE_COLUMNS,
    STATE,
    TEXT_COLUMNS,
    MeterTable,
)
from tallyflow._model.plant import Correlation
from tallyflow._readers.cells.headings import PAIR_COLUMNS, Headings, plain, split_heading
from tallyflow._readers.cells.reader import HEADING, CellColumn, CellReader, Place
from tallyflow._readers.cells.statuses import is_bad_quality, is_good_quality, is_status, state_of
from tallyflow._readers.tables.correlation_file import read_pairs
from tallyflow._wording import counted, listing

# These take the place of an unreadable cell, so that its meter is not also said to lack an uncertainty.
_PLACEHOLDERS = dict.fromkeys(("sigma", "halfwidth", "weight"), 1.0)
_PLACEHOLDERS |= {"low": -1e59, "high": 1e59, "repair_time": 1.0}
_IN_READING_UNIT = ("sigma", "halfwidth", "min_sigma", "low", "high", "bias_sigma", "bias_mean")
# These may stand in brackets after a heading, and are no units.
_SYMBOLS = ("", "x", "xi", "y", "yi", "σ", "σi", "1σ", "1sigma", "abs", "absolute")
_VAGUE = re.compile(r"varia?nce|accuracy|tolerance|precision|error|uncert|confidence|deviation|sigma|stde?v")
_TIME = re.compile("time|date", re.IGNORECASE)
_MOST_HEADINGS = 200


class DataTable(NamedTuple):
    table: MeterTable
    correlations: tuple[Correlation, ...] = ()  # those listed beside the readings


class TableColumns(NamedTuple):
    headings: Headings
    cells: Mapping[str, CellColumn]  # of the known columns
    is_filled: Callable[[int], bool]  # whether the column at a position holds anything
    place: Place
    brackets: Mapping[str, str]  # what follows a heading: t/h in `Value (t/h)`
    delimiter: str


def read_columns(
    columns: TableColumns, decimal: str | None, of_rows: Sequence[InputProblem] = ()
) -> DataTable:
    """`of_rows` are the problems already found with the shape of the rows."""
    reader = CellReader(columns.place)
    numeric = {name: columns.cells[name] for name in (*NUMBER_COLUMNS, "rx_ik") if name in columns.cells}
    reader.settle_decimal(numeric, decimal, columns.delimiter)
    tags = reader.texts("tag", columns.cells["tag"])
    texts = {name: reader.texts(name, columns.cells[name]) for name in TEXT_COLUMNS if name in columns.cells}
    values, notes = reader.values(columns.cells["value"])
    numbers = {"value": values}
    if pd.notna(notes).any():
        numbers[STATE] = np.array([state_of(note or "") for note in notes])
    if "quality" in columns.cells:
        _apply_quality(reader, reader.texts("quality", columns.cells["quality"]), tags, numbers, notes)
    for name in (name for name in numeric if name not in ("value", "rx_ik")):
        numbers |= _numbers_of(reader, name, columns, np.isnan(values))
    numbers |= {key: reader.flags(key, columns.cells[key]) for key in FLAG_COLUMNS if key in columns.cells}
    _apply_heading_units(reader, columns, texts)
    untagged = pd.isna(tags) if isinstance(columns.cells["tag"], list) else np.zeros(len(tags), dtype=bool)
    for row in np.flatnonzero(untagged & np.isfinite(values)):
        if columns.cells["tag"][row] == "":
            reader.refuse(int(row), "tag", "This reading has no tag.", "Name its meter, or remove the row.")
    pairs: list[Correlation] = []
    if any(name in columns.cells for name in PAIR_COLUMNS):
        pairs = read_pairs(reader, {name: columns.cells.get(name, [""] * len(tags)) for name in PAIR_COLUMNS})
    problems = sorted(reader.problems, key=lambda problem: problem.path)
    ordered = dict(sorted(numbers.items()))
    table = MeterTable(tags, ordered, texts | {"note": notes}, columns.place, tuple(problems))
    table = _without(table, untagged) if untagged.any() else table
    of_headings, warnings = check_headings(columns.headings, columns.place(HEADING, ""), columns.is_filled)
    problems = [*of_headings, *of_rows, *table.problems]
    table = replace(table, problems=tuple(problems), warnings=(*warnings, *reader.warnings))
    return DataTable(table, tuple(pairs))


def _numbers_of(reader: CellReader, name: str, columns: TableColumns, is_missing: Mask) -> dict[str, Floats]:
    cells = columns.cells[name]
    takes_shares = name in SHARE_COLUMNS or name == "failure_probability"
    amounts, shares, unread = reader.numbers(name, cells, shares=takes_shares)
    for row in unread:
        # A formula for the uncertainty fails along with the reading that it refers to.
        if not (is_missing[row] and isinstance(cell := cells[row], str) and is_status(cell)):
            reader.refuse_number(row, name, cells[row])
            amounts[row] = _PLACEHOLDERS.get(name, np.nan)
    if takes_shares and _says_share(columns.brackets.get(name, "")):
        amounts, shares = np.full(len(cells), np.nan), np.fmax(shares, amounts / 100)
    if name == "failure_probability":
        return {name: np.fmax(amounts, shares)}
    return {name: amounts} if np.isnan(shares).all() else {name: amounts, f"{name}%": shares}


def _says_share(bracket: str) -> bool:
    word = plain(bracket)
    return word == "percent" or ("%" in bracket and word in ("", "in", "rel", "ofreading", "ofvalue"))


def _apply_quality(
    reader: CellReader, qualities: Texts, tags: Texts, numbers: Mapping[str, Floats], notes: Texts
) -> None:
    values, uncertain = numbers["value"], []
    if STATE in numbers:
        numbers[STATE][[is_bad_quality(quality or "") for quality in qualities]] = np.nan
    for row in np.flatnonzero(pd.notna(qualities) & np.isfinite(values)):
        if is_bad_quality(qualities[row]):
            values[row], notes[row] = np.nan, qualities[row][:60]
        elif not is_good_quality(qualities[row]):
            uncertain.append(f"{tags[row]} ({qualities[row][:60]})")
    if uncertain:
        doubted = listing(uncertain)
        reader.warnings.append(f"Used these readings, whose quality is not plainly good: {doubted}.")


def _apply_heading_units(reader: CellReader, columns: TableColumns, texts: dict[str, Texts]) -> None:
    """A unit in the heading of the values is every reading's. One in another heading must agree with it."""
    count = len(columns.cells["tag"])
    for name in ("value", *_IN_READING_UNIT):
        unit = columns.brackets.get(name, "")
        is_symbol = plain(unit) in _SYMBOLS and "%" not in unit
        is_level = name == "halfwidth" and plain(unit) == "95"
        if is_symbol or is_level or (name in SHARE_COLUMNS and _says_share(unit) and not _all_in(texts, "%")):
            continue
        units = texts.setdefault("unit", np.full(count, None, dtype=object))
        if name == "value":
            units[pd.isna(units)] = unit
        if name in SHARE_COLUMNS and _says_share(unit):
            cause = (
                f"The readings are in %, so % in the heading of {name} may be their unit or a share of them."
            )
            reader.refuse_column(name, cause, "Remove it, and write % in each cell that is a share.")
        elif (units != unit).any():
            cause = f"The heading of {name} says '{unit}', which is not the stated unit of every reading."
            reader.refuse_column(name, cause, "Give a row's numbers in one unit, named in the column unit.")


def _all_in(texts: Mapping[str, Texts], unit: str) -> bool:
    return "unit" in texts and len(texts["unit"]) > 0 and bool((texts["unit"] == unit).all())


def _kept_place(place: Place, rows: list[int], row: int, column: str) -> str:
    return place(rows[row] if 0 <= row < len(rows) else row, column)


def _without(table: MeterTable, dropped: Mask) -> MeterTable:
    rows = np.flatnonzero(~dropped).tolist()
    moved: dict[KeyPath, KeyPath] = {(old,): (new,) for new, old in enumerate(rows)}
    return replace(
        table,
        tags=table.tags[rows],
        numbers={name: cells[rows] for name, cells in table.numbers.items()},
        texts={name: cells[rows] for name, cells in table.texts.items()},
        place=partial(_kept_place, table.place, rows),
        problems=tuple(replace(problem, path=moved.get(problem.path, ())) for problem in table.problems),
    )


def check_headings(
    headings: Headings, where: str, is_filled: Callable[[int], bool]
) -> tuple[list[InputProblem], list[str]]:
    """Problems and warnings."""
    problems, warnings, ignored = Problems(), [], []
    for at, name in headings.duplicates.items():
        if name in headings.positions:
            cause = f"Both '{headings.texts[headings.positions[name]]}' and '{headings.texts[at]}' head the {name}."
            problems.add(cause, "Rename or remove one of them.", where)
    for position in filter(is_filled, headings.unknown[:_MOST_HEADINGS]):
        text = headings.texts[position][:60]
        if column := headings.misspelt(position):
            remedy = f"Did you mean '{column}'? If not, rename it to comment."
            problems.add(f"'{text}' is not a known heading.", remedy, where)
        elif not headings.has_uncertainty and _VAGUE.search(split_heading(text)[0]):
            remedy = "Head it sigma (a standard deviation) or halfwidth (at 95 %), or else comment."
            problems.add(f"The heading '{text}' does not say what kind of uncertainty.", remedy, where)
        else:
            ignored.append(f"'{text}'")
    if ignored:
        warnings.append(f"{where}: ignored {counted(len(ignored), 'column')}: {listing(ignored)}.")
    if "sigma" in headings.positions:
        text = headings.texts[headings.positions["sigma"]]
        if split_heading(text)[0] == "uncertainty":
            warnings.append(
                f"{where}: '{text}' was read as a standard deviation. If it is a 95 % half-width, head it "
                "halfwidth; if not, head it sigma."
            )
    return problems, warnings


def missing_headings(headings: Headings, where: str) -> InputError:
    """The error for headings without a tag or a value."""
    meant = {headings.misspelt(at): headings.texts[at] for at in headings.unknown[:_MOST_HEADINGS]}
    found = listing([f"'{text[:40]}'" for text in headings.texts if text], most=6) or "none"
    remedy = "Give one row a meter, under the headings tag, value and sigma, each in a cell of its own."
    if not meant.keys() & {"tag", "value"} and not headings.positions.keys() & {"tag", "value"}:
        series = " A table with a column of times and one column a tag is for history and reconcile."
        remedy += series * any(_TIME.search(text) for text in headings.texts)
    return InputError(
        InputProblem(
            f"There is no column '{name}'. The headings here are {found}.",
            f"Is '{meant[name]}' meant for it? {remedy}" if name in meant else remedy,
            where,
        )
        for name in ("tag", "value")
        if name not in headings.positions
    )
