"""Reads an export block by block into a `Store`.

The decimal mark and the order of day and month hold for the whole file, but its first rows may not show them. So
a first pass reads only as far as it takes to detect both, and a second converts the cells.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._errors import Keyword, Problems, Remedy, refuse
from tallyflow._model.plant import Plant
from tallyflow._readers.cells.grid import CellGrid
from tallyflow._readers.cells.numbers import POINT, ambiguity, is_ambiguous, shown_decimal
from tallyflow._readers.dates_and_times.clock import NO_TIME, Clock
from tallyflow._readers.dates_and_times.dates import DateOrder, date_of, meanings
from tallyflow._readers.dates_and_times.options import TimeOptions
from tallyflow._readers.files import FilePath
from tallyflow._readers.historian.blocks import (
    Block,
    CellProblems,
    distinct,
    length_of,
    parts_of,
    prefetched,
    texts_of,
)
from tallyflow._readers.historian.formats import open_table
from tallyflow._readers.historian.layout import (
    ExportLayout,
    Quality,
    TagMatcher,
    ValueColumn,
    find_layout,
    unit_in,
)
from tallyflow._readers.historian.stamps import dates_in
from tallyflow._readers.historian.store import Store
from tallyflow._readers.historian.time_columns import TimeReader
from tallyflow._readers.historian.values import BAD, QualityReader, ValueReader
from tallyflow._readers.model import names_in
from tallyflow._readers.options import ReadOptions
from tallyflow._wording import counted, listing, nearest

_SAMPLE = 2000  # different texts of one column of one block


@dataclass(frozen=True, eq=False)
class Export:
    name: str
    tags: list[str]  # those that the model knows, as it spells them
    units: list[str | None]
    store: Store
    clock: Clock
    warnings: tuple[str, ...]
    sources: Mapping[str, str]


class ExportReader:
    def __init__(
        self, data: FilePath | pd.DataFrame, plant: Plant, options: ReadOptions, timing: TimeOptions
    ) -> None:
        known, self._signals = names_in(plant), plant.signal_tags
        self._names = TagMatcher(known)
        self._table = table = open_table(data, options, known, self._names.is_heading)
        self._layout = layout = find_layout(table.head, self._names)
        self._name = str(table.head.origin)
        self._blocks = partial(table.blocks, layout.first, layout.width, layout.positions)
        decimal, order, self._warnings = _detect_conventions(
            self._blocks(), layout, table.head, options.decimal, timing.dates
        )
        self._problems = CellProblems()
        self._values = ValueReader(decimal, self._problems)
        qualities = list(dict.fromkeys(each for value in layout.values for each in value.qualities))
        self._qualities = QualityReader(qualities, self._values.statuses)
        self._times = TimeReader(timing, order, self._problems)
        self._store = Store()
        self._units: dict[str, str | None] = {}  # of each tag, in the order of the store's columns
        self._column_of: dict[str, int] = {}  # of each tag as written in a long export; -1 if unknown
        for value in layout.values:
            if value.tag in self._units:
                remedy = "Keep one, or give each meter its own tag in the model."
                self._problems.add(f"Two columns are headed '{value.tag}'.", remedy, self._name)
            if value.tag is not None:
                self._units[value.tag] = value.unit
        self._problems.raise_if_any()

    def read(self) -> Export:
        for block in prefetched(self._blocks()):
            if self._layout.tag is None:
                self._add_wide(block)
            else:
                self._add_long(block, self._layout.tag)
        self._problems.raise_if_any()
        unknown = [text for text, column in self._column_of.items() if column < 0 and text]
        if not self._units:
            remedy = f"Use its meters or variables, such as {listing(self._names.all[:4], 'or')}."
            cause = f"The model knows none of the tags ({listing(unknown, most=4) or 'all empty'})."
            raise refuse(cause, remedy, self._name)
        if not self._store:
            raise refuse("No row has a time.", "Check the export.", self._name)
        guessed = self._table.encoding.warnings(self._name, unknown + self._layout.ignored)
        warnings = (*self._warnings, *guessed, *self._remarks(unknown))
        tags, units = list(self._units), list(self._units.values())
        sources = self._table.sources()
        return Export(self._name, tags, units, self._store, self._times.clock, warnings, sources)

    def _add_wide(self, block: Block) -> None:
        every = np.ones(length_of(block.columns[self._layout.positions[0]]), dtype=bool)
        bad = self._qualities.bad_rows(block, every)
        for time in self._layout.times:
            times = self._times.read(block, time, None, every)
            is_timed = times != NO_TIME
            own = {at: value for at, value in enumerate(self._layout.values) if value.time == time}
            values = np.array(
                [self._read(block, each, bad, is_timed, each.tag in self._signals) for each in own.values()]
            ).T
            self._store.add(times[is_timed], np.array(list(own)), values[is_timed])

    def _add_long(self, block: Block, position: int) -> None:
        (value,) = self._layout.values
        texts, codes = distinct(texts_of(block.columns[position]))
        new = [text for text in dict.fromkeys(texts) if text not in self._column_of]
        for text, name in zip(new, self._names.find(new), strict=True):
            if name is not None:
                self._note_unit(name.tag, name.unit or value.unit, self._name)
            self._column_of[text] = -1 if name is None else list(self._units).index(name.tag)
        tags = np.array([self._column_of[text] for text in texts], dtype=np.int64)[codes]
        times = self._times.read(block, value.time, tags, tags >= 0)
        is_kept = times != NO_TIME
        if self._layout.unit is not None:
            self._read_units(block, self._layout.unit, tags, is_kept)
        is_signal = np.isin(tags, [at for at, tag in enumerate(self._units) if tag in self._signals])
        values = self._read(block, value, self._qualities.bad_rows(block, is_kept), is_kept, is_signal)
        # A row with a time and a tag is a sample, so an empty value in it counts as a bad one.
        values[np.isnan(values)] = BAD
        self._store.add(times[is_kept], tags[is_kept], values[is_kept])

    def _read(
        self,
        block: Block,
        column: ValueColumn,
        bad: dict[Quality, Mask],
        is_wanted: Mask,
        is_signal: Mask | bool,
    ) -> Floats:
        is_bad = np.zeros(len(is_wanted), dtype=bool)
        for quality in column.qualities:
            is_bad |= bad[quality]
        cells = block.columns[column.position]
        values = self._values.read(
            cells, lambda row: block.place(row, column.position), is_wanted & ~is_bad, is_signal
        )
        values[is_bad] = BAD
        return values

    def _read_units(self, block: Block, position: int, tags: Ints, is_kept: Mask) -> None:
        units, codes = distinct(texts_of(block.columns[position]))
        rows, names = np.flatnonzero(is_kept), list(self._units)
        firsts = rows[np.unique((tags * len(units) + codes)[rows], return_index=True)[1]]
        for row in np.sort(firsts).tolist():
            self._note_unit(names[tags[row]], unit_in(units[codes[row]]), block.place(row, position))

    def _note_unit(self, tag: str, unit: str | None, place: str) -> None:
        if (known := self._units.get(tag)) is None:
            self._units[tag] = unit
        elif unit not in (None, known):
            cause = f"The unit of '{tag}' changes from {known} to {unit}."
            self._problems.add(cause, "Export each tag in one unit.", place)

    def _remarks(self, unknown: list[str]) -> list[str]:
        remarks = []
        if ignored := [*self._layout.ignored, *unknown]:
            absent = [name for name in self._names.all[:3000] if name not in self._units]
            nearby = ((tag, nearest(tag, absent)) for tag in ignored[:8])
            shown = [f"{tag} (did you mean {near}?)" if near else tag for tag, near in nearby]
            remarks.append(f"Left out what the model does not know: {listing([*shown, *ignored[8:]])}.")
        if statuses := self._values.statuses:
            remarks.append(f"Took {counted(statuses.total(), 'reading')} as missing: {_listed(statuses)}.")
        if qualities := self._qualities.not_understood:
            remarks.append(
                f"Kept the readings whose quality is not understood: {_listed(qualities)}. Write Bad for any that "
                "means no reading."
            )
        if self._times.untimed_count and len(self._layout.times) == 1:
            rows = counted(self._times.untimed_count, "row")
            remarks.append(f"Left out {rows} without a time, the first at {self._times.first_untimed}.")
        return remarks


def _listed(counts: Counter[str]) -> str:
    return listing((f"{text} ({count:,})" for text, count in counts.most_common()), most=5)


def _detect_conventions(
    blocks: Iterable[Block], layout: ExportLayout, head: CellGrid, decimal: str | None, dates: str | None
) -> tuple[str, str, list[str]]:
    """The decimal mark, the order of the dates, and warnings."""
    delimiter, file = head.delimiter, str(head.origin)
    order, ambiguous = DateOrder(dates), None
    for block in blocks:
        for time in layout.times if len(order.open) > 1 else ():
            order.see(dates_in(block.columns[time.position]))
        if decimal is None:
            decimal, example = _decimal_of(block, layout, delimiter)
            ambiguous = ambiguous or example
        if decimal is not None and order.is_settled:
            break
    problems, warnings = Problems(), []
    if decimal is None and ambiguous is not None:
        if "," in ambiguous or delimiter == ";":
            problems.add(*ambiguity(ambiguous), file)
        elif delimiter != ",":
            warnings.append(
                f"{file}: '{ambiguous}' was read with a decimal point. If it parts thousands, give --decimal comma."
            )
    if (date := order.ambiguous) is not None:
        choices: list[str | Keyword] = []
        for each in order.likely:
            meaning = f" if it means {date_of(meanings(date)[each]):%d %B %Y}"
            choices += (", or ", Keyword("dates", each), meaning)
        cause = f"'{date}' is ambiguous, and no other date in the file shows which number is the day."
        problems.add(cause, Remedy("Give ", *choices[1:], "."), file)
    problems.raise_if_any()
    return decimal or POINT, order.likely[0], warnings


def _decimal_of(block: Block, layout: ExportLayout, delimiter: str) -> tuple[str | None, str | None]:
    """The mark that this block shows, and a number in it that either mark would read."""
    marked: list[str] = []
    has_commas = has_texts = False
    for value in layout.values:
        if (texts := parts_of(block.columns[value.position])[1]) is not None:
            has_texts = True
            has_commas = has_commas or bool(pc.any(pc.match_substring(texts, ",")).as_py())
            start = texts[: 50 * _SAMPLE // len(layout.values) + 100]
            has_mark = pc.match_substring_regex(start, "[0-9][.,]")
            marked += start.filter(has_mark).unique()[:_SAMPLE].to_pylist()
    if not has_texts or (delimiter == "," and not has_commas):
        return POINT, None
    marked = [text.strip() for text in marked]
    return shown_decimal(marked), next(filter(is_ambiguous, marked), None)
