"""Settings of the allocator and the garbage collector, and what is not loaded."""

import ctypes
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Call before Arrow is imported and before any thread starts.

    Left alone, Arrow and each thread keep a heap of their own, and each grows to the largest file read.
    """
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if "MALLOC_ARENA_MAX" not in os.environ:
        with suppress(AttributeError):  # only glibc has, or needs, this
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


class _NoPandas:
    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def load_arrow_without_pandas() -> None:
    """Arrow imports pandas, if it can, when it first converts an array. That costs more than most files."""
    import pyarrow

    sys.meta_path.insert(0, hiding := _NoPandas())
    try:
        pyarrow.array([0], pyarrow.int8()).to_numpy()
    finally:
        sys.meta_path.remove(hiding)


def load_numba() -> None:
    """Call this before the imports that lead to Numba.

    Python maps and unmaps memory at each call that crosses from one block of its stack to the next. Deep in a
    chain of imports Numba's recursion does that so often that its import takes twice as long.
    """
    import_module("numba")


@contextmanager
def loading_for_good() -> Iterator[None]:
    """For imports: they make no garbage to speak of, so the collector need not look at them, now or later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """For a scan, whose many small objects are freed without the collector."""
    usual = gc.get_threshold()
    gc.set_threshold(50_000, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)
