"""How kernels are compiled and cached.

A kernel's machine code is taken from the first of these that has it:

1. The file that `ship` has put in the package. It is only read, and suits any processor of its architecture.
2. Numba's own cache, which needs a writable folder and is for one model of processor.
3. The compiler.

A kernel may call those of its own file, and those that its file imports by name.
"""

import hashlib
import pickle
import platform
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps

Function = TypeVar("Function", bound=Callable[..., Any])
Code = dict[tuple[str, str], bytes]
"""By kernel and signature."""

_PACKAGE = Path(__file__).parents[1]
SHIPPED = _PACKAGE / "__pycache__" / "kernels.bin"
_DIGEST_BYTES = 32

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_shipping: Code | None = None


def kernel(function: Function) -> Function:
    """Compile on first use, releasing the GIL, and cache the machine code where a folder is writable."""
    dispatcher = numba.njit(function, **_OPTIONS)
    dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """A small part of a kernel, which is compiled into it."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))


def ship(compile_all: Callable[[], None]) -> int:
    """Store in the package every kernel that `compile_all` uses, and return how many there are.

    The process must have used no kernel yet, and have set NUMBA_CPU_NAME=generic before it imported Numba.
    """
    global _shipping
    config: Any = numba.config
    if (config.CPU_NAME, config.CPU_FEATURES) != ("generic", ""):
        raise RuntimeError("kernels that are compiled for this processor might crash another")
    SHIPPED.parent.mkdir(exist_ok=True)
    draft = SHIPPED.with_suffix(".new")
    draft.touch()  # before the wait, if it is not allowed
    code: Code = {}
    _shipping = code
    try:
        compile_all()
        content = pickle.dumps(code)
        draft.write_bytes(_digest(content) + content)
        draft.chmod(0o644)
        draft.replace(SHIPPED)
    finally:
        _shipping = None
        draft.unlink(missing_ok=True)
    return len(code)


def _digest(content: bytes) -> bytes:
    """Of the code and all that it was made from. Sources count by content, as copying changes their times."""
    tools = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    digest = hashlib.sha256(repr((sys.platform, platform.machine(), *tools)).encode() + content)
    for source in sorted(_PACKAGE.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.digest()


@cache
def _shipped() -> Code:
    """Nothing, if the file is missing, damaged or out of date."""
    with suppress(OSError):
        stored = SHIPPED.read_bytes()
        if stored[:_DIGEST_BYTES] == _digest(content := stored[_DIGEST_BYTES:]):
            return cast(Code, pickle.loads(content))
    return {}


@cache
def _checksum(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


class _SelfContained(CompileResult):
    """Saved without the Python globals of what it calls, which machine code has no use for.

    Loading those would import much of Numba's compiler, and SciPy's linear algebra with it.
    """

    def _find_referenced_environments(self) -> list[Any]:
        return []


class _Cache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._local: Any
        try:
            self._local = FunctionCache(function)
            # Numba notices changes in the kernel's own file, and not in those that it calls into.
            called = (one.py_func for one in function.__globals__.values() if isinstance(one, Dispatcher))
            files = sorted({one.__code__.co_filename for one in called} - {function.__code__.co_filename})
            index = self._local._cache_file
            index._source_stamp = index._source_stamp, [_checksum(file) for file in files]
        except (RuntimeError, OSError):  # no folder is writable, or there is no source file
            self._local = NullCache()

    def _key(self, signature: object) -> tuple[str, str]:
        """The file's checksum is for a kernel outside this package."""
        function = self._function
        source = _checksum(function.__code__.co_filename)
        return f"{function.__module__}.{function.__qualname__}:{source}", str(signature)

    def load_overload(self, signature: object, context: Any) -> Any:
        if _shipping is not None:
            return None
        # Numba would first load all that its compiler needs, which takes a third of a start.
        rtsys.initialize(context)
        if _shipped() and not self._function.__closure__ and (code := _shipped().get(self._key(signature))):
            return CompileResult._rebuild(context, *pickle.loads(code))
        with suppress(OSError):
            return (
                None if isinstance(self._local, NullCache) else self._local._load_overload(signature, context)
            )

    def save_overload(self, signature: object, result: Any) -> None:
        result = _SelfContained(*result)
        if _shipping is None:
            with suppress(OSError):  # a full disk only makes the next start slow
                self._local.save_overload(signature, result)
        elif not result.library.has_dynamic_globals:  # an address in this process means nothing in another
            _shipping[self._key(signature)] = dumps(result._reduce())


@contextmanager
def announcing(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once, if and when a kernel is not in the cache and starts to compile."""

    class Listener(event.Listener):
        announced = False

        def on_start(self, event: object) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, event: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
