"""What a rescan has found so far. Nothing of it is in the database, so a crash loses only the work."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Literal, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from hotgraph.detectors.arrays import Bools
from hotgraph.detectors.graph import Graph
from hotgraph.detectors.snapshot import Result
from hotgraph.detectors.state import Changes, Entry, State, apply

from ...records import Reason
from ...schema.tables import AnyRow
from ...streams.checkpoints import is_wanted
from ...streams.contents import SOLE
from ...streams.snapshots import Version
from ..spool import Spool


class Sighting(NamedTuple):
    """A cluster in brief."""

    time: datetime
    rank: int
    since: datetime
    nodes: frozenset[str]
    alert: bool
    measures: frozenset[str] = frozenset()


@dataclass(eq=False)
class Found:
    """An event of the rescan, under the detector's number."""

    number: int
    sightings: list[Sighting] = field(default_factory=list)
    """From the rescan's start on."""
    carried: frozenset[str] = frozenset()
    """If it was open at the start, its nodes then."""
    ended: datetime | None = None
    merged_into: int | None = None


class Generation(NamedTuple):
    """The changes of state that lead up to a checkpoint."""

    changes: Changes
    time: datetime
    scans: int


def open_tracks(state: State) -> list[dict[str, Any]]:
    """Those with an id are events."""
    return list(cast(dict[str, Any], state.get("events", {})).get("open", []))


class _Change(NamedTuple):
    reason: Reason
    measure: str
    nodes: NDArray[np.uint8]
    """A bit for each."""


class Revisions:
    """Which readings differ from those behind the stored findings, and why."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._times: list[datetime] = []
        self._changes: list[_Change] = []

    def add(self, time: datetime, reason: Reason, changed: Mapping[str, Bools] | None = None) -> None:
        """`changed` has the nodes by measure. By default, it is all of every measure."""
        changed = {SOLE: np.ones(len(self._graph), np.bool_)} if changed is None else changed
        for measure, nodes in changed.items():
            if nodes.any():
                at = bisect_right(self._times, time)
                self._times.insert(at, time)
                self._changes.insert(at, _Change(reason, measure, np.packbits(nodes, bitorder="little")))

    def __contains__(self, time: datetime) -> bool:
        return bool(self._between(time, time))

    def behind(self, sighting: Sighting) -> Reason | None:
        """How its own readings have changed, if they have. Those of other measures are not its own."""
        changes = self._between(sighting.since, sighting.time)
        if sighting.measures:
            changes = [one for one in changes if one.measure == SOLE or one.measure in sighting.measures]
        at = self._positions(sighting.nodes) if changes else np.zeros(0, np.int64)
        return next((reason for reason, _, bits in changes if (bits[at >> 3] >> (at & 7) & 1).any()), None)

    def _between(self, first: datetime, last: datetime) -> list[_Change]:
        return self._changes[bisect_left(self._times, first) : bisect_right(self._times, last)]

    def _positions(self, nodes: Collection[str]) -> NDArray[np.int64]:
        index = self._graph.index
        return np.array([index[node] for node in nodes if node in index], np.int64)


class Draft:
    """Made by `Writer.draft`. Each snapshot after `read_until` is stepped on `state`, and then added.

    The steps before `start` only bring the state up to there: their findings are on record, and stay.
    """

    def __init__(
        self,
        base: AnyRow,
        state: dict[str, Entry],
        start: datetime,
        requests: Sequence[AnyRow],
        steps: int,
        graph: Graph,
        folder: Path | None,
    ) -> None:
        self.base, self.state, self.requests = base, state, requests
        self.start: datetime = start if base.time is None else max(start, base.time + timedelta.resolution)
        self.last_time: datetime | None = base.time
        self.read_until: datetime | None = base.time
        """Later than that if the last snapshots were refused."""
        self.scans: int = base.scans
        self._nodes = len(graph)
        self.steps_left = steps
        """About how many there are to take before the stream has nothing more to scan."""
        self.results: Spool[Result] = Spool(folder)
        self.generations: Spool[Generation] = Spool(folder)
        self.changes: Changes = {}
        """Since the last of the generations."""
        self.revisions = Revisions(graph)
        self.versions: dict[datetime, tuple[int, Literal["scanned", "refused"]]] = {}
        """Which version of each time it took, from the start on, and what became of that."""
        self.revised: set[datetime] = set()
        """The times of those versions that had not been scanned."""
        self.scanned: list[datetime] = []
        """The times of the results."""
        self.found: dict[int, Found] = {}
        self.unpaged: list[Sighting] = []

    @property
    def recompute_from(self) -> datetime | None:
        return min((one.since for one in self.requests if one.recompute), default=None)

    def apply(self, changes: Changes) -> None:
        apply(self.state, changes)
        self.changes |= changes

    def add(self, version: Version, result: Result | None, changes: Changes) -> None:
        """The first running totals have no result."""
        time = version.snapshot.time
        self._take(version, "scanned")
        if result and time >= self.start:
            self._note(result)
        self.apply(changes)
        self.last_time, self.steps_left = time, max(self.steps_left - 1, 0)
        self.scans += result is not None
        if result and is_wanted(self.scans, self.steps_left, self._nodes):
            self.generations.append(Generation(self.changes, time, self.scans))
            self.changes = {}

    def refuse(self, version: Version) -> None:
        """The detector cannot scan it under the present settings."""
        self._take(version, "refused")

    def _take(self, version: Version, status: Literal["scanned", "refused"]) -> None:
        time = self.read_until = version.snapshot.time
        if time >= self.start:
            self.versions[time] = version.number, status
        if version.changed is not None:
            self.revised.add(time)
            if status == "scanned":
                self.revisions.add(time, "revised", version.changed)

    def note_carried(self) -> None:
        """Which events are open at the start. Call it before the first result, or at the end if none came."""
        if not self.scanned:
            carried = (track for track in open_tracks(self.state) if track["id"])
            self.found = {one["id"]: Found(one["id"], carried=frozenset(one["nodes"])) for one in carried}

    def _note(self, result: Result) -> None:
        self.note_carried()
        self.scanned.append(result.time)
        self.results.append(result)
        for event in result.events:
            found = self.found.setdefault(event.id, Found(event.id))
            found.ended, found.merged_into = event.ended, event.merged_into
        for rank, one in enumerate(result.clusters, 1):
            if one.event or one.unpaged:
                nodes, measures = frozenset(one.nodes), frozenset(one.measures)
                sighting = Sighting(result.time, rank, one.since, nodes, bool(one.alert), measures)
                (self.found[one.event].sightings if one.event else self.unpaged).append(sighting)
