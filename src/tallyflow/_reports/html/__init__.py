"""A document as one page that loads nothing, or as a notebook's view."""

import base64
import hashlib
from dataclasses import dataclass
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tallyflow._reports.document import Column, Document, Section, Table, Tone
from tallyflow._reports.figures.style import TONE_SIGNS
from tallyflow._reports.formatting import is_blank, printable

_PAGE_ROWS, _NOTEBOOK_ROWS = 2000, 40
_MOST_CELLS = 40_000  # of one table; more make a browser slow to open and sort it
_LONGEST_LINE = 32  # characters of a cell that is never wrapped


class _HtmlCell(NamedTuple):
    text: str
    style: str
    order: float | None  # what it sorts by, if not by its text


@dataclass(frozen=True)
class _HtmlTable:
    headings: list[_HtmlCell]
    rows: list[tuple[Tone, list[_HtmlCell]]]
    truncation_note: str


@dataclass(frozen=True)
class _HtmlSection:
    section: Section
    figures: list[tuple[str, Markup]]
    grid: _HtmlTable | None


def as_html(document: Document) -> str:
    style, script = _asset("report.css") + _asset("page.css"), _asset("tables.js")
    policy = (
        f"default-src 'none'; img-src data:; style-src {_csp_hash(style)}; "
        f"script-src {_csp_hash(script)}; base-uri 'none'; form-action 'none'"
    )
    return _render("page.html", document, _PAGE_ROWS, style=style, script=script, policy=policy)


def as_notebook_html(document: Document) -> str:
    """With no script and no id, and with styles that apply inside it only."""
    return _render("notebook.html", document, _NOTEBOOK_ROWS, style=_asset("report.css"))


def _render(template: str, document: Document, most_rows: int, **more: str) -> str:
    sections = (each.pictures() if each.pictures else [each] for each in document.sections)
    parts = [_part(section, most_rows) for section in chain.from_iterable(sections)]
    parts = [part for part in parts if part.section.paragraphs or part.figures or part.grid]
    page = _environment().get_template(template)
    return page.render(document=document, parts=parts, signs=TONE_SIGNS, **more)


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader(__name__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )


def _asset(name: str) -> Markup:
    # Jinja evens out the line ends, as a browser does before it checks the fingerprint.
    return Markup(_environment().get_template(name).render(signs=TONE_SIGNS))


def _csp_hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _part(section: Section, most_rows: int) -> _HtmlSection:
    figures = [(figure.caption, Markup(svg)) for figure in section.figures if (svg := figure.draw())]
    table = section.table
    return _HtmlSection(section, figures, _grid(table, most_rows) if table and len(table.frame) else None)


def _grid(table: Table, most_rows: int) -> _HtmlTable:
    most_rows = min(most_rows, max(_MOST_CELLS // len(table.columns), 1))
    shown = table.cut(most_rows)
    headings: list[_HtmlCell] = []
    columns: list[list[_HtmlCell]] = []
    for column in (each for each in table.columns if each.on_page):
        style = "number" if table.holds_numbers(column) else ""
        cells = _cells(shown, column, style)
        if any(cell.text for cell in cells) or not columns:
            headings.append(_HtmlCell(column.heading, style, None))
            columns.append(cells)
    lines = [(tone, list(cells)) for tone, *cells in zip(shown.row_tones, *columns, strict=True)]
    return _HtmlTable(headings, lines, table.truncation_note(most_rows))


def _cells(table: Table, column: Column, style: str) -> list[_HtmlCell]:
    style += " bar" * column.has_bar
    return [
        _HtmlCell(text, "long" if len(text) > _LONGEST_LINE else style, _order(cell, bool(style)))
        for cell, text in zip(table.cells(column), table.texts(column), strict=True)
    ]


def _order(cell: Any, is_number: bool) -> float | None:
    if is_blank(cell):
        return None
    if isinstance(cell, pd.Timestamp):
        return cell.timestamp()
    if isinstance(cell, pd.Timedelta):
        return cell.total_seconds()
    return max(min(float(f"{cell:.10g}"), 1e308), -1e308) if is_number else None
