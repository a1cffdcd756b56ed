"""Telling faults of the sensors and the feed from things that happen in the network."""

import numpy as np

from ..arrays import Bools, Floats
from ..solver.compiled import kernel
from ..state import Memory

_STUCK_AFTER, _STUCK_TIMES = 12, 3
"""A sensor is stuck after this many repeats, if that is so many times its longest run."""

_RUN_KEPT = 0.999
"""The longest run fades with each change, so that one old fault is forgotten."""

_ZERO_SENSORS, _NONZERO_SHARE = 5, 0.9
"""Zeros everywhere are a fault if there are this many sensors, and this share was not zero just before."""

_COVERAGE_MEMORY = 10, 200
"""Snapshots for the usual coverage to rise, and to fall: a recovery is believed sooner than a loss."""


def without_stuck(memory: Memory, values: Floats, seen: Bools, held: Floats) -> tuple[Bools, int]:
    """Less the sensors that have repeated one value for far longer than they usually do; and their number.

    Repeats during an event do not count: a closed road does read 0 for hours.
    """
    before = memory.array("model/nodes/runs", 3, len(values))
    memory["model/nodes/runs"] = runs = np.empty(before.shape)
    return _runs(before, values, seen, held, runs)


@kernel
def _runs(before: Floats, values: Floats, seen: Bools, held: Floats, runs: Floats) -> tuple[Bools, int]:
    """The rows are the last value, how often it has come in a row, and the longest such run."""
    working, stuck, moving = np.empty(len(values), np.bool_), 0, 0
    for node, value in enumerate(values):
        last, run, longest = before[0, node], before[1, node], before[2, node]
        if seen[node] and value != last:
            # A run counts as at most twice the longest before it, so one fault does not excuse the next.
            run, longest = 1.0, max(min(run, max(2 * longest, _STUCK_AFTER)), _RUN_KEPT * longest)
        elif seen[node] and not held[node]:
            run += 1
        runs[0, node], runs[1, node], runs[2, node] = value if seen[node] else last, run, longest
        working[node] = seen[node] and run <= max(_STUCK_TIMES * longest, _STUCK_AFTER)
        stuck += working[node] != seen[node]
        moving += 2 * (longest > 0) - (run > 0)
    # Where most sensors have never changed, standing still is normal.
    return (working, stuck) if moving > 0 else (seen, 0)


def all_fell_to_zero(memory: Memory, values: Floats, seen: Bools) -> bool:
    """Whether every reading is exactly 0 though most usually are not, as when a gateway fills in blanks."""
    usual = memory.record("model/nonzero", share=0.0)["share"]
    reporting, nonzero = np.count_nonzero(seen), np.count_nonzero(values)
    if nonzero:
        memory["model/nonzero"] = {"share": nonzero / reporting}
    return bool(reporting >= _ZERO_SENSORS and not nonzero and usual > _NONZERO_SHARE)


def coverage(weights: Floats, muted: Bools | None, readings: Floats | None) -> float:
    """The share of nodes with a usable reading. A muted one counts, unless it has never had any."""
    usable = int(np.count_nonzero(weights))
    if muted is not None:
        reporting = np.ones_like(muted) if readings is None else readings > 0
        if usable or not (reporting & ~muted).any():
            usable += int(np.count_nonzero(reporting & muted))
    return usable / len(weights)


def too_few(memory: Memory, coverage: float) -> bool:
    """Whether under half of the usual nodes reported. A lasting loss becomes usual in the end."""
    usual = memory.record("model/coverage", share=coverage)["share"]
    memory["model/coverage"] = {"share": usual + (coverage - usual) / _COVERAGE_MEMORY[coverage <= usual]}
    return bool(coverage < usual / 2 or coverage == 0)
