"""What the marks of a drawing mean."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from tallyflow._reports.figures.canvas import WIDTH, Box, Canvas
from tallyflow._reports.figures.font_metrics import shortened, width_of
from tallyflow._reports.figures.palette import TONE_COLOURS, TONE_SHAPES
from tallyflow._reports.table import Tone

_ROW = 20
_FAULTS: dict[Tone, str] = {"bad": "Faulty", "caution": "Suspect"}


@dataclass(frozen=True)
class Key:
    """A line with its dashes ("none" if solid), a shape, or both. `bar`, `hatched` and `dashed` are patches."""

    name: str
    colour: str
    shape: str = ""
    dashes: str = ""
    hollow: bool = False


def fault_keys(tones: Collection[Tone]) -> list[Key]:
    return [
        Key(name, TONE_COLOURS[tone], TONE_SHAPES[tone]) for tone, name in _FAULTS.items() if tone in tones
    ]


def draw_legend(canvas: Canvas, keys: Iterable[Key], left: float = 8, width: float = WIDTH) -> float:
    """Along the top. Gives the height that it took."""
    x, y, height = left, 12.0, 0.0
    for key in dict.fromkeys(key for key in keys if key.name):
        name = shortened(key.name, width - left - 40)
        if x > left and x + 28 + width_of(name) > width:
            x, y = left, y + _ROW
        _draw_sample(canvas, key, x, y)
        canvas.text(x + 26, y, name, hint=key.name)
        x, height = x + 44 + width_of(name), y + 14
    return height


def draw_patch(canvas: Canvas, box: Box, key: Key) -> None:
    is_solid = key.shape == "bar" and not key.hollow
    canvas.rectangle(box, fill=key.colour, fill_opacity=None if is_solid else "0.12", stroke=key.colour)
    if key.shape == "hatched":
        canvas.hatch(box, key.colour, 5)


def _draw_sample(canvas: Canvas, key: Key, x: float, y: float) -> None:
    if key.dashes:
        canvas.line((x, y), (x + 20, y), key.colour, stroke_width=1.8, stroke_dasharray=key.dashes)
    if key.shape in ("bar", "hatched"):
        draw_patch(canvas, Box(x + 2, y - 5, x + 20, y + 5), key)
    elif key.shape == "dashed":
        canvas.rectangle(
            Box(x, y - 6, x + 20, y + 6), fill="none", stroke=key.colour, stroke_dasharray="4 3", rx=4
        )
    elif key.shape:
        canvas.marker((x + (10 if key.dashes else 14), y), key.shape, key.colour, hollow=key.hollow)
