"""The rows of a stream's events, and which of them each of the detector's numbers stands for.

The two differ because a rescan numbers its events afresh, while a stored id never changes.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Table, bindparam, delete, insert, select, update

from hotgraph.detectors.snapshot import Cluster, Event, Result

from ..reading.queries import in_stream
from ..schema.inserts import insert_rows
from ..schema.tables import (
    AnyRow,
    event_id,
    event_measures,
    event_nodes,
    events,
    nodes,
    stored_time,
    tracks,
    withdrawn_detections,
)
from ..streams import paging
from ..streams.lookups import interval
from ..streams.measures import setting_of

DRIFT = 7
"""By how many snapshots revised data may move an event, and it is still the same one."""
NOT_WITHDRAWN = {"withdrawn": False, "withdrawn_at": None, "withdrawn_reason": None}

_e, _t = events.c, tracks.c
_TRACKED = select(*_e[tuple(field.name for field in fields(Event))]).join(tracks, _t.event_id == _e.id)
_TRACKED = _TRACKED.where(_t.stream == bindparam("of"), _t.number == bindparam("number"))
_UPDATE = update(events).where(_e.id == bindparam("event"))


class Events:
    """One stream's, within a transaction."""

    def __init__(self, connection: Connection, stream: AnyRow) -> None:
        self._connection, self._stream = connection, stream
        self._ids: dict[int, int] = {}
        self._rows: dict[int, Event] = {}
        self._joined: dict[Table, dict[tuple[int, str], datetime]] = defaultdict(dict)
        self.last_event: int = stream.last_event
        """The highest id given so far, less the stream's offset. None is ever given twice."""

    def follow(self, result: Result) -> Result:
        """Take in a scan's events. Returns it with them as they are stored, counting the new ones."""
        before, parts = self.last_event, defaultdict(list)
        for event in result.events:
            if self._known(event.id) is None and (cluster := _opening(event, result)):
                self._open(event, cluster, result.time)
            if event.id in self._ids:
                parts[self._ids[event.id]].append(event)
        clusters = tuple(replace(one, event=self._ids.get(one.event or 0)) for one in result.clusters)
        for id, its_parts in parts.items():
            self._advance(id, its_parts, [one for one in clusters if one.event == id], result.time)
        stored = tuple(self._rows[id] for id in sorted(parts))
        return replace(result, events=stored, clusters=clusters, opened=self.last_event - before)

    def new_id(self) -> int:
        self.last_event += 1
        return event_id(self._stream.number, self.last_event)

    def add(self, id: int, cluster: Cluster, time: datetime) -> None:
        """The name of its place is copied, so that not even a new node table changes it."""
        node = cluster.most_unusual(
            setting_of(self._stream.settings, next(iter(cluster.measures), None), "kind")
        )
        name = select(nodes.c.name).where(nodes.c.stream == self._stream.name, nodes.c.node == node)
        row = {"id": id, "stream": self._stream.name, "place": self._connection.scalar(name) or node}
        row |= {"started": time, "last_seen": time, "peak_score": 0.0, "peak_size": 0, **NOT_WITHDRAWN}
        self._connection.execute(insert(events), row)

    def tracked(self) -> dict[int, int]:
        """The id for each of the detector's numbers."""
        query = select(_t.number, _t.event_id).where(_t.stream == self._stream.name)
        return dict(self._connection.execute(query).all())

    def track_only(self, ids: Mapping[int, int]) -> None:
        self._connection.execute(delete(tracks).where(_t.stream == self._stream.name))
        insert_rows(self._connection, tracks, [(self._stream.name, int(n), id) for n, id in ids.items()])
        self._ids, self._rows = {}, {}

    def flush(self) -> None:
        for event in self._rows.values():
            values: dict[str, Any] = {name: value for name, value in vars(event).items() if name != "id"}
            self._connection.execute(_UPDATE, values | {"event": event.id})
        dialect = self._connection.dialect
        for table, joined in self._joined.items():
            rows = [(*key, stored_time(time, dialect)) for key, time in joined.items()]
            insert_rows(self._connection, table, rows, "keep")
        self._joined.clear()

    def _known(self, number: int) -> int | None:
        if number not in self._ids:
            row = self._connection.execute(_TRACKED, {"of": self._stream.name, "number": int(number)}).first()
            if row is None:
                return None
            self._ids[number] = row.id
            self._rows.setdefault(row.id, Event(*row))
        return self._ids[number]

    def _open(self, event: Event, cluster: Cluster, time: datetime) -> None:
        if id := self._just_withdrawn(cluster, time):
            self._connection.execute(_UPDATE, {"event": id, **NOT_WITHDRAWN})
            for table in (event_nodes, event_measures, withdrawn_detections):
                self._connection.execute(delete(table).where(table.c.event_id == id))
        else:
            self.add(id := self.new_id(), cluster, time)
        peak = (0.0, 0) if cluster.event == event.id else (float(event.peak_score), int(event.peak_size))
        self._ids[event.id], self._rows[id] = id, Event(id, time, time, None, *peak)
        self._connection.execute(
            insert(tracks).values(stream=self._stream.name, number=int(event.id), event_id=id)
        )
        paging.propose(self._connection, self._stream.name, [id])

    def _just_withdrawn(self, cluster: Cluster, time: datetime) -> int | None:
        """An event of this place that revised data had only put off."""
        since = time - DRIFT * interval(self._stream.settings)
        query = select(_e.id).where(in_stream(events, self._stream.name, by_index=False), _e.withdrawn)
        query = query.where(_e.ended >= since, _e.last_seen >= since).order_by(_e.last_seen.desc(), _e.id)
        candidates = self._connection.scalars(query).all()
        return next((id for id in candidates if nodes_of(self._connection, id) & set(cluster.nodes)), None)

    def _advance(self, id: int, parts: Sequence[Event], clusters: Sequence[Cluster], time: datetime) -> None:
        """A rescan may have left it in several parts. It ends with the last."""
        row = self._rows[id]
        if clusters:
            score = max(row.peak_score, *(float(one.score) for one in clusters))
            size = max(row.peak_size, sum(len(one.nodes) for one in clusters))
            row = replace(row, last_seen=time, peak_score=score, peak_size=size)
            for node in (node for one in clusters for node in one.nodes):
                self._joined[event_nodes].setdefault((id, node), time)
            for measure in (measure for one in clusters for measure in one.measures):
                self._joined[event_measures].setdefault((id, measure), time)
        if all(part.ended for part in parts):
            heirs = (self._known(part.merged_into) for part in parts if part.merged_into)
            row = replace(row, ended=time, merged_into=next((one for one in heirs if one != id), None))
        self._rows[id] = row


def _opening(event: Event, result: Result) -> Cluster | None:
    """Its cluster, or its heir's if it has merged in the snapshot that opened it."""
    heirs = {one.id: one.merged_into for one in result.events if one.merged_into}
    number = event.id
    while event.started == result.time and number in heirs:
        number = heirs[number]
    return next((one for one in result.clusters if one.event == number), None)


def nodes_of(connection: Connection, event: int) -> frozenset[str]:
    return frozenset(connection.scalars(select(event_nodes.c.node).where(event_nodes.c.event_id == event)))
