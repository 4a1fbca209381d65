"""Colours, each with a shape or a sign that says the same in grey, and the metrics of the font."""

import unicodedata

from tallyflow._reports.document import Tone

INK, MUTED, LINE, GRID, PAPER = "#1c2733", "#566372", "#8793a1", "#e3e8ed", "#ffffff"
BLUE, RED = "#1f5f9e", "#b3261e"
HOT, COLD = "#c2521b", BLUE
COLOURS = (BLUE, "#c96a12", "#1b7f6b", "#7a4fa3", MUTED, "#a63d6f")
SHAPES = ("circle", "square", "triangle", "diamond", "cross", "wedge")

TONE_COLOURS: dict[Tone, str] = {"good": "#1b7340", "caution": "#965a00", "bad": RED, "neutral": BLUE}
_TONES: tuple[Tone, ...] = ("good", "caution", "bad", "neutral")
TONE_FILLS = dict(zip(_TONES, ("#e4f3e9", "#fff3d6", "#fde6e3", "#eaf1f8"), strict=True))
TONE_SHAPES = dict(zip(_TONES, ("square", "triangle", "diamond", "circle"), strict=True))
TONE_SIGNS: dict[Tone, str] = {"good": "■", "caution": "▲", "bad": "◆", "neutral": ""}


def with_sign(text: str, tone: Tone) -> str:
    return f"{TONE_SIGNS[tone]} {text}".strip()


def ink_for(tone: Tone) -> str:
    return INK if tone == "neutral" else TONE_COLOURS[tone]


# These fonts all have the same widths.
FONTS = "Arial, Helvetica, 'Liberation Sans', sans-serif"
SIZE = 12

_EMS = {
    character: width
    for characters, width in (
        ("ijl'|", 0.26),
        (" !,./:;I[]\\ft", 0.28),
        ("()-`r{}", 0.34),
        ('Jcksvxyz*^°"', 0.5),
        ("0123456789#$?L_abdeghnopqu", 0.56),
        ("+<=>~±−FTZ", 0.62),
        ("&ABEKPSVXY", 0.67),
        ("CDHNRUw", 0.73),
        ("GOQ", 0.78),
        ("Mm", 0.84),
    )
    for character in characters
}


def width_of(text: str, size: float = SIZE, bold: bool = False) -> float:
    return sum(map(_ems, text)) * size * (1.1 if bold else 1.0)


def _ems(character: str) -> float:
    """An accented letter is as wide as its base, and an unknown one is taken to be wide."""
    return _EMS.get(character) or _EMS.get(unicodedata.normalize("NFD", character)[0], 1.02)


def shortened(text: str, room: float, size: float = SIZE, bold: bool = False) -> str:
    """Loses its middle, since tags tend to differ at their ends."""
    kept, short = min(len(text), int(4 * room / size)), text
    while kept > 1 and (len(short) > kept + 1 or width_of(short, size, bold) > room):
        kept -= 1
        short = f"{text[: kept // 2]}…{text[kept // 2 - kept :]}"
    return short
