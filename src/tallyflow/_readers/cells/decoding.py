"""Bytes to text. The encoding comes from the byte-order mark, or else from the user, or else from the bytes.

Any bytes are valid in most code pages, so a failure to decode cannot tell them apart. The model's names can.
"""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from tallyflow._errors import Keyword, Remedy, refuse
from tallyflow._readers.files import File

NAME_ENCODING = Remedy("Save the file as UTF-8, or name its encoding with ", Keyword("encoding"), ".")

_BYTE_ORDER_MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32")]
_BYTE_ORDER_MARKS += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]
# Western first, for it wins a tie. Then the other Windows pages, and those of DOS and the Mac.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "cp850", "cp866", "mac_roman"),
)
# What the decoder leaves for a byte that it cannot read, to that byte's Western meaning.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_CONTROL = re.compile("[\x01-\x08\x0e-\x1a]")
_MOST_NAMES_TRIED = 20
_MOST_BYTES_SEARCHED = 1_000_000


class Encoding(NamedTuple):
    name: str
    is_guess: bool = False

    def warnings(self, file: str, texts: Iterable[str]) -> list[str]:
        """A warning if any of these texts, read from the file, rests on a guess."""
        example = next((text for text in texts if not text.isascii()), None) if self.is_guess else None
        if example is None:
            return []
        return [
            f"{file} is not plain UTF-8, and was read as {self.name}. If '{example[:60]}' looks "
            "wrong, name the right one with --encoding."
        ]


def detect_encoding(start: bytes, stated: str | None = None, names: Iterable[str] = ()) -> Encoding:
    """The encoding of a file that starts with (or is) these bytes.

    `names` are expected in the file: the code page in which most of them appear is the right one.
    """
    for mark, name in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return Encoding(name)
    if start.startswith(codecs.BOM_UTF8):
        return Encoding("utf-8-sig")
    if stated is not None:
        return Encoding(stated)
    even, odd = start[0:2000:2].count(0), start[1:2000:2].count(0)
    if 8 * max(even, odd) > len(start[:2000]):
        return Encoding("utf-16-le" if odd > even else "utf-16-be")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return _code_page(start[:_MOST_BYTES_SEARCHED], names)
    return Encoding("utf-8")


def decode(file: File, stated: str | None = None, names: Iterable[str] = ()) -> tuple[str, Encoding]:
    # The added line end tells a file that ends in an accented letter from UTF-8 that was cut short.
    encoding = detect_encoding(file.content + b"\n", stated, names)
    try:
        text = file.content.decode(encoding.name, "surrogateescape" if encoding.is_guess else "strict")
    except UnicodeError as error:
        line = file.content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        place = f"{file.name}, line {line}"
        raise refuse(f"This is not {encoding.name} text.", NAME_ENCODING, place) from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text and _CONTROL.search(text):
        remedy = "Give a text file (CSV, YAML) or a workbook (.xlsx, .xls, .ods)."
        raise refuse("This is neither text nor a workbook.", remedy, file.name)
    if encoding.is_guess:
        text = text.translate(_STRAY_BYTES)
    # Exports of fixed width pad with NUL, and a Mac stores an accent apart from its letter.
    return unicodedata.normalize("NFC", text.replace("\0", " ")), encoding


def _code_page(content: bytes, names: Iterable[str]) -> Encoding:
    non_ascii = list(islice((name for name in names if not name.isascii()), _MOST_NAMES_TRIED))
    found = dict.fromkeys(_CODE_PAGES, 0)
    for page in _CODE_PAGES if non_ascii else ():
        text = content.decode(page, "replace").casefold()
        found[page] = sum(name.casefold() in text for name in non_ascii)
    best = max(found, key=found.__getitem__)
    if found[best]:
        return Encoding(best)
    as_utf8 = content.decode("utf-8", "replace")
    accented = len(as_utf8) - len(as_utf8.encode("ascii", "ignore"))
    # UTF-8 into which another editor has put a letter or two is still UTF-8.
    return Encoding("utf-8" if accented > 2 * as_utf8.count("\ufffd") else best, is_guess=True)
