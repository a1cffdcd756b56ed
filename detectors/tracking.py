"""Events: alerting clusters followed from one snapshot to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np

from .arrays import Bools
from .graph import Graph
from .settings import Settings
from .snapshot import Cluster, Event
from .state import Memory

PATIENCE = 3
"""An event outlasts this many snapshots in a row without a cluster."""

ABSORB_AFTER = 100
"""For this many snapshots, an event's nodes are kept out of what is learned."""

_FOOTPRINT = 6
"""A node belongs to an event for this many snapshots after it was last in one of its clusters."""


def sustaining_level(settings: Settings) -> float:
    """The p-value that keeps an open event going. It is looser than the budget, or events would flap."""
    return max(settings.budget, min(5 * settings.budget, 0.1))


def _decisive_level(settings: Settings, age: int) -> float:
    """The p-value from which an event's nodes stop being learned.

    A false alarm would feed on that. Most creep over the threshold, so a sudden onset needs less proof.
    """
    finest = 1 / (settings.replicates + 1) if settings.significance == "monte-carlo" else 0.0
    return max(settings.budget / (10 if age < 2 else 200), finest)


@dataclass
class _Track:
    """An open event, as it is stored."""

    id: int
    started: str
    last_seen: str
    peak_score: float = 0.0
    peak_size: int = 0
    age: int = 0
    quiet: int = 0
    decisive: bool = False
    nodes: dict[str, int] = field(default_factory=dict)
    """The event's age when each node was last in it."""

    def event(self, ended: datetime | None = None, merged_into: int | None = None) -> Event:
        started, last_seen = datetime.fromisoformat(self.started), datetime.fromisoformat(self.last_seen)
        return Event(self.id, started, last_seen, ended, self.peak_score, self.peak_size, merged_into)

    def add(self, cluster: Cluster, time: datetime) -> None:
        self.last_seen, self.quiet = time.isoformat(), 0
        self.peak_score = max(self.peak_score, cluster.score)
        self.peak_size = max(self.peak_size, len(cluster.nodes))
        kept = {node: age for node, age in self.nodes.items() if self.age - age < _FOOTPRINT}
        self.nodes = kept | dict.fromkeys(cluster.nodes, self.age)


class Tracker:
    """The events of one stream during one step."""

    def __init__(self, memory: Memory, graph: Graph, settings: Settings, time: datetime) -> None:
        self._memory, self._graph, self._settings, self._time = memory, graph, settings, time
        stored = memory.record("events", count=0, open=[], time=None)
        last = stored["time"] and datetime.fromisoformat(stored["time"])
        if last and time <= last:
            raise ValueError(f"snapshots must come in time order, but {time} follows {last}")
        self._count: int = stored["count"]
        self._open = [_Track(**track) for track in stored["open"]]
        self._closed: list[Event] = []
        self.opened = 0
        # Nights and weekends without data do not end an event, but a longer silence does.
        if last and time - last > max(timedelta(days=4), (PATIENCE + 2) * (settings.every or time - last)):
            self._close(self._open)

    @property
    def events(self) -> tuple[Event, ...]:
        events = [*self._closed, *(track.event() for track in self._open)]
        return tuple(sorted(events, key=lambda event: event.id))

    def held(self) -> Bools:
        """The nodes whose values must not become the new normal."""
        held, index = np.zeros(len(self._graph), dtype=np.bool_), self._graph.index
        for track in self._open:
            if track.decisive and track.age < ABSORB_AFTER:
                held[[index[node] for node in track.nodes if node in index]] = True
        return held

    def age(self, cluster: Cluster | None) -> int:
        """For how many snapshots the cluster's event has been open; 0 if it is new or there is none."""
        return next((track.age for track in self._open if cluster and track.id == cluster.event), 0)

    def follow(self, clusters: Sequence[Cluster], outage: bool) -> tuple[Cluster, ...]:
        """Open, continue, merge and close events, and give the clusters their ids."""
        for track in self._open:
            track.age += 1
            track.quiet += not outage
        ids = [self._place(cluster) for cluster in clusters]
        for event in self._closed:
            if event.merged_into:
                ids = [event.merged_into if id == event.id else id for id in ids]
        self._close([track for track in self._open if track.quiet > PATIENCE])
        still_open = [vars(track) for track in self._open]
        self._memory["events"] = {"count": self._count, "open": still_open, "time": self._time.isoformat()}
        return tuple(replace(cluster, event=id) for cluster, id in zip(clusters, ids, strict=True))

    def _place(self, cluster: Cluster) -> int | None:
        if cluster.p_value is None or cluster.p_value > sustaining_level(self._settings):
            return None
        touched = [track for track in self._open if not track.nodes.keys().isdisjoint(cluster.nodes)]
        if not cluster.alert:
            touched = touched[:1]
        elif not touched:
            around = self._around(cluster)
            touched = [track for track in self._open if not track.nodes.keys().isdisjoint(around)][:1]
            touched = touched or [self._begin()]
        if not touched:
            return None
        oldest, *others = touched
        for other in others:
            oldest.decisive |= other.decisive
            oldest.nodes = dict.fromkeys(other.nodes, oldest.age) | oldest.nodes
        self._close(others, merged_into=oldest.id)
        oldest.add(cluster, self._time)
        oldest.decisive |= cluster.p_value <= _decisive_level(self._settings, oldest.age)
        return oldest.id

    def _around(self, cluster: Cluster) -> set[str]:
        graph = self._graph
        return {graph.ids[other] for node in cluster.nodes for other in graph.neighbours(graph.index[node])}

    def _begin(self) -> _Track:
        self._count += 1
        self.opened += 1
        self._open.append(_Track(self._count, self._time.isoformat(), self._time.isoformat()))
        return self._open[-1]

    def _close(self, tracks: list[_Track], merged_into: int | None = None) -> None:
        self._closed += [track.event(self._time, merged_into) for track in tracks]
        self._open = [track for track in self._open if track not in tracks]
