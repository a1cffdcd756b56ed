"""Running totals to the increase in each interval.

An increase depends on the totals before it. So a daemon stores totals as they came, and takes increases as it
scans, with the last totals in the stream's state. A rescan then mends all that a revised total touches.
"""

import logging
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from hotgraph.detectors.arrays import Floats
from hotgraph.detectors.snapshot import Snapshot
from hotgraph.detectors.state import Changes, Entry, Memory, State, apply
from hotgraph.detectors.state.memory import prefix_of

from ...common.wording import stamp
from ..options import ReadOptions
from .denominators import shared_out
from .intervals import MICROSECOND, to_micros
from .source_rows import by_measure, stacked

log = logging.getLogger(__name__)

_RESET = 0.1
"""A total that falls to this share or less has started again from zero."""


class Totals(NamedTuple):
    """What is known of each node after some snapshot; NaN where nothing is."""

    total: Floats
    micros: Floats
    """When it had that total."""
    peak: Floats
    """The total before a fall, until it rises again."""


def _step(before: Totals, totals: Floats, micros: int, every: timedelta | None) -> tuple[Floats, Totals]:
    seen, fell, rose = ~np.isnan(totals), totals < before.total, totals > before.total
    # A total that comes straight back from a fall had only dropped out, and those cases are not new.
    increase = totals - np.where(rose & (totals >= before.peak), before.peak, before.total)
    increase[fell] = np.where(totals <= _RESET * before.total, totals, np.nan)[fell]
    if every:
        increase /= np.maximum(np.rint((micros - before.micros) / (every / MICROSECOND)), 1)
    peak = np.where(fell, np.fmax(before.peak, before.total), np.where(rose, np.nan, before.peak))
    return increase, Totals(np.where(seen, totals, before.total), np.where(seen, micros, before.micros), peak)


def take_increase(
    state: State, snapshot: Snapshot, every: timedelta | None, options: ReadOptions
) -> tuple[Snapshot | None, Changes]:
    """What to scan for these totals, and what to remember. The first only set the start, and give None."""
    taken, changes = {}, Changes()
    for name, part in by_measure(snapshot).items():
        entry = f"totals/{prefix_of(name)}nodes/last"
        increase, changes[entry] = _increase(
            Memory(state).array(entry, 4, len(part.values)), part, every, options
        )
        if entry in state:
            taken[name] = Snapshot(snapshot.time, increase, part.baseline)
    if not taken:
        log.info("the running totals of %s are the start; increases follow", stamp(snapshot.time))
        return None, changes
    whole = stacked(snapshot.time, taken)
    return shared_out(whole) if options.denominator_column else whole, changes


def _increase(
    stored: Floats, snapshot: Snapshot, every: timedelta | None, options: ReadOptions
) -> tuple[Floats, Floats]:
    """And what to store: a row that marks its nodes, since a new one gets zeros; then the `Totals`."""
    totals = snapshot.values
    before = Totals(*np.where(stored[0], stored[1:], np.nan))
    if options.absent == "zero":  # a zero stands for a node that has no row, and so no new cases
        totals = np.where(totals == 0, np.nan_to_num(before.total), totals)
    increase, after = _step(before, totals, to_micros(snapshot.time), every)
    return increase, np.array([np.ones(len(totals)), *after])


def increases(
    snapshots: Iterable[Snapshot], every: timedelta | None, options: ReadOptions
) -> Iterator[Snapshot]:
    state: dict[str, Entry] = {}
    for snapshot in snapshots:
        increase, changes = take_increase(state, snapshot, every, options)
        apply(state, changes)
        if increase is not None:
            yield increase
