"""The boxes of a diagram."""

from dataclasses import dataclass

from tallyflow._reports.document import Remark
from tallyflow._reports.figures.canvas import Box, Canvas
from tallyflow._reports.figures.font_metrics import shortened, width_of
from tallyflow._reports.figures.palette import BLUE, INK, LINE, MUTED, PAPER, TONE_COLOURS, TONE_FILLS, signed
from tallyflow._reports.table import Tone

_LINE, _SMALL, _WIDEST = 15, 11, 170


@dataclass(frozen=True)
class Card:
    """A hub is a unit or a balance; the other cards are streams or variables."""

    title: str
    remarks: tuple[Remark, ...] = ()
    is_hub: bool = False
    is_dashed: bool = False

    @property
    def tone(self) -> Tone:
        tones = {remark.tone for remark in self.remarks}
        return "bad" if "bad" in tones else "caution" if "caution" in tones else "neutral"

    @property
    def size(self) -> tuple[float, float]:
        widths = [width_of(signed(*remark), _SMALL) for remark in self.remarks]
        width = min(max([width_of(self.title, bold=True), *widths]), _WIDEST)
        return width + (20 if self.is_hub else 12), _LINE * (1 + len(widths)) + (20 if self.is_hub else 7)

    def draw(self, canvas: Canvas, box: Box) -> None:
        is_plain, colour = self.tone == "neutral", TONE_COLOURS[self.tone]
        canvas.rectangle(
            box,
            fill=PAPER if is_plain and not self.is_hub else TONE_FILLS[self.tone],
            stroke=LINE if is_plain and not self.is_hub else colour,
            stroke_width=(1.4 if self.is_hub else 0.8) if is_plain else 2,
            stroke_dasharray="4 3" if self.is_dashed else None,
            rx=2 if self.is_hub else 8,
        )
        x, y = (box.left + box.right) / 2, (box.top + box.bottom - _LINE * len(self.remarks)) / 2
        title, ink = shortened(self.title, _WIDEST, bold=True), BLUE if self.is_hub and is_plain else INK
        canvas.text(x, y, title, "middle", bold=True, fill=ink, hint=self.title)
        for line, (text, tone) in enumerate(self.remarks, 1):
            whole, ink = signed(text, tone), MUTED if tone == "neutral" else TONE_COLOURS[tone]
            short = shortened(whole, _WIDEST, _SMALL)
            canvas.text(x, y + _LINE * line, short, "middle", size=_SMALL, fill=ink, hint=whole)
