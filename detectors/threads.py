"""Independent parts of one step, side by side. Kernels release the GIL, and the results are the same."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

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


def over_nodes(kernel: Callable[..., None], size: int, *arguments: Any) -> None:
    """Run a kernel that fills in its results for the nodes from its first argument up to its second."""
    if size < _WORTH_THREADS:
        kernel(0, size, *arguments)
    else:
        halves = (0, size // 2), (size // 2, size)
        side_by_side(size, [partial(kernel, *half, *arguments) for half in halves])
