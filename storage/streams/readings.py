"""One time's readings, by node, and how those that come later are merged in."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hotgraph.detectors.arrays import Bools, Floats, Ints
from hotgraph.detectors.snapshot import Snapshot

Overlap = Literal["replace", "add", "hold"]
"""What a reading does to a stored one of the same node and time. `hold` keeps it aside."""

Readings = NDArray[np.void]
READING = np.dtype(
    [("node", "<i4"), ("offset", "<i8"), ("value", "<f8"), ("baseline", "<f8"), ("weight", "<u4")]
)
"""`offset` is microseconds into the interval, and `weight` how many readings the row stands for."""
WHOLE = -1
"""The offset of a value that was stored without its readings. It overlaps any reading of its node."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_REDUCERS = {"sum": np.add, "min": np.minimum, "max": np.maximum}


@dataclass(frozen=True)
class Rules:
    """How a delivery's readings join those that are stored."""

    aggregate: str = "last"
    zero_filled: bool = False
    """Whether a node without a reading has the value 0."""
    overlap: Overlap = "replace"
    receipt: str | None = None
    """Names the delivery, so that what adds up is not added again when it is resent."""
    finish: Callable[[Snapshot], Snapshot] | None = None
    """What is done to the combined readings of all nodes, such as sharing out cases by population."""


@dataclass(frozen=True)
class Cells:
    table: Floats
    """The values, and below them any baseline."""
    readings: Readings

    @classmethod
    def of_table(cls, table: Floats, offset: int = 0) -> Self:
        """With one reading for each node that has a value or a baseline."""
        nodes = np.flatnonzero(~np.isnan(table).all(axis=0))
        baseline = table[1, nodes] if len(table) > 1 else np.nan
        return cls(table, _readings(nodes, offset, table[0, nodes], baseline, 1))

    @classmethod
    def of_snapshot(cls, snapshot: Snapshot, rows: NDArray[Any] | None = None) -> Self:
        """`rows` are the readings behind it, with their `time` in microseconds since 1970."""
        given = [snapshot.values] if snapshot.baseline is None else [snapshot.values, snapshot.baseline]
        table = _canonical(np.array(given, "<f8"))
        if rows is None:
            return cls.of_table(table)
        offsets = rows["time"] - (snapshot.time - _EPOCH) // timedelta(microseconds=1)
        return cls(table, _readings(rows["node"], offsets, rows["value"], rows["baseline"], rows["weight"]))

    @property
    def is_plain(self) -> bool:
        """Whether the readings follow from the table, and so need not be stored."""
        known = self.readings[~(np.isnan(self.readings["value"]) & np.isnan(self.readings["baseline"]))]
        return _same(known, self.of_table(self.table).readings)

    def same_as(self, other: Self) -> bool:
        return self.table.tobytes() == other.table.tobytes() and (
            _same(self.readings, other.readings) or (self.is_plain and other.is_plain)
        )

    def moved(self, positions: Ints, size: int) -> Self:
        """On another graph, where the nodes are at these positions; -1 for those that have gone."""
        table = np.full((len(self.table), size), np.nan)
        table[:, positions[positions >= 0]] = self.table[:, positions >= 0]
        readings = self.readings.copy()
        readings["node"] = positions[readings["node"]]
        return replace(self, table=table, readings=_sorted(readings[readings["node"] >= 0]))


class Merged(NamedTuple):
    cells: Cells
    held: Readings
    """The new readings that overlap stored ones, if the rules do not say what they do."""


def merge(old: Cells, new: Readings, rules: Rules) -> Merged:
    """Only the nodes of the new readings change. A blank is no reading, and so erases none."""
    stored, held = old.readings, new[:0]
    real = ~np.isnan(stored["value"])
    if rules.zero_filled:
        real &= (stored["offset"] != WHOLE) | (stored["value"] != 0)
    blank = np.isnan(new["value"])
    if rules.overlap == "hold":
        overlapping = _overlapping(new, stored[real]) & ~blank
        new, held, blank = new[~overlapping], new[overlapping], blank[~overlapping]
    new = new[~(blank & _overlapping(new, stored[real]))]
    gone = _overlapping(stored, new) & ~(real & (rules.overlap == "add"))
    readings = _sorted(np.concatenate([stored[~gone], new]))
    table = np.vstack([old.table, np.full_like(old.table, np.nan)])[:2]
    if rules.finish and len(readings) and (readings["offset"] != WHOLE).all():
        nodes, values, baselines = _combine(readings, rules.aggregate)
        table[:, nodes] = values, baselines
        finished = rules.finish(Snapshot(_EPOCH, table[0], table[1]))
        table = np.array([finished.values, finished.baseline])
    elif len(new):
        nodes, values, baselines = _combine(readings[np.isin(readings["node"], new["node"])], rules.aggregate)
        table[0, nodes] = values
        table[1, nodes] = np.where(np.isnan(baselines), table[1, nodes], baselines)
    return Merged(Cells(_canonical(table[:1] if np.isnan(table[1]).all() else table), readings), held)


def _overlapping(these: Readings, those: Readings) -> Bools:
    """Which of these have the node and time of one of those."""
    _, ranks = np.unique(np.concatenate([these["offset"], those["offset"]]), return_inverse=True)
    keys = ranks.astype(np.int64) << 32 | np.concatenate([these["node"], those["node"]])
    found: Bools = np.isin(keys[: len(these)], keys[len(these) :])
    found |= np.isin(these["node"], those["node"][those["offset"] == WHOLE])
    found |= (these["offset"] == WHOLE) & np.isin(these["node"], those["node"])
    return found


def _combine(readings: Readings, aggregate: str) -> tuple[Ints, Floats, Floats]:
    """Each node's value and baseline, to the last bit as the reader makes them from one file."""
    blank = np.isnan(readings["value"])
    readings = readings[~(blank & np.isin(readings["node"], readings["node"][~blank]))]
    if aggregate != "last":
        readings = readings[np.lexsort([readings[key] for key in ("baseline", "value", "offset", "node")])]
    starts = np.flatnonzero(np.diff(readings["node"], prepend=-1))

    def combined(field: str) -> Floats:
        if aggregate == "last":
            return np.asarray(readings[field][np.append(starts[1:], len(readings)) - 1])
        if aggregate == "mean":
            weights = readings["weight"]
            return np.asarray(
                np.add.reduceat(readings[field] * weights, starts) / np.add.reduceat(weights, starts)
            )
        return np.asarray(_REDUCERS[aggregate].reduceat(readings[field], starts))

    return readings["node"][starts], combined("value"), combined("baseline")


def _readings(nodes: Any, *columns: Any) -> Readings:
    readings = np.empty(len(nodes), READING)
    for name, column in zip(READING.names or (), (nodes, *columns), strict=True):
        readings[name] = _canonical(column) if name in ("value", "baseline") else column
    return _sorted(readings)


def _sorted(readings: Readings) -> Readings:
    return readings[np.lexsort((readings["offset"], readings["node"]))]


def _same(these: Readings, those: Readings) -> bool:
    return these.tobytes() == those.tobytes()


def _canonical(values: Any) -> Floats:
    """With one spelling for NaN and one for zero."""
    return np.where(np.isnan(values), np.nan, values + 0.0)
