"""A document as text for a terminal. Its own characters are all ASCII, which every code page has."""

from collections.abc import Iterator, Sequence
from itertools import chain

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from tallyflow._reports.document import Document, Section
from tallyflow._reports.spelling import printable
from tallyflow._reports.table import Tone
from tallyflow._reports.text_layout import TextColumn, side_by_side, wrapped

MOST_ROWS = 40
_STYLES: dict[Tone, str] = {"good": "green", "caution": "yellow", "bad": "red", "neutral": ""}
_SIGNS: dict[Tone, str] = {"good": "+", "caution": "?", "bad": "!", "neutral": ""}
_Line = tuple[str, str]  # its text and its style


def as_text(document: Document) -> str:
    return "\n".join(text for text, _ in _Writer(80, "utf-8", every_row=False).lines(document))


def show(document: Document, console: Console, every_row: bool = False) -> None:
    for text, style in _Writer(max(console.width, 30), console.encoding, every_row).lines(document):
        if style and console.is_terminal:
            console.print(Text(text, style), soft_wrap=True)
        else:
            print(text, file=console.file)


class _Writer:
    def __init__(self, width: int, encoding: str, every_row: bool) -> None:
        self._width, self._encoding, self._every_row = width, encoding, every_row

    def lines(self, document: Document) -> Iterator[_Line]:
        if document.title:
            yield from self._paragraph(document.title, "bold")
        yield from self._paragraph(
            f"{document.verdict.upper()}. {document.summary}", f"bold {_STYLES[document.tone]}"
        )
        if document.advice:
            yield from (("", ""), ("What to do", "bold"))
            yield from chain.from_iterable(map(self._advice, document.advice))
        if document.facts:
            yield "", ""
            yield from self._pairs([(f"{name}:", fact) for name, fact in document.facts])
        for section in document.sections:
            if section.in_terminal and (body := list(self._section(section))):
                yield "", ""
                yield from self._paragraph(section.title, "bold")
                yield from body

    def _plain(self, text: str) -> str:
        """What the code page lacks is spelled out before the layout, so that the columns stay in line."""
        return printable(text).encode(self._encoding, "backslashreplace").decode(self._encoding, "replace")

    def _paragraph(self, text: str, style: str = "") -> list[_Line]:
        return [(line, style) for line in wrapped(self._plain(text), self._width)]

    def _advice(self, text: str) -> list[_Line]:
        """A command is never broken, so that it can be copied."""
        lines = list(self._pairs([("-", text)]))
        words, has_command, arguments = text.partition(": tallyflow ")
        if has_command and len(lines) > 1:
            return [*self._pairs([("-", f"{words}:")]), (self._plain(f"  tallyflow {arguments}"), "")]
        return lines

    def _pairs(self, pairs: Sequence[tuple[str, str]]) -> Iterator[_Line]:
        labels = [self._plain(label) for label, _ in pairs]
        indent = 1 + max((size for size in map(cell_len, labels) if size < self._width // 2), default=1)
        for label, (_, text) in zip(labels, pairs, strict=True):
            heads = wrapped(label, self._width) + [""] * (cell_len(label) >= indent)
            first, *rest = wrapped(self._plain(text), self._width - indent)
            heads[-1] += " " * (indent - cell_len(heads[-1])) + first
            yield from ((line.rstrip(), "") for line in (*heads, *(" " * indent + line for line in rest)))

    def _section(self, section: Section) -> Iterator[_Line]:
        for paragraph in section.paragraphs:
            yield from self._paragraph(paragraph)
        if (table := section.table) is None or not len(table.frame):
            return
        shown = table if self._every_row else table.cut(MOST_ROWS)
        columns = [
            TextColumn(self._plain(column.heading), texts, table.holds_numbers(column))
            for column in table.columns
            if column.in_terminal and any(texts := list(map(self._plain, shown.texts(column))))
        ]
        signs = [_SIGNS[tone] for tone in shown.row_tones]
        for text, row in side_by_side(columns, signs, self._width):
            yield text, "" if row is None else _STYLES[shown.row_tones[row]]
        if hidden := len(table.frame) - len(shown.frame):
            yield from self._paragraph(f"... and {hidden:,} more: add --all, or save them with --out.", "dim")
