"""How much room text takes. The fonts named here all have the same widths."""

import unicodedata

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
