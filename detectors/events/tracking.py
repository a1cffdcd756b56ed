"""Significant clusters followed from one snapshot to the next. One that is paged is an event."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from ..graph import Graph
from ..outlook import together
from ..settings import Settings
from ..snapshot import Cluster, Departure, Event
from ..state import Memory
from ..times import utc_text
from .allowance import Rival, allows, remembered

PATIENCE = 3
"""An event outlasts this many snapshots in a row without a cluster."""

_SILENCE = timedelta(days=4)
"""Nights and weekends without data do not end an event, but a longer silence does."""

_FOOTPRINT = 6
"""A node belongs to an event for this many snapshots after it was last in one of its clusters."""

_SETTLED = 10
"""After this many snapshots without gaining ground, what starts beside an event is a new one."""

_FOLLOWED = 0.001
"""From this p-value a cluster is followed even if the budget is finer, so it can grow until it alerts."""


class Levels(NamedTuple):
    """P-values."""

    followed: float
    """Starts a track."""
    sustaining: float
    """Keeps one going. It is looser than the budget, or events would flap."""

    @classmethod
    def of(cls, settings: Settings) -> "Levels":
        followed = max(settings.budget, _FOLLOWED)
        return cls(followed, max(followed, min(5 * followed, 0.1)))


def judged(cluster: Cluster, settings: Settings) -> Cluster:
    """With `alert` set if it is significant, and departs by at least `min_change`."""
    alert = cluster.p_value is not None and cluster.p_value <= settings.budget and _matters(cluster, settings)
    return cluster if alert == cluster.alert else _with(cluster, alert=alert)


def _with(cluster: Cluster, **changes: Any) -> Cluster:
    """`dataclasses.replace`, several times as fast."""
    changed = object.__new__(Cluster)
    vars(changed).update(vars(cluster), **changes)
    return changed


def _matters(cluster: Cluster, settings: Settings) -> bool:
    for part in cluster.departures or [Departure("", cluster.direction, cluster.values, cluster.expected)]:
        own = settings.of_measure(part.measure)
        if own.least_change is None:
            return True
        observed, expected = together(zip(part.values, part.expected, strict=True), own.kind)
        if observed is not None and own.least_change.is_met(observed, expected):
            return True
    return False


class Sighting(NamedTuple):
    cluster: Cluster
    gains_ground: bool = True
    """Whether the part of it outside its event is significant by itself."""


@dataclass(eq=False)
class Track:
    """An open event, or with an `id` of 0 one that has not been paged, as it is stored."""

    id: int
    started: str
    last_seen: str
    began: str = ""
    """When it was first followed, which may be before it was paged."""
    peak_score: float = 0.0
    peak_size: int = 0
    severity: float = 0.0
    """Its greatest strength."""
    age: int = 0
    grown: int = 0
    """Its age when it last gained ground."""
    quiet: int = 0
    nodes: dict[str, int] = field(default_factory=dict)
    """Its age when each node was last in it."""

    @property
    def settled(self) -> bool:
        return self.age - self.grown >= _SETTLED

    @property
    def rival(self) -> Rival:
        return Rival(self.started if self.id else self.began, self.severity, self.id > 0)

    def event(self, ended: datetime | None = None, merged_into: int | None = None) -> Event:
        started, last_seen = datetime.fromisoformat(self.started), datetime.fromisoformat(self.last_seen)
        return Event(self.id, started, last_seen, ended, self.peak_score, self.peak_size, merged_into)

    def add(self, cluster: Cluster, time: datetime) -> None:
        self.last_seen, self.quiet = utc_text(time), 0
        self.severity = max(self.severity, cluster.strength)
        if self.id:
            self.peak_score = max(self.peak_score, cluster.score)
        kept = {node: age for node, age in self.nodes.items() if self.age - age < _FOOTPRINT}
        self.nodes = kept | dict.fromkeys(cluster.nodes, self.age)


class Tracker:
    """The events of one stream during one step."""

    def __init__(self, memory: Memory, graph: Graph, settings: Settings, time: datetime) -> None:
        self._memory, self._graph, self._settings, self._time = memory, graph, settings, time
        self.levels = Levels.of(settings)
        stored = memory.record("events", count=0, open=[], time=None)
        last = stored["time"] and datetime.fromisoformat(stored["time"])
        if last and time <= last:
            raise ValueError(f"snapshots must come in time order, but {time} follows {last}")
        self._count: int = stored["count"]
        self._open = [Track(**track) for track in stored["open"]]
        self._ended: list[list[Any]] = []
        self._closed: list[Event] = []
        self.opened = 0
        if last and time - last > max(_SILENCE, (PATIENCE + 2) * (settings.every or time - last)):
            self._close(self._open)

    @property
    def events(self) -> tuple[Event, ...]:
        events = [*self._closed, *(track.event() for track in self._open if track.id)]
        return tuple(sorted(events, key=lambda event: event.id))

    @property
    def followed(self) -> int:
        """How many tracks are open, paged or not."""
        return len(self._open)

    def touching(self, nodes: Collection[str]) -> list[Track]:
        """The oldest event first, and those that were not paged last."""
        touched = (track for track in self._open if not track.nodes.keys().isdisjoint(nodes))
        return sorted(touched, key=lambda track: track.id or np.inf)

    def follow(self, sightings: Sequence[Sighting], outage: bool) -> tuple[Cluster, ...]:
        """Open, continue, merge and close events. A cluster keeps its `alert` only if its event is paged."""
        for track in self._open:
            track.age += 1
            track.quiet += not outage
        placed = [self._place(sighting) for sighting in sightings]
        followed = []
        for (cluster, _), own in zip(sightings, placed, strict=True):
            # A later cluster may have joined its track to another.
            heir = self.touching(cluster.nodes)[0] if own and own not in self._open else own
            event = (heir.id if heir else 0) or None
            alert, unpaged = cluster.alert and bool(event), cluster.alert and not event
            same = (event, alert, unpaged) == (cluster.event, cluster.alert, cluster.unpaged)
            followed.append(cluster if same else _with(cluster, event=event, alert=alert, unpaged=unpaged))
        self._note_sizes(followed)
        self._close([track for track in self._open if track.quiet > PATIENCE])
        still_open = [vars(track) for track in self._open]
        self._memory["events"] = {"count": self._count, "open": still_open, "time": utc_text(self._time)}
        return tuple(followed)

    def _note_sizes(self, clusters: Sequence[Cluster]) -> None:
        for track in self._open:
            size = sum(len(cluster.nodes) for cluster in clusters if cluster.event == track.id)
            track.peak_size = max(track.peak_size, size)

    def _place(self, sighting: Sighting) -> Track | None:
        cluster = sighting.cluster
        if cluster.p_value is None or cluster.p_value > self.levels.sustaining:
            return None
        touched = self.touching(cluster.nodes)
        if cluster.p_value > self.levels.followed:
            touched = touched[:1]
        elif not touched:
            beside = [track for track in self.touching(self._around(cluster)) if not track.settled]
            touched = beside[:1] or [self._begin()]
        if not touched:
            return None
        track, *others = touched
        for other in others:
            track.nodes = dict.fromkeys(other.nodes, track.age) | track.nodes
        self._close(others, merged_into=track.id)
        if cluster.alert and not track.id and self._worth_a_page(track, cluster.strength):
            self._count, self.opened = self._count + 1, self.opened + 1
            track.id, track.started = self._count, utc_text(self._time)
        track.add(cluster, self._time)
        track.grown = track.age if sighting.gains_ground else track.grown
        return track

    def _worth_a_page(self, track: Track, strength: float) -> bool:
        others = [*self._past(), *(other.rival for other in self._open if other is not track)]
        return allows(self._settings.allowance, self._time, strength, others)

    def _past(self) -> list[Rival]:
        return [
            Rival(*entry) for entry in (self._ended or self._memory.record("events/past", ended=[])["ended"])
        ]

    def _around(self, cluster: Cluster) -> set[str]:
        graph = self._graph
        return {graph.ids[other] for node in cluster.nodes for other in graph.neighbours(graph.index[node])}

    def _begin(self) -> Track:
        now = utc_text(self._time)
        self._open.append(Track(0, now, now, now))
        return self._open[-1]

    def _close(self, tracks: list[Track], merged_into: int | None = None) -> None:
        if tracks:
            self._closed += [track.event(self._time, merged_into) for track in tracks if track.id]
            # One that joins another before it was paged is the same incident, and must not count twice.
            ended = [*self._past(), *(track.rival for track in tracks if track.id or merged_into is None)]
            self._ended = [list(one) for one in remembered(self._settings.allowance, self._time, ended)]
            self._memory["events/past"] = {"ended": self._ended}
            self._open = [track for track in self._open if track not in tracks]
