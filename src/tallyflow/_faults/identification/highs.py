"""A mixed-integer linear programme on HiGHS, within a budget and in silence."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from scipy import optimize

from tallyflow._arrays import Floats, Mask, Sparse

_MOST_NODES = 1000
_MOST_SECONDS = 20.0
_STANDARD_OUTPUT = 1
_redirecting = threading.Lock()


def minimise(
    costs: Floats, bounds: tuple[Floats, Floats], is_whole: Mask, rows: Sparse, sides: tuple[Floats, Floats]
) -> tuple[Floats | None, str | None]:
    """The best unknowns found, if any, and a warning unless they are proven best."""
    with _redirecting, _silence():
        result = optimize.milp(
            costs,
            integrality=is_whole,
            bounds=optimize.Bounds(*bounds),
            constraints=optimize.LinearConstraint(rows, *sides),
            options={"node_limit": _MOST_NODES, "time_limit": _MOST_SECONDS},
        )
    # Only status 0 is an optimum. The time limit gives 1 and the node limit 4, each with or without an answer.
    if result.status == 0:
        return result.x, None
    if result.x is None:
        return None, "The mixed-integer search found no answer, so it blamed nothing."
    return result.x, "The mixed-integer search spent its budget, so a better explanation may exist."


@contextmanager
def _silence() -> Iterator[None]:
    """Some versions of HiGHS print a debugging line whatever their options, which would spoil `--json`."""
    with ExitStack() as undo:
        with suppress(OSError):  # a program without a console has no standard output
            library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
            library.fflush(None)
            kept = os.dup(_STANDARD_OUTPUT)
            undo.callback(os.close, kept)
            undo.callback(os.dup2, kept, _STANDARD_OUTPUT)
            undo.callback(library.fflush, None)
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), _STANDARD_OUTPUT)
        yield
