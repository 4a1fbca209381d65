"""A sheet of coefficients, one row an equation and one column a variable, to written equations."""

from collections.abc import Collection
from dataclasses import dataclass

from tallyflow._errors import InputProblem, Problems
from tallyflow._model.fields import as_number
from tallyflow._readers.cells.grid import Cell, CellGrid, Percent, is_comment, problem_with, text_of
from tallyflow._readers.cells.headings import plain
from tallyflow._readers.model.workbook.sections import SheetPlaces

_CORNERS = ("", "name", "equation", "constraint", "balance", "node", "unit", "no", "nr", "number", "row")
_RIGHT_SIDES = ("rightside", "righthandside", "rhs")
_FORM = "Head the first column 'name', each further one with a variable, and the constants 'right side'."


@dataclass(frozen=True)
class MatrixSheet:
    variables: list[str]
    equations: dict[str, str]
    places: SheetPlaces


def read_matrix(grid: CellGrid, known: Collection[str], problems: Problems) -> MatrixSheet:
    """`known` are the names that the other sheets declare or measure."""
    matrix = MatrixSheet([], {}, SheetPlaces(grid.origin))
    if len(grid.rows) < 2:
        return matrix
    filled = [len(row) - row.count("") for row in grid.rows]
    start = next(at for at, count in enumerate(filled) if count >= max(max(filled) - 1, min(2, max(filled))))
    body = range(start + 1, len(grid.rows))
    headings = [text_of(cell) for cell in grid.rows[start]]
    used = [at for at in range(len(headings)) if any(row[at] != "" for row in grid.rows[start:])]
    has_names = headings[used[0]] not in known and (
        plain(headings[used[0]]) in _CORNERS or any(_number(grid.rows[row][used[0]]) is None for row in body)
    )
    columns = [at for at in used[has_names:] if plain(headings[at]) not in ("comment", "comments", "note")]
    right = next((at for at in columns if headings[at] == "=" or plain(headings[at]) in _RIGHT_SIDES), None)
    left = {at: headings[at] for at in columns if at != right}
    matrix.variables.extend(filter(None, left.values()))
    problems += _heading_problems(grid, start, left, known, has_names, right is not None)
    for count, row in enumerate(body, 1):
        name = (text_of(grid.rows[row][used[0]]) if has_names else "") or f"e{count}"
        if is_comment(name):
            continue
        if name in matrix.equations:
            problems.add(f"'{name}' is given twice.", "Rename one.", grid.place(row, used[0]))
        numbers = {at: _coefficient(grid, row, at, problems) for at in columns if grid.rows[row][at] != ""}
        terms = [f"{numbers[at]!r} * `{left[at]}`" for at in numbers if left.get(at) and numbers[at]]
        side = 0.0 if right is None else numbers.get(right, 0.0)
        if terms or side:
            matrix.equations[name] = f"{' + '.join(terms) or 0} = {side!r}"
            matrix.places.rows[name] = grid.numbers[row]
    return matrix


def _heading_problems(
    grid: CellGrid,
    start: int,
    left: dict[int, str],
    known: Collection[str],
    has_names: bool,
    has_right_side: bool,
) -> list[InputProblem]:
    problems = Problems()
    seen: set[str] = set()
    for at, name in left.items():
        cause = None
        if not name:
            cause = "This column has no heading."
        elif name in seen:
            cause = f"'{name}' heads two columns."
        elif name not in known and not has_names and not seen:
            cause = (
                f"'{name}' may head the names of the equations, or be a variable that no other sheet names."
            )
        elif name not in known and name == "b" and at == max(left) and not has_right_side:
            cause = "'b' may head the right side, or be a variable that no other sheet names."
        seen.add(name)
        if cause is not None:
            problems.add(cause, _FORM, grid.place(start, at))
    return problems


def _number(cell: Cell) -> float | None:
    if isinstance(cell, Percent):
        return cell.fraction
    return 0.0 if cell == "" else as_number(cell)


def _coefficient(grid: CellGrid, row: int, column: int, problems: Problems) -> float:
    cell = grid.rows[row][column]
    number = _number(cell)
    if number is None:
        no_number = f"'{text_of(cell)[:60]}' is not a number."
        fault = problem_with(cell) or (no_number, "Give a coefficient, or nothing.")
        problems.add(*fault, grid.place(row, column))
    return number or 0.0
