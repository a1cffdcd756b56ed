"""The rows behind a snapshot, which a daemon stores so that later ones can be merged in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple, Self

import numpy as np

from hotgraph.detectors.snapshot import Snapshot

from ..tables.blocks import run_starts
from .spool import Rows


class Origin(NamedTuple):
    rows: Rows
    aggregate: str | None
    zero_filled: bool
    cases: bool
    finish: Callable[[Snapshot], Snapshot] | None = None
    """What was done to the combined rows, if it depends on all the nodes."""


@dataclass(frozen=True, eq=False)
class Sourced(Snapshot):
    origin: Origin | None = field(default=None, init=False)
    """Not copied by `dataclasses.replace`, since other values no longer follow from these rows."""
    parts: Mapping[str, Snapshot] | None = field(default=None, init=False)
    """Of several measures, a snapshot of each, with its own origin."""

    def made_from(self, origin: Origin) -> Self:
        object.__setattr__(self, "origin", origin)
        return self


def by_measure(snapshot: Snapshot) -> Mapping[str, Snapshot]:
    """A snapshot for each measure. A stream's only one has the empty name."""
    if not snapshot.measures:
        return {"": snapshot}
    baselines = [None] * len(snapshot.measures) if snapshot.baseline is None else snapshot.baseline
    return getattr(snapshot, "parts", None) or {
        name: Snapshot(
            snapshot.time, values, None if baseline is None or np.isnan(baseline).all() else baseline
        )
        for name, values, baseline in zip(snapshot.measures, snapshot.values, baselines, strict=True)
    }


def stacked(time: datetime, parts: Mapping[str, Snapshot]) -> Snapshot:
    """Undoes `by_measure`."""
    if "" in parts:
        return parts[""]
    values, baseline = np.array([part.values for part in parts.values()]), None
    if any(part.baseline is not None for part in parts.values()):
        baseline = np.array(
            [part.values * np.nan if part.baseline is None else part.baseline for part in parts.values()]
        )
    whole = Sourced(time, values, baseline, measures=tuple(parts))
    object.__setattr__(whole, "parts", parts)
    return whole


def each_once(rows: Rows) -> Rows:
    """One row for each node and time, with a value if any has one."""
    rows = rows[np.lexsort((rows["value"], rows["time"], rows["node"]))]
    return rows.compress(run_starts(rows["node"]) | run_starts(rows["time"]))
