"""The decimal mark and the order of the dates, read from as much of the export as it takes."""

from collections.abc import Iterable
from typing import NamedTuple

import pyarrow.compute as pc

from tallyflow._errors import InputError, InputProblem, Keyword, Remedy
from tallyflow._readers.cells.numbers import POINT, ambiguity, is_ambiguous, shown_decimal
from tallyflow._readers.historian.blocks import Block, parts_of
from tallyflow._readers.historian.layout import ExportLayout
from tallyflow._readers.historian.times.dates import DateOrder, date_of, meanings
from tallyflow._readers.historian.times.stamps import dates_in

_SAMPLE = 2000  # different texts of one column of one block


class Conventions(NamedTuple):
    decimal: str
    order: str
    warnings: list[str]


def settle(
    blocks: Iterable[Block],
    layout: ExportLayout,
    delimiter: str,
    decimal: str | None,
    dates: str | None,
    file: str,
) -> Conventions:
    order, doubtful = DateOrder(dates), None
    for block in blocks:
        for time in layout.times if len(order.open) > 1 else ():
            order.see(dates_in(block.columns[time.position]))
        if decimal is None:
            decimal, doubt = _decimal_of(block, layout, delimiter)
            doubtful = doubtful or doubt
        if decimal is not None and order.is_settled:
            break
    problems, warnings = [], []
    if decimal is None and doubtful is not None:
        if "," in doubtful or delimiter == ";":
            problems.append(InputProblem(*ambiguity(doubtful), file))
        elif delimiter != ",":
            warnings.append(
                f"{file}: '{doubtful}' was read with a decimal point. If it parts thousands, give --decimal comma."
            )
    if (date := order.doubtful) is not None:
        choices: list[str | Keyword] = []
        for each in order.likely:
            choices += (
                ", or ",
                Keyword("dates", each),
                f" if it means {date_of(meanings(date)[each]):%d %B %Y}",
            )
        cause = f"'{date}' is ambiguous, and no other date in the file shows which number is the day."
        problems.append(InputProblem(cause, Remedy("Give ", *choices[1:], "."), file))
    if problems:
        raise InputError(problems)
    return Conventions(decimal or POINT, order.likely[0], warnings)


def _decimal_of(block: Block, layout: ExportLayout, delimiter: str) -> tuple[str | None, str | None]:
    """The mark that this block shows, and a number in it that either mark would read."""
    marked: list[str] = []
    has_commas = has_texts = False
    for value in layout.values:
        if (texts := parts_of(block.columns[value.position])[1]) is not None:
            has_texts = True
            has_commas = has_commas or bool(pc.any(pc.match_substring(texts, ",")).as_py())
            start = texts[: 50 * _SAMPLE // len(layout.values) + 100]
            marked += (
                start.filter(pc.match_substring_regex(start, "[0-9][.,]")).unique()[:_SAMPLE].to_pylist()
            )
    if not has_texts or (delimiter == "," and not has_commas):
        return POINT, None
    marked = [text.strip() for text in marked]
    return shown_decimal(marked), next(filter(is_ambiguous, marked), None)
