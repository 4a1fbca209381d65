"""Finds the table of readings in a grid, under its titles, and checks the shape of its rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from tallyflow._errors import InputError, InputProblem
from tallyflow._readers.cells.delimited import DELIMITERS
from tallyflow._readers.cells.grid import Grid, Origin, Row, cell_at, is_comment, text_of, trimmed
from tallyflow._readers.cells.headings import Headings, is_heading, read_headings, split_heading
from tallyflow._readers.cells.numbers import is_number
from tallyflow._readers.cells.reader import HEADING
from tallyflow._readers.limits import MOST_PROBLEMS, MOST_TITLE_ROWS
from tallyflow._readers.tables.columns import Columns, Data, read_columns
from tallyflow._readers.tables.heading_faults import judged, lacking_headings


@dataclass(frozen=True)
class _GridPlaces:
    origin: Origin
    numbers: list[int]  # of the rows, and last of the headings
    headings: Headings

    def __call__(self, row: int, column: str) -> str:
        position = self.headings.positions.get(column)
        place = self.origin.place(self.numbers[row], position)
        if self.origin.sheet is None and position is not None and row != HEADING:
            return f"{place}, column {self.headings.texts[position]}"
        return place


def data_of_grid(grid: Grid, decimal: str | None) -> Data:
    start, headings = _find_headings(grid)
    brackets = brackets_of(headings)
    body = [row for row in range(start + 1, len(grid.rows)) if grid.rows[row] != grid.rows[start]]
    if body and _holds_units(grid.rows[body[0]], headings):
        units = grid.rows[body.pop(0)]
        for name, position in headings.positions.items():
            text = text_of(cell_at(units, position))
            if text != headings.texts[position]:  # a heading may be merged over both rows
                brackets[name] = brackets[name] or text.strip("()[]")
    problems = []
    if grid.delimiter:
        grid = replace(grid, rows=[row if len(row) > 1 else _split_anew(row, headings) for row in grid.rows])
        problems = _misshapen_rows(grid, body, headings)
    rows = [grid.rows[row] for row in body]
    cells = {name: [cell_at(row, position) for row in rows] for name, position in headings.positions.items()}
    place = _GridPlaces(grid.origin, [grid.numbers[row] for row in (*body, start)], headings)
    data = read_columns(Columns(cells, place, brackets, grid.delimiter), decimal)
    data = replace(data, table=replace(data.table, problems=(*problems, *data.table.problems)))
    return judged(data, headings, place, lambda at: any(cell_at(row, at) != "" for row in rows))


def has_headings(grid: Grid) -> bool:
    return any(map(is_heading, grid.rows[:MOST_TITLE_ROWS]))


def brackets_of(headings: Headings) -> dict[str, str]:
    return {name: split_heading(headings.texts[at])[1] for name, at in headings.positions.items()}


def _find_headings(grid: Grid) -> tuple[int, Headings]:
    if not grid.rows:
        remedy = "Give one row a meter, under the headings tag, value and sigma."
        raise InputError([InputProblem("There is no table here.", remedy, str(grid.origin))])
    seen = []
    for row, cells in enumerate(grid.rows[:MOST_TITLE_ROWS]):
        seen.append(read_headings(cells))
        if seen[-1].is_complete:
            return row, seen[-1]
    likeliest = max(range(len(seen)), key=lambda row: len(seen[row].positions))
    raise lacking_headings(seen[likeliest], grid.place(likeliest))


def _holds_units(row: Row, headings: Headings) -> bool:
    """Whether this first row is a second line of headings, with the columns' units."""
    tag = text_of(cell_at(row, headings.positions["tag"]))
    heading = headings.texts[headings.positions["tag"]]
    is_bracketed = tag[:1] + tag[-1:] in ("[]", "()")
    has_no_tag = is_bracketed or tag.casefold() in ("", "-", "unit", "units", heading.casefold())
    value = cell_at(row, headings.positions["value"])
    is_text = all(isinstance(cell, str) and not is_number(cell) for cell in row)
    return has_no_tag and is_text and not text_of(value)[:1].isdigit()


def _split_anew(row: Row, headings: Headings) -> Row:
    """A line added by hand may have another delimiter than its file, which OpenModelica allows."""
    for delimiter in DELIMITERS:
        cells: Row = [trimmed(cell) for cell in text_of(row[0]).split(delimiter)]
        if len(cells) > 1 and is_number(text_of(cell_at(cells, headings.positions["value"]))):
            return cells
    return row


def _misshapen_rows(grid: Grid, body: Sequence[int], headings: Headings) -> list[InputProblem]:
    """Rows whose cells may have slipped from under their headings, or vanished into a quoted text."""
    width = len(headings.texts)
    remedy = "Remove the extra cell, or give its column a heading."
    if grid.delimiter == ",":
        width = max(position for position, text in enumerate(headings.texts) if text) + 1
        remedy = "Put quotes round a number or text that holds a comma, or save the file with semicolons."
    problems = []
    for row, following in zip(body, [*body[1:], None], strict=False):
        cells = grid.rows[row]
        extra = "".join(map(str, cells[width:])) if len(cells) > width else ""
        if extra and not is_comment(extra):
            cause = f"This row has more cells than the {width} headings."
            problems.append(InputProblem(cause, remedy, grid.place(row)))
        elif (following is None or grid.numbers[following] > grid.numbers[row] + 1) and any(
            line.count(grid.delimiter) >= width - 1 for cell in cells for line in str(cell).splitlines()[1:]
        ):
            cause = "A quoted cell starts here and swallows the rows below it."
            problems.append(InputProblem(cause, "Close or remove its quotation mark.", grid.place(row)))
    return problems[:MOST_PROBLEMS]
