"""A table of candidate meters. It is a table of readings with a cost in place of the value, and is read as one."""

from dataclasses import replace
from functools import partial

import pandas as pd

from tallyflow._errors import InputProblem, refuse
from tallyflow._model.meter_table import MeterTable
from tallyflow._readers.cells.decoding import decode
from tallyflow._readers.cells.delimited import read_delimited
from tallyflow._readers.cells.grid import Row, text_of
from tallyflow._readers.cells.headings import read_headings, split_heading
from tallyflow._readers.cells.reader import Place
from tallyflow._readers.files import FilePath, read_file
from tallyflow._readers.options import ReadOptions
from tallyflow._readers.sheets.book import Workbook
from tallyflow._readers.tables.data import data_of_frame, data_of_grid

_COST = ("cost", "costs", "price", "installedcost")
_NAME = ("candidate", "candidates")
_REMEDY = "Give one row a candidate, under the headings tag, variable, sigma and cost."


def read_candidates(source: FilePath | pd.DataFrame, options: ReadOptions) -> MeterTable:
    """Cells that cannot be read are among the table's problems."""
    if isinstance(source, pd.DataFrame):
        labels = _as_readings([str(label) for label in source.columns], "DataFrame")
        return _with_cost(data_of_frame(source.set_axis(labels, axis=1), options.decimal).table)
    file = read_file(source)
    if file.is_workbook:
        grid = Workbook(file).table(("candidates",), _has_cost, "costs", "Name the right one candidates.")
    else:
        grid = read_delimited(file.name, decode(file, options.encoding)[0], _has_cost)
    start = grid.find(_has_cost) or 0
    headings = _as_readings(grid.rows[start] if grid.rows else [], str(grid.origin))
    grid = replace(grid, rows=[headings, *grid.rows[start + 1 :]], numbers=grid.numbers[start:])
    return replace(_with_cost(data_of_grid(grid, options.decimal).table), sources=file.sources)


def _has_cost(row: Row) -> bool:
    return len(row) - row.count("") > 1 and any(split_heading(text_of(cell))[0] in _COST for cell in row)


def _as_readings(headings: Row, place: str) -> Row:
    names = [split_heading(text_of(cell))[0] for cell in headings]
    if sum(name in _COST for name in names) != 1:
        raise refuse("The candidates need one column 'cost'.", _REMEDY, place)
    if (taken := read_headings(headings).positions.get("value")) is not None:
        remedy = "Remove the column, and give the variable a guess in the model."
        raise refuse(f"A candidate has no reading, but there is a column '{headings[taken]}'.", remedy, place)
    pairs = zip(names, headings, strict=True)
    return ["value" if name in _COST else "tag" if name in _NAME else cell for name, cell in pairs]


def _reworded(text: str) -> str:
    return text.replace("column value", "column cost").replace("The value ", "The cost ")


def _cost_place(place: Place, row: int, column: str) -> str:
    return _reworded(place(row, "value" if column == "cost" else column))


def _with_cost(table: MeterTable) -> MeterTable:
    return replace(
        table,
        numbers={"cost" if key == "value" else key: cells for key, cells in table.numbers.items()},
        place=partial(_cost_place, table.place),
        problems=tuple(
            InputProblem(_reworded(each.cause), each.remedy, _reworded(each.place)) for each in table.problems
        ),
        warnings=tuple(map(_reworded, table.warnings)),
    )
