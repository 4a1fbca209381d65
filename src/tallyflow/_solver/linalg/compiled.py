"""Numba for the inner loops of large plants. Small ones run the same code uncompiled, and so start at once."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

LARGE = 2000  # rows plus columns; about here the plain loops cost as much as loading compiled ones

Kernel = TypeVar("Kernel", bound=Callable[..., Any])
_IN_USE: set[Callable[..., Any]] = set()


def compiled(kernel: Kernel) -> Kernel:
    return cast(Kernel, _compile(kernel))


def fastest(kernel: Kernel, size: int) -> Kernel:
    """Compiled for a large problem, or once that is paid for. Both forms give the same bits."""
    if size > LARGE:
        _IN_USE.add(kernel)
    return compiled(kernel) if kernel in _IN_USE else kernel


@cache
def _compile(kernel: Callable[..., Any]) -> Any:
    import numba

    try:
        return numba.njit(kernel, cache=True, nogil=True)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(kernel, nogil=True)
