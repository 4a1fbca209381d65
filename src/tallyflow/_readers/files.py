"""Opening and reading files. What the operating system refuses becomes an input error."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BufferedReader
from typing import TypeAlias

from tallyflow._errors import refuse
from tallyflow._readers.limits import MEGABYTE, MOST_FILE_BYTES
from tallyflow._wording import suggestion

FilePath: TypeAlias = str | os.PathLike[str]

ZIP_MARK = b"PK\x03\x04"
_XLS_MARK = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class File:
    name: str  # the path as the user gave it
    content: bytes  # all of it, unless it comes from `read_start`

    def __post_init__(self) -> None:
        if not self.content:
            raise refuse("The file is empty.", "Check that it was saved.", self.name)

    @property
    def sources(self) -> dict[str, str]:
        return {self.name: hashlib.sha256(self.content).hexdigest()}

    @property
    def is_workbook(self) -> bool:
        """Judged by the content, since historians export text under the ending .xls."""
        return self.content.startswith((ZIP_MARK, _XLS_MARK))


def read_file(path: FilePath) -> File:
    with open_file(path) as stream:
        size = os.fstat(stream.fileno()).st_size
        # A pipe states no size, so the read is bounded too.
        most = size if os.path.isfile(path) else MOST_FILE_BYTES + 1
        content = stream.read(most) if size <= MOST_FILE_BYTES else b""
    name = os.fspath(path)
    if max(size, len(content)) > MOST_FILE_BYTES:
        cause = f"The file is larger than the limit of {MOST_FILE_BYTES // MEGABYTE} MB."
        raise refuse(cause, "Check that it is the right file.", name)
    return File(name, content)


def read_start(path: FilePath, size: int) -> File:
    with open_file(path) as stream:
        name = os.fspath(path)
        if not os.path.isfile(name):
            raise refuse("An export is read more than once, which a pipe cannot be.", "Save it first.", name)
        return File(name, stream.read(size))


@contextmanager
def open_file(path: FilePath) -> Iterator[BufferedReader]:
    """The file, open for reading. An OSError, on opening or while reading, becomes an InputError."""
    if not isinstance(path, str | os.PathLike):
        raise refuse(f"A file's path belongs here, not this {type(path).__name__}.", "Give the path as text.")
    name = os.fspath(path)
    if "\0" in name or os.path.isdir(name):
        raise refuse("This is not a file.", "Name a file, not a folder.", name)
    try:
        with open(name, "rb") as stream:
            yield stream
    except FileNotFoundError:
        remedy = suggestion(os.path.basename(name), _neighbours(name), "Check the name and the folder.")
        raise refuse("There is no such file.", remedy, name) from None
    except OSError as error:
        remedy = "Check that you may read it, and close it in any program that has locked it."
        raise refuse(f"The file cannot be read ({error.strerror}).", remedy, name) from None


def _neighbours(name: str) -> list[str]:
    try:
        return sorted(os.listdir(os.path.dirname(name) or "."))
    except OSError:
        return []
