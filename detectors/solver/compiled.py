"""How kernels are compiled and cached.

A kernel calls only kernels of its own file, because Numba's cache notices changes in that file alone.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_kernels: list[Any] = []


def kernel(function: Function) -> Function:
    """Compile on first use, releasing the GIL, and cache the machine code where a folder is writable."""
    try:
        compiled = numba.njit(function, nogil=True, cache=True, error_model="numpy")
    except RuntimeError:
        compiled = numba.njit(function, nogil=True, error_model="numpy")
    _kernels.append(compiled)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A small part of a kernel. Inlined, so that its arrays are not reference-counted on each call."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))


def all_cached() -> bool:
    """Whether every kernel is loaded, or has a cache entry newer than its source."""
    return all(getattr(compiled, "signatures", True) or _has_cache(compiled) for compiled in _kernels)


def _has_cache(compiled: Any) -> bool:
    source = Path(compiled.py_func.__code__.co_filename)
    folder = compiled.stats.cache_path
    entries = Path(folder).glob(f"{source.stem}.{compiled.__name__}-*.nbi") if folder else ()
    return any(entry.stat().st_mtime >= source.stat().st_mtime for entry in entries)
