"""An export, read once and checked, and then kept in the order of time."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from tallyflow._arrays import Floats, Ints, Mask
from tallyflow._errors import refuse
from tallyflow._readers.files import FilePath
from tallyflow._readers.historian.blocks import (
    Block,
    ExportTable,
    Problems,
    distinct,
    length_of,
    one_ahead,
    texts_of,
)
from tallyflow._readers.historian.conventions import settle
from tallyflow._readers.historian.layout import ExportLayout, ValueColumn, find_layout
from tallyflow._readers.historian.names import Names, unit_in
from tallyflow._readers.historian.qualities import Quality, QualityReader
from tallyflow._readers.historian.store import Store
from tallyflow._readers.historian.tables import open_table
from tallyflow._readers.historian.times.clock import NO_TIME, Clock
from tallyflow._readers.historian.times.options import TimeOptions
from tallyflow._readers.historian.times.timing import TimeReader
from tallyflow._readers.historian.values import REFUSED, ValueReader
from tallyflow._readers.options import ReadOptions
from tallyflow._wording import counted, listing, nearest


@dataclass(frozen=True, eq=False)
class Export:
    name: str
    tags: list[str]  # those that the model knows, as it spells them
    units: list[str | None]
    store: Store
    clock: Clock
    warnings: tuple[str, ...]
    sources: Mapping[str, str]


def read_export(
    data: FilePath | pd.DataFrame, known: Sequence[str], options: ReadOptions, timing: TimeOptions
) -> Export:
    names = Names(known)
    table = open_table(data, options, known, names.is_heading)
    return _Reading(table, find_layout(table.head, names), names, options, timing).export()


class _Reading:
    def __init__(
        self,
        table: ExportTable,
        layout: ExportLayout,
        names: Names,
        options: ReadOptions,
        timing: TimeOptions,
    ) -> None:
        self._table, self._layout, self._names = table, layout, names
        self._name = str(table.head.origin)
        self._blocks = partial(table.blocks, layout.first, layout.width, layout.positions)
        decimal, order, self._warnings = settle(
            self._blocks(), layout, table.head.delimiter, options.decimal, timing.dates, self._name
        )
        self._problems = Problems()
        self._values = ValueReader(decimal, self._problems)
        qualities = list(dict.fromkeys(each for value in layout.values for each in value.qualities))
        self._qualities = QualityReader(qualities, self._values.statuses)
        self._times = TimeReader(timing, order, self._problems)
        self._store = Store()
        self._units: dict[str, str | None] = {}  # of each tag, in the order of the store's columns
        self._column_of: dict[str, int] = {}  # of each spelling in a long export; -1 if unknown
        for value in layout.values:
            if value.tag in self._units:
                remedy = "Keep one, or give each meter its own tag in the model."
                self._problems.add(f"Two columns are headed '{value.tag}'.", remedy, self._name)
            if value.tag is not None:
                self._units[value.tag] = value.unit
        self._problems.raise_any()

    def export(self) -> Export:
        for block in one_ahead(self._blocks()):
            if self._layout.tag is None:
                self._add_wide(block)
            else:
                self._add_long(block, self._layout.tag)
        self._problems.raise_any()
        unknown = [text for text, column in self._column_of.items() if column < 0 and text]
        if not self._units:
            remedy = f"Use its meters or variables, such as {listing(self._names.all[:4], 'or')}."
            raise refuse(
                f"The model knows none of the tags ({listing(unknown, most=4) or 'all empty'}).",
                remedy,
                self._name,
            )
        if not self._store:
            raise refuse("No row has a time.", "Check the export.", self._name)
        warnings = (
            *self._warnings,
            *self._table.doubts(unknown + self._layout.ignored),
            *self._remarks(unknown),
        )
        tags, units = list(self._units), list(self._units.values())
        return Export(
            self._name, tags, units, self._store, self._times.clock, warnings, self._table.sources()
        )

    def _add_wide(self, block: Block) -> None:
        every = np.ones(length_of(block.columns[self._layout.positions[0]]), dtype=bool)
        refused = self._qualities.refused(block, every)
        for time in self._layout.times:
            times = self._times.read(block, time, None, every)
            is_timed = times != NO_TIME
            own = {at: value for at, value in enumerate(self._layout.values) if value.time == time}
            values = np.array([self._read(block, value, refused, is_timed) for value in own.values()]).T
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
        values = self._read(block, value, self._qualities.refused(block, is_kept), is_kept)
        # An empty cell in a row of its own says as much as a status text.
        values[np.isnan(values)] = REFUSED
        self._store.add(times[is_kept], tags[is_kept], values[is_kept])

    def _read(
        self, block: Block, column: ValueColumn, refused: dict[Quality, Mask], is_wanted: Mask
    ) -> Floats:
        is_refused = np.zeros(len(is_wanted), dtype=bool)
        for quality in column.qualities:
            is_refused |= refused[quality]
        cells = block.columns[column.position]
        values = self._values.read(
            cells, lambda row: block.place(row, column.position), is_wanted & ~is_refused
        )
        values[is_refused] = REFUSED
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
            shown = [
                f"{tag} (did you mean {near}?)" if (near := nearest(tag, absent)) else tag
                for tag in ignored[:8]
            ]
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
