"""The whole step on a million nodes, with default settings and raw readings: python -m benchmarks.million

Learning a week at that size would take half an hour. So a small grid learns it, and its state is tiled.
"""

import resource
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from multiprocessing import get_context
from statistics import median
from time import perf_counter, process_time
from typing import NamedTuple

import numpy as np

from hotgraph.detectors import Detector, Settings, Snapshot
from hotgraph.detectors.preparing import prepare
from hotgraph.detectors.state import Entry, apply

from .planting import grid
from .yardstick import yardstick

SETTINGS = Settings.model_validate({"kind": "reading", "every": "15m"})
_WEEK, _SETTLING, _TIMED, _SMALL = 700, 7, 5, 100


class Cost(NamedTuple):
    step: float
    busy: float
    """Median seconds of an ordinary step: on the clock, and of CPU time."""
    in_jam: float
    state: float
    """Bytes a node."""
    resident: float
    """The process's peak, in GB."""
    caught: float
    """The share of the jam that alerts."""


def reading(side: int, at: int, jam: bool = False) -> Snapshot:
    values = 60 + 10 * np.sin(at * np.pi / 48) + 2 * np.random.default_rng(at).normal(size=(side, side))
    values[100:130, 100:130] += 4 * jam
    return Snapshot(datetime(2026, 1, 5, tzinfo=UTC) + at * timedelta(minutes=15), values.ravel())


def learned_week() -> dict[str, Entry]:
    detector, state = Detector(grid(_SMALL), SETTINGS), dict[str, Entry]()
    for at in range(_WEEK):
        apply(state, detector.step(state, reading(_SMALL, at))[1])
    return {name: entry for name, entry in state.items() if not name.startswith(("events", "scores/starts"))}


def tiled(week: dict[str, Entry], side: int) -> dict[str, Entry]:
    copied, state = np.random.default_rng(0).integers(_SMALL**2, size=side**2), dict(week)
    for name, entry in week.items():
        if isinstance(entry, np.ndarray) and "/nodes/" in name:
            state[name] = entry.take(copied, -1)
    return state


def measure(side: int, week: dict[str, Entry]) -> Cost:
    prepare()
    detector, times = Detector(grid(side), SETTINGS), []
    state = tiled(week, side)
    for at in range(_SETTLING + 2 * _TIMED):
        snapshot = reading(side, _WEEK + at, jam=at >= _SETTLING + _TIMED)
        began, used = perf_counter(), process_time()
        result, changes = detector.step(state, snapshot)
        apply(state, changes)
        times.append((perf_counter() - began, process_time() - used))
    held = sum(entry.nbytes for entry in state.values() if isinstance(entry, np.ndarray))
    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    jam = {str(row * side + column) for row in range(100, 130) for column in range(100, 130)}
    caught = len(jam & {node for one in result.clusters if one.alert for node in one.nodes}) / len(jam)
    step, busy = map(median, zip(*times[_SETTLING:-_TIMED], strict=True))
    return Cost(step, busy, median(clock for clock, _ in times[-_TIMED:]), held / side**2, resident, caught)


def main() -> None:
    week = learned_week()
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        small, large = fresh.map(measure, (316, 1000), (week, week))
    unit = yardstick(grid(1000), np.random.default_rng(0).normal(size=10**6), repeats=1)
    print(f"A step takes {large.step:.2f} s, or {large.step / unit:.3f} yardsticks.")
    print(f"That is {large.step / small.step:.1f} times as long as on 100,000 nodes.")
    print(f"It keeps {large.busy / large.step:.1f} cores busy.")
    print(
        f"In a jam it takes {large.in_jam / unit:.3f} yardsticks, and {large.caught:.0%} of the jam alerts."
    )
    print(f"The state is {large.state:.0f} bytes a node, and the peak {large.resident:.2f} GB resident.")


if __name__ == "__main__":
    main()
