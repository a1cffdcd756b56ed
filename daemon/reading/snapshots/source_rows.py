"""The rows behind a snapshot, which a daemon stores so that later ones can be merged in."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from hotgraph.detectors.snapshot import Snapshot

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

    def made_from(self, origin: Origin) -> Self:
        object.__setattr__(self, "origin", origin)
        return self


def each_once(rows: Rows) -> Rows:
    """One row for each node and time, with a value if any has one."""
    rows = rows[np.lexsort((rows["value"], rows["time"], rows["node"]))]
    return rows.compress(np.append(True, (np.diff(rows["node"]) != 0) | (np.diff(rows["time"]) != 0)))
