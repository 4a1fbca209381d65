"""Arrays kept in a temporary file, so that a run's memory does not grow with its rows."""

import tempfile
import weakref
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tallyflow._errors import refuse

_IN_MEMORY = 32_000_000  # bytes; a smaller spool never touches the disk


class Stored(NamedTuple):
    offset: int
    shape: tuple[int, ...]
    dtype: "np.dtype[Any]"


class Spool:
    """The file has no name, and goes when the spool does or the process ends, however it ends."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._end = 0
        weakref.finalize(self, self._file.close)

    def __getstate__(self) -> bytes:
        """A pickle holds the contents, since the file ends with this process."""
        self._file.seek(0)
        return self._file.read(self._end)

    def __setstate__(self, contents: bytes) -> None:
        Spool.__init__(self)
        self.put(np.frombuffer(contents, np.uint8))

    def put(self, array: NDArray[Any]) -> Stored:
        stored = Stored(self._end, array.shape, array.dtype)
        try:
            self._file.seek(self._end)
            self._end += self._file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            remedy = "Free some space there, or set TMPDIR to a folder that has more."
            cause = f"A temporary file cannot be written ({error.strerror})."
            raise refuse(cause, remedy, tempfile.gettempdir()) from None
        return stored

    def get(self, stored: Stored, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """The array, or these of its rows."""
        rows = (stored.shape[0] if stop is None else stop) - start
        array = np.empty((rows, *stored.shape[1:]), stored.dtype)
        self._file.seek(stored.offset + (start * array.nbytes // rows if rows else 0))
        self._file.readinto(array.reshape(-1).view(np.uint8).data)
        return array
