"""All that is known of one time: the readings of each of its measures, and how they lie in a row."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hotgraph.detectors.arrays import Bools, Floats, Ints
from hotgraph.detectors.snapshot import Snapshot

from ..schema.encoding import compress, encode, unpack
from .readings import Cells, Readings, Rules, merge

SOLE = ""
"""Stands for the name of a stream's only measure."""


class Delivered(NamedTuple):
    """How one measure of a snapshot came about."""

    rows: NDArray[Any] | None = None
    """The readings behind it; by default, its values."""
    rules: Rules = Rules()


class Encoded(NamedTuple):
    data: bytes
    readings: bytes | None
    """None if they follow from the data."""
    measures: str | None


def rows_by_measure(snapshot: Snapshot, array: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """Of an array that is shaped as the snapshot's values are."""
    return dict(zip(snapshot.measures, array, strict=True)) if snapshot.measures else {SOLE: array}


@dataclass(frozen=True)
class Content:
    parts: dict[str, Cells]
    """By measure, in the order of their names."""

    @classmethod
    def of_snapshot(cls, snapshot: Snapshot, delivered: Mapping[str, Delivered] | None = None) -> Self:
        parts, baselines = (
            {},
            {} if snapshot.baseline is None else rows_by_measure(snapshot, snapshot.baseline),
        )
        for name, values in sorted(rows_by_measure(snapshot, snapshot.values).items()):
            baseline = baselines.get(name)
            if name and baseline is not None and np.isnan(baseline).all():
                baseline = None
            rows = delivered[name].rows if delivered and name in delivered else None
            parts[name] = Cells.of_snapshot(Snapshot(snapshot.time, values, baseline), rows)
        return cls(parts)

    @classmethod
    def decoded(cls, stored: Encoded, offset: int = 0) -> Self:
        """`offset` is that of the readings, if they were not stored."""
        table, readings = unpack(stored.data), unpack(stored.readings)
        if stored.measures is None:
            return cls({SOLE: Cells.of_table(table, offset) if readings is None else Cells(table, readings)})
        parts, size = {}, table.shape[2]
        for at, (name, its) in enumerate(zip(json.loads(stored.measures), table, strict=True)):
            its = its[:1] if np.isnan(its[1:]).all() else its
            if readings is None:
                parts[name] = Cells.of_table(its, offset)
            else:
                parts[name] = Cells(its, _shifted(readings[readings["node"] // size == at], -at * size))
        return cls(parts)

    def encoded(self) -> Encoded:
        """Several measures' readings are numbered as if their nodes followed one another."""
        readings = None
        if not all(part.is_plain for part in self.parts.values()):
            each = [_shifted(part.readings, at * self.size) for at, part in enumerate(self.parts.values())]
            readings = compress(encode(np.concatenate(each)))
        names = None if SOLE in self.parts else json.dumps(list(self.parts))
        return Encoded(compress(encode(self.table)), readings, names)

    @property
    def size(self) -> int:
        return int(next(iter(self.parts.values())).table.shape[-1])

    @property
    def table(self) -> Floats:
        """The values, and below them any baseline. Of several measures, one such table for each."""
        if SOLE in self.parts:
            return self.parts[SOLE].table
        height = max(len(part.table) for part in self.parts.values())
        return np.array([_padded(part.table)[:height] for part in self.parts.values()])

    @property
    def values(self) -> Floats:
        return self.table[..., 0, :]

    @property
    def digest(self) -> str:
        names = b"" if SOLE in self.parts else encode(list(self.parts))
        return hashlib.sha256(names + self.table.tobytes()).hexdigest()[:32]

    def snapshot(self, time: datetime) -> Snapshot:
        return as_snapshot(time, self.table, () if SOLE in self.parts else tuple(self.parts))

    def moved(self, positions: Ints, size: int) -> Self:
        return type(self)({name: part.moved(positions, size) for name, part in self.parts.items()})

    def same_as(self, other: Self) -> bool:
        """Down to the readings."""
        return self.parts.keys() == other.parts.keys() and all(
            part.same_as(other.parts[name]) for name, part in self.parts.items()
        )

    def differences(self, other: Self | None) -> dict[str, Bools]:
        """For each measure in which any do, the nodes whose value or baseline differs."""
        blank, found = np.full((2, self.size), np.nan), {}
        both = self.parts, other.parts if other else {}
        for name in both[0].keys() | both[1].keys():
            these, those = (_padded(parts[name].table) if name in parts else blank for parts in both)
            differing = ((these != those) & ~(np.isnan(these) & np.isnan(those))).any(axis=0)
            if differing.any():
                found[name] = differing
        return found

    def merged(self, new: Self, rules: Mapping[str, Rules]) -> tuple[Self, Self | None]:
        """With the new readings, and those of them that are held. A measure that they lack stays as it is."""
        if (SOLE in self.parts) != (SOLE in new.parts):  # the config has changed what the rows mean
            return new, None
        parts, held = dict(self.parts), {}
        for name, part in new.parts.items():
            if name not in parts:
                parts[name] = part
                continue
            parts[name], aside = merge(parts[name], part.readings, rules[name])
            if len(aside):
                held[name] = Cells(np.full_like(self.parts[name].table, np.nan), aside)
        return type(self)(dict(sorted(parts.items()))), type(self)(held) if held else None


def as_snapshot(time: datetime, table: Floats, measures: tuple[str, ...]) -> Snapshot:
    baseline = table[..., 1, :] if table.shape[-2] > 1 else None
    return Snapshot(time, table[..., 0, :], baseline, measures=measures)


def _padded(table: Floats) -> Floats:
    return table if len(table) > 1 else np.vstack([table, np.full_like(table, np.nan)])


def _shifted(readings: Readings, by: int) -> Readings:
    readings = readings.copy()
    readings["node"] += by
    return readings
