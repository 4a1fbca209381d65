"""What is to be said against the headings of a data table: no column is ignored in silence."""

import re
from collections.abc import Callable
from dataclasses import replace

from tallyflow._errors import InputError, InputProblem
from tallyflow._model.meter_table import UNCERTAINTIES
from tallyflow._readers.cells.headings import Headings, split_heading
from tallyflow._readers.cells.reader import HEADING, Place
from tallyflow._readers.tables.columns import Data
from tallyflow._wording import counted, listing

_VAGUE = re.compile(r"varia?nce|accuracy|tolerance|precision|error|uncert|confidence|deviation|sigma|stde?v")
_TIME = re.compile("time|date", re.IGNORECASE)
_MOST_JUDGED = 200


def judged(data: Data, headings: Headings, place: Place, is_filled: Callable[[int], bool]) -> Data:
    """The data, with what is to be said against its headings."""
    where = place(HEADING, "")
    problems, warnings, ignored = _rivalries(headings, where), [], []
    has_uncertainty = any(name in headings.positions for name in UNCERTAINTIES)
    for position in filter(is_filled, headings.unknown[:_MOST_JUDGED]):
        text = headings.texts[position][:60]
        if column := headings.misspelt(position):
            remedy = f"Did you mean '{column}'? If not, rename it to comment."
            problems.append(InputProblem(f"'{text}' is not a known heading.", remedy, where))
        elif not has_uncertainty and _VAGUE.search(split_heading(text)[0]):
            remedy = "Head it sigma (a standard deviation) or halfwidth (at 95 %), or else comment."
            problems.append(
                InputProblem(f"The heading '{text}' does not say what kind of uncertainty.", remedy, where)
            )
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
    table = data.table
    table = replace(table, problems=(*problems, *table.problems), warnings=(*warnings, *table.warnings))
    return replace(data, table=table)


def lacking_headings(headings: Headings, where: str) -> InputError:
    """The error for headings without a tag or a value."""
    meant = {headings.misspelt(at): headings.texts[at] for at in headings.unknown[:_MOST_JUDGED]}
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


def _rivalries(headings: Headings, where: str) -> list[InputProblem]:
    return [
        InputProblem(
            f"Both '{headings.texts[headings.positions[name]]}' and '{headings.texts[at]}' head the {name}.",
            "Rename or remove one of them.",
            where,
        )
        for at, name in headings.rivals.items()
        if name in headings.positions
    ]
