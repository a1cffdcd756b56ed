"""The whole step on a million nodes, with default settings and raw readings: python -m benchmarks.million

Learning a week at that size would take half an hour. So a small grid learns it, and its state is tiled.
"""

import resource
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from multiprocessing import get_context
from statistics import median
from time import process_time
from typing import NamedTuple

import numpy as np

from hotgraph.detectors import Detector, Settings, Snapshot
from hotgraph.detectors.preparing import prepare
from hotgraph.detectors.state import Entry, apply

from .planting import grid
from .yardstick import yardstick

SETTINGS = Settings.model_validate({"kind": "reading", "every": "15m"})
_WEEK, _SETTLING, _TIMED, _SMALL = 700, 9, 7, 20

_GROWTH = 3
"""The strongest cluster of noise grows by about so many times the logarithm of a grid's side."""


class Cost(NamedTuple):
    step: float
    search: float
    """Median seconds."""
    state: float
    """Bytes a node."""
    resident: float
    """The process's peak, in GB."""
    caught: bool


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
        elif isinstance(entry, np.ndarray) and "/history/" in name:
            state[name] = entry + _GROWTH * np.log(side / _SMALL)
    return state


def measure(side: int, week: dict[str, Entry]) -> Cost:
    prepare()
    detector, steps, searches = Detector(grid(side), SETTINGS), [], []
    state = tiled(week, side)
    for at in range(_SETTLING + _TIMED):
        snapshot, began = reading(side, _WEEK + at, jam=at >= _SETTLING + 2), process_time()
        result, changes = detector.step(state, snapshot)
        apply(state, changes)
        steps.append(process_time() - began)
        searches.append(result.solve_seconds)
    held = sum(entry.nbytes for entry in state.values() if isinstance(entry, np.ndarray))
    resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    caught = detector.graph.ids[115 * side + 115] in result.clusters[0].nodes and result.clusters[0].alert
    return Cost(median(steps[_SETTLING:]), median(searches[_SETTLING:]), held / side**2, resident, caught)


def main() -> None:
    week = learned_week()
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        small, large = fresh.map(measure, (316, 1000), (week, week))
    unit = yardstick(grid(1000), np.random.default_rng(0).normal(size=10**6), repeats=1)
    print(f"A step takes {large.step:.2f} s, or {large.step / unit:.3f} yardsticks.")
    print(f"That is {large.step / small.step:.1f} times as long as on 100,000 nodes.")
    print(
        f"The search takes {large.search:.2f} s of it. The jam was {'caught' if large.caught else 'missed'}."
    )
    print(f"The state is {large.state:.0f} bytes a node, and the peak {large.resident:.2f} GB resident.")


if __name__ == "__main__":
    main()
