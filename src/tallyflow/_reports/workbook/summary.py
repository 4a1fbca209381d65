"""The first sheet: the verdict, what to do, the charts, and what the other sheets hold."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from xlsxwriter.utility import quote_sheetname

from tallyflow._reports.document import Document, Section
from tallyflow._reports.figures.style import BLUE, LINE, MUTED, TONE_COLOURS, TONE_FILLS, with_sign
from tallyflow._reports.workbook.book import WorkbookWriter, height_of, write_text
from tallyflow._wording import counted

_WIDTHS = (240, 720)  # pixels
_CHART_HEIGHT = 340


def write_summary(
    book: WorkbookWriter,
    sheet: Any,
    document: Document,
    charts: Sequence[Any],
    contents: Mapping[Section, tuple[str, str]],
) -> None:
    """`contents` gives, for each section with a table, its sheet and what was left out of it."""
    page = _SummarySheet(book, sheet)
    page.verdict(document)
    page.block("What to do", [(f"{number}.", line) for number, line in enumerate(document.advice, 1)])
    page.block("Warnings", [("Warning", line) for line in document.warnings])
    page.block("Key figures", document.facts)
    for chart in charts:
        page.chart(chart)
    page.heading("Sheets and notes")
    for section in (each for each in document.sections if each.table or not each.figures):
        name, note = contents.get(section, ("", ""))
        size = "" if section.table is None or note else f"{counted(len(section.table.frame), 'row')}."
        for rank, text in enumerate(filter(None, (note, *(section.paragraphs or [size])))):
            page.pair("" if rank else section.title, text, link="" if rank else name)
    page.block("Provenance", document.provenance)


class _SummarySheet:
    """Writes from the top down, in two columns."""

    def __init__(self, book: WorkbookWriter, sheet: Any) -> None:
        self._style, self._sheet, self._row = book.style, sheet, 0
        sheet.hide_gridlines(2)
        sheet.ignore_errors({"number_stored_as_text": "A1:B1048576"})
        for at, width in enumerate(_WIDTHS):
            sheet.set_column_pixels(at, at, width)

    def verdict(self, document: Document) -> None:
        title, tone = document.title or "Tallyflow report", document.tone
        style = self._style(bold=True, font_size=15, text_wrap=True, valign="vcenter", indent=1, align="left")
        self._sheet.merge_range(0, 0, 0, 1, "", style)
        write_text(self._sheet, 0, 0, title, style)
        self._end_row(height_of(title, sum(_WIDTHS), 17))
        banner = {"bg_color": TONE_FILLS[tone], "valign": "vcenter", "font_size": 12}
        word = {"bold": True, "font_color": TONE_COLOURS[tone], "num_format": f'"{with_sign("", tone)} "@'}
        self._write((document.verdict.upper(), document.summary), (banner | word, banner), 13, 16)

    def heading(self, title: str) -> None:
        self._end_row(12)
        line = {"bold": True, "font_color": BLUE, "bottom": 1, "bottom_color": LINE}
        self._write((title, ""), (line, line))
        self._end_row(4)

    def block(self, title: str, pairs: Sequence[tuple[str, str]]) -> None:
        if pairs:
            self.heading(title)
        for name, text in pairs:
            self.pair(name, text)

    def pair(self, name: str, text: str, link: str = "") -> None:
        if link:
            self._sheet.write_url(self._row, 0, f"internal:{quote_sheetname(link)}!A1")
        label = {"font_color": BLUE, "underline": 1} if link else {"font_color": MUTED}
        self._write((name, text.replace("`", "")), (label, {}))

    def chart(self, chart: Any) -> None:
        """In one tall row, which no page break can divide."""
        self._end_row(12)
        chart.set_size({"width": sum(_WIDTHS) - 10, "height": _CHART_HEIGHT})
        self._sheet.insert_chart(self._row, 0, chart, {"x_offset": 4, "y_offset": 2})
        write_text(self._sheet, self._row, 0, " ", None)  # a streamed sheet drops a row with no cell
        self._end_row(_CHART_HEIGHT + 6)

    def _write(
        self, texts: Sequence[str], looks: Iterable[Mapping[str, Any]], points: float = 10, padding: int = 0
    ) -> None:
        for at, (text, look) in enumerate(zip(texts, looks, strict=True)):
            style = self._style(text_wrap=True, align="left", indent=1, quote_prefix=True, **look)
            write_text(self._sheet, self._row, at, text, style)
        self._end_row(padding + max(map(partial(height_of, points=points), texts, _WIDTHS)))

    def _end_row(self, height: int) -> None:
        self._sheet.set_row_pixels(self._row, height)
        self._row += 1
