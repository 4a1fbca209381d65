"""A text file of any size: pyarrow splits each piece that is regular, and the plain reader any other."""

import codecs
import hashlib
import io
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice, repeat

import pyarrow as pa
from pyarrow import csv

from tallyflow._errors import InputError, InputProblem, refuse
from tallyflow._readers.cells.decoding import NAME_ENCODING, detect_encoding
from tallyflow._readers.cells.delimited import HeadingTest, read_delimited, split_lines
from tallyflow._readers.cells.grid import Row, is_comment
from tallyflow._readers.files import open_file
from tallyflow._readers.historian.blocks import Block, columns_of
from tallyflow._readers.limits import MEGABYTE, MOST_TITLE_ROWS

PIECE_BYTES = 8 * MEGABYTE
_LONGEST_LINE = 50 * MEGABYTE
_HEAD_LINES = 5 * MOST_TITLE_ROWS
_IRREGULAR = ((b"#", b"\n#"), (b"/", b"\n//"), (b'"', b'="'), (b'"', b' "'))  # a quick sign, and the sure one


class TextTable:
    def __init__(
        self, name: str, start: bytes, stated: str | None, names: Iterable[str], is_heading: HeadingTest
    ) -> None:
        self._name = name
        self._encoding = detect_encoding(start + b"\n" * (len(start) < MEGABYTE), stated, names)
        self._digest = ""
        text = b"".join(islice(self._pieces(), 1 if len(start) == MEGABYTE else None)).decode(
            errors="replace"
        )
        lines = islice(io.StringIO(text, newline=""), _HEAD_LINES)
        self.head = read_delimited(name, "".join(lines), is_heading)

    def sources(self) -> dict[str, str]:
        return {self._name: self._digest}

    def doubts(self, tags: Sequence[str]) -> list[str]:
        return self._encoding.doubt(self._name, tags)

    def blocks(self, first: int, width: int, positions: Sequence[int]) -> Iterator[Block]:
        line, start = 1, self.head.numbers[first]
        for piece in self._pieces():
            count = piece.count(b"\n")
            if line < start:
                skipped = min(start - line, count)
                piece, line, count = piece.split(b"\n", skipped)[-1], line + skipped, count - skipped
            if count:
                regular = self._regular(piece, line, count, width, positions)
                yield regular or self._irregular(piece, line, width, positions)
            line += count

    def _regular(self, piece: bytes, line: int, count: int, width: int, at: Sequence[int]) -> Block | None:
        if piece.startswith((b"#", b"//")) or any(
            sign in piece and sure in piece for sign, sure in _IRREGULAR
        ):
            return None
        wanted = [str(position) for position in at]
        try:
            table = csv.read_csv(
                pa.BufferReader(piece),
                csv.ReadOptions(
                    use_threads=False,
                    block_size=len(piece) + 1,
                    column_names=[str(each) for each in range(width)],
                ),
                csv.ParseOptions(delimiter=self.head.delimiter),
                csv.ConvertOptions(column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != count:
            return None
        columns = {position: table[str(position)].combine_chunks() for position in at}
        return Block(columns, lambda row, _: self.head.origin.place(line + row))

    def _irregular(self, piece: bytes, line: int, width: int, positions: Sequence[int]) -> Block:
        lines = list(io.StringIO(piece.decode(errors="replace"), newline=""))
        split = partial(split_lines, self._name, delimiter=self.head.delimiter)
        try:
            records = [(number + line - 1, row) for number, row in split(lines)]
        except InputError:  # again, behind as many comments as there were lines, to name the right one
            records = list(split(chain(repeat("#", line - 1), lines)))
        place = self.head.origin.place
        remedy = "Put quotes round a number or text that holds the delimiter, or remove the extra cell."
        cause = f"This row has more cells than the {width} headings."
        if long := [
            InputProblem(cause, remedy, place(number)) for number, row in records if _spills(row, width)
        ]:
            raise InputError(long[:20])
        return Block(
            columns_of([row for _, row in records], positions), lambda row, _: place(records[row][0])
        )

    def _pieces(self) -> Iterator[bytes]:
        """Whole lines in UTF-8, each ending in a line feed."""
        rest, is_first = b"", True
        for content in self._as_utf8():
            piece = rest + (content.removeprefix(codecs.BOM_UTF8) if is_first else content)
            if b"\r" in piece:
                piece = piece.replace(b"\r\n", b"\n")
                piece = piece[:-1].replace(b"\r", b"\n") + piece[-1:]  # the last may be half of a pair
            end = piece.rfind(b"\n") + 1
            rest, is_first = piece[end:], False
            if piece.find(b"\0", 0, end) >= 0 or len(rest) > _LONGEST_LINE:
                remedy = "Give a text file (CSV), a workbook or a Parquet file."
                raise refuse("This is not a table of text.", remedy, self._name)
            if end:
                yield piece[:end]
        if rest := rest.rstrip(b"\0\x1a\r"):
            yield rest + b"\n"

    def _as_utf8(self) -> Iterator[bytes]:
        name, digest = self._encoding.name, hashlib.sha256()
        decoder = codecs.getincrementaldecoder(name)("replace" if self._encoding.is_guess else "strict")
        with open_file(self._name) as stream:
            while content := stream.read(PIECE_BYTES):
                digest.update(content)
                try:
                    yield content if name.startswith("utf-8") else decoder.decode(content).encode()
                except UnicodeError:
                    raise refuse(f"This is not {name} text.", NAME_ENCODING, self._name) from None
        self._digest = digest.hexdigest()


def _spills(row: Row, width: int) -> bool:
    extra = "".join(map(str, row[width:]))
    return bool(extra) and not is_comment(extra)
