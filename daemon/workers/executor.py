"""Where a detector's steps and Monte Carlo batches run: on this machine's cores, or on a Dask cluster.

A step is a pure function, so the place never changes a result, and work that a worker fails to finish is
simply done again here.
"""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

from hotgraph.detectors.detector import Detector
from hotgraph.detectors.snapshot import Result, Snapshot
from hotgraph.detectors.state import Changes, Entry, State, apply

from ..common.extras import require_extra
from .processes import Processes
from .tasks import NoWorker, Workers, step_alone

T = TypeVar("T")
R = TypeVar("R")

_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def usable_cores() -> int:
    """The cores that this process may use, given its CPU affinity and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # no such file, or a quota of "max"
        quota, period = _CPU_QUOTA.read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


class Executor:
    """Runs detectors. Any number of threads may call it at once; creating one starts nothing."""

    def __init__(self, dask: str | None = None) -> None:
        self._workers: Workers
        if dask is None:
            self._workers = Processes(usable_cores())
        else:
            require_extra("dask", "distributed")
            from .dask_cluster import DaskCluster

            self._workers = DaskCluster(dask)
        self._batches = ThreadPoolExecutor(self._workers.batches_at_once, thread_name_prefix="replicates")

    @property
    def concurrency(self) -> int:
        """How many threads, each stepping and committing one stream, keep the workers busy."""
        return self._workers.steps_at_once

    def check(self) -> None:
        """Raise UserError if the Dask cluster cannot be used. Unchecked, its work is done here meanwhile."""
        self._workers.check()

    def step(self, detector: Detector, state: State, snapshot: Snapshot) -> tuple[Result, Changes]:
        """`detector.step`, wherever there is room."""

        def task() -> Callable[[], tuple[Result, Changes]]:
            return partial(step_alone, detector, dict(detector.working_set(state, snapshot.time)), snapshot)

        return self._workers.step(task, partial(detector.step, state, snapshot, self.map))

    def run(self, detector: Detector, snapshots: Iterable[Snapshot]) -> Iterator[Result]:
        """`detector.run`, through `step`."""
        state: dict[str, Entry] = {}
        apply(state, detector.reconcile(state))
        for snapshot in snapshots:
            result, changes = self.step(detector, state, snapshot)
            apply(state, changes)
            yield result

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """The built-in `map`, in parallel and in order. The function and the items must be picklable."""
        return self._batches.map(self._workers.batch, [partial(function, item) for item in items])

    def nearby(self, make_task: Callable[[], Callable[[], R]]) -> R:
        """Have a running worker of this machine do a task. Raises NoWorker if none did."""
        if not isinstance(self._workers, Processes):
            raise NoWorker
        return self._workers.call(make_task)

    def close(self) -> None:
        self._batches.shutdown(wait=False, cancel_futures=True)
        self._workers.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()
