"""Colours, each with a shape or a sign that says the same in grey."""

from tallyflow._reports.table import Tone

INK, MUTED, LINE, GRID, PAPER = "#1c2733", "#566372", "#8793a1", "#e3e8ed", "#ffffff"
BLUE, RED = "#1f5f9e", "#b3261e"
HOT, COLD = "#c2521b", BLUE
COLOURS = (BLUE, "#c96a12", "#1b7f6b", "#7a4fa3", MUTED, "#a63d6f")
SHAPES = ("circle", "square", "triangle", "diamond", "cross", "wedge")

TONE_COLOURS: dict[Tone, str] = {"good": "#1b7340", "caution": "#965a00", "bad": RED, "neutral": BLUE}
TONE_FILLS: dict[Tone, str] = {
    "good": "#e4f3e9",
    "caution": "#fff3d6",
    "bad": "#fde6e3",
    "neutral": "#eaf1f8",
}
TONE_SHAPES: dict[Tone, str] = {
    "good": "square",
    "caution": "triangle",
    "bad": "diamond",
    "neutral": "circle",
}
TONE_SIGNS: dict[Tone, str] = {"good": "■", "caution": "▲", "bad": "◆", "neutral": ""}


def signed(text: str, tone: Tone) -> str:
    return f"{TONE_SIGNS[tone]} {text}".strip()


def ink_for(tone: Tone) -> str:
    return INK if tone == "neutral" else TONE_COLOURS[tone]
