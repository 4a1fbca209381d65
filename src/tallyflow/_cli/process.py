"""Savings that are open only to a process that runs nothing but one command."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import LazyLoader, find_spec, module_from_spec

_UNUSED_IN_NUMPY = ("f2py", "testing")


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Loading the libraries makes no garbage, yet collecting for it, then and at exit, is a fifth of a small run."""
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.freeze()


def defer_unused_numpy() -> None:
    """SciPy copies every name of NumPy, which would load its Fortran wrapper and its test tools for nothing."""
    import numpy

    for name in _UNUSED_IN_NUMPY:
        if f"numpy.{name}" not in sys.modules and (spec := find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = loader = LazyLoader(spec.loader)
            sys.modules[spec.name] = module = module_from_spec(spec)
            loader.exec_module(module)
            setattr(numpy, name, module)
