"""Independent parts of one step, side by side. Kernels release the GIL, and the results are the same."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")

_WORTH_THREADS = 50_000
"""Nodes."""

_MOST_THREADS = 2


def side_by_side(size: int, calls: Sequence[Callable[[], Result]]) -> list[Result]:
    if size < _WORTH_THREADS or len(calls) < 2:
        return [call() for call in calls]
    # The first runs here, since each further thread keeps a heap of its own.
    with ThreadPoolExecutor(min(len(calls) - 1, _MOST_THREADS)) as pool:
        others = [pool.submit(call) for call in calls[1:]]
        return [calls[0](), *(future.result() for future in others)]
