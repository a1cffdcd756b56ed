"""The SQL behind `History`. Each query finds its rows through an index, however long the history is."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    Integer,
    Table,
    and_,
    bindparam,
    cast,
    exists,
    func,
    select,
    text,
    union,
)

from hotgraph.detectors.graph import id_order

from ..records import Departure, Detection, DetectionNode, Event, EventNode, EventStep, Stream
from ..schema.tables import (
    AnyRow,
    Query,
    detection_measure_nodes,
    detection_measures,
    detection_nodes,
    detections,
    event_measures,
    event_nodes,
    event_number,
    events,
    labels,
    networks,
    nodes,
    requests,
    scans,
    snapshots,
    streams,
    withdrawn_detections,
)
from ..streams import mutes
from ..streams.lookups import interval
from ..streams.measures import measures_of

_every_scan = scans.alias("every_scan")
_first_time = select(func.min(_every_scan.c.time)).where(_every_scan.c.stream == streams.c.name)
_unscanned = select(func.count()).where(
    snapshots.c.stream == streams.c.name, snapshots.c.status.in_(("pending", "late", "corrected", "held"))
)
STREAMS: Query = (
    select(
        *streams.c["name", "settings", "last_time", "commits", "measures"],
        exists().where(requests.c.stream == streams.c.name).label("asked"),
        *networks.c["node_count", "edge_count"],
        *scans.c["learning", "coverage", "open_events", "outage"],
        _first_time.scalar_subquery().label("first_time"),
        _unscanned.scalar_subquery().label("unscanned"),
    )
    .select_from(streams)
    .outerjoin(networks, networks.c.digest == streams.c.network)
    .outerjoin(scans, (scans.c.stream == streams.c.name) & (scans.c.time == streams.c.last_time))
)

_SHOWN = detections, withdrawn_detections
"""An event's clusters are all in one of these."""
_peaks = (
    select(c.time)
    .where(c.event_id == events.c.id)
    .order_by(c.score.desc(), c.time)
    .limit(1)
    .scalar_subquery()
    for c in (table.c for table in _SHOWN)
)
_ADDITIONS = select(events.c.id, func.coalesce(*_peaks).label("peak_time"), labels.c.label, labels.c.note)
_ADDITIONS = _ADDITIONS.outerjoin(labels, labels.c.event_id == events.c.id).where(
    events.c.id.in_(bindparam("ids"))
)

_CLUSTER_KEY = "stream", "time", "rank"
_members = detection_nodes.c
_name = select(nodes.c.name).where(nodes.c.stream == _members.stream, nodes.c.node == _members.node)
_MEMBERS = select(_members.node, _name.scalar_subquery(), _members.value, _members.expected).where(
    *(_members[key] == bindparam(key) for key in _CLUSTER_KEY)
)
_of_measure, _of_measure_node = detection_measures.c, detection_measure_nodes.c
_DEPARTURES = select(*_of_measure["measure", "direction", "value", "expected"])
_DEPARTURES = _DEPARTURES.where(*(_of_measure[key] == bindparam(key) for key in _CLUSTER_KEY))
_DEPARTURES = _DEPARTURES.order_by(_of_measure.measure_rank)
_DEPARTURE_NODES = select(*_of_measure_node["measure", "node", "value", "expected"]).where(
    *(_of_measure_node[key] == bindparam(key) for key in _CLUSTER_KEY)
)
_WITH_MEASURES = select(streams.c.name).where(
    streams.c.name.in_(bindparam("of")), streams.c.measures.is_not(None)
)
_EVENT_MEASURES = select(event_measures).where(event_measures.c.event_id.in_(bindparam("ids")))


def to_stream(row: AnyRow) -> Stream:
    settings = row.settings
    calm: Any = "behind" if row.unscanned or row.asked else "blind" if row.outage else "quiet"
    return Stream(
        name=row.name,
        state="alerting" if row.open_events else calm if row.learning == 0 else "learning",
        kind=settings.get("kind"),
        direction=settings.get("direction"),
        timezone=settings.get("timezone", "UTC"),
        every=interval(settings).total_seconds() or None,
        nodes=row.node_count,
        edges=row.edge_count,
        first_time=row.first_time,
        last_time=row.last_time,
        learning=row.learning,
        coverage=row.coverage,
        open_events=row.open_events or 0,
        unit=settings.get("unit"),
        unscanned=row.unscanned,
        revision=row.commits,
        measures=measures_of(row),
    )


def not_ended_before(time: datetime) -> tuple[ColumnElement[bool], ColumnElement[bool]]:
    """Two alternatives, each of which has an index."""
    return events.c.ended.is_(None), events.c.ended >= time


def earliest_start(connection: Connection, since: datetime) -> datetime:
    """Of the events that had not ended before `since`. Knowing it saves reading the older ones."""
    starts = union(*(select(events.c.started).where(one) for one in not_ended_before(since))).subquery()
    return connection.scalar(select(func.min(starts.c.started))) or since


def in_stream(table: Table, stream: str, by_index: bool) -> ColumnElement[bool]:
    """Without `by_index`, SQLite is kept off the stream's index, which it would prefer to a narrower one."""
    return (table.c.stream if by_index else table.c.stream.concat("")) == stream


def in_state(state: str) -> ColumnElement[bool]:
    if state not in ("open", "closed"):
        raise ValueError(f"the state must be open or closed, not {state!r}")
    return events.c.ended.is_(None) if state == "open" else events.c.ended.is_not(None)


def events_touching(query: Query, node: str) -> Query:
    return query.where(events.c.id.in_(select(event_nodes.c.event_id).where(event_nodes.c.node == node)))


def events_in(query: Query, measure: str) -> Query:
    c = event_measures.c
    return query.where(events.c.id.in_(select(c.event_id).where(c.measure == measure)))


def select_detections(
    stream: str | None,
    node: str | None,
    state: str | None,
    event: int | None,
    alert: bool | None,
    measure: str | None,
) -> tuple[Query, Table]:
    """The query, and the table whose index narrows it best, on which to filter by time and to sort."""
    c, query, leading = detections.c, select(detections), detections
    few = event is not None or state == "open"
    if event is not None:
        query = query.where(c.event_id == event)
    if state is not None:
        matching = select(events.c.id).where(in_state(state))
        own = matching.where(events.c.id == c.event_id).exists()
        query = query.where(c.event_id.in_(matching) if state == "open" else own)
    for column, wanted in ((_members.node, node), (_of_measure.measure, measure)):
        if wanted is not None:
            member = and_(column == wanted, *(column.table.c[key] == c[key] for key in _CLUSTER_KEY))
            if few or leading is not detections:
                query = query.where(exists().where(member))
            else:
                query, leading = query.join(column.table, member), column.table
    if alert is not None:
        # Spelt as in the index of alerts, which SQLite matches to the letter.
        query = query.where(text("alert" if alert else "NOT alert"))
    if stream is not None:
        query = query.where(in_stream(leading, stream, by_index=not (few or alert) and leading is detections))
    return query, leading


def select_withdrawn(stream: str | None, state: str | None, event: int, alert: bool | None) -> Query:
    c = withdrawn_detections.c
    query = select(withdrawn_detections).where(c.event_id == event)
    query = query if stream is None else query.where(c.stream == stream)
    query = query if state is None else query.where(exists().where(events.c.id == event, in_state(state)))
    return query if alert is None else query.where(c.alert == alert)


def to_events(connection: Connection, rows: Sequence[AnyRow]) -> list[Event]:
    chosen = {"ids": [row.id for row in rows]}
    added: dict[int, dict[str, Any]] = {
        row.id: row._asdict() | {"measures": []} for row in connection.execute(_ADDITIONS, chosen)
    }
    for one in sorted(connection.execute(_EVENT_MEASURES, chosen), key=lambda one: (one.joined, one.measure)):
        added[one.event_id]["measures"].append(one.measure)
    still_open = [row for row in rows if row.ended is None]
    silenced = {stream: mutes.muted_now(connection, stream) for stream in {row.stream for row in still_open}}
    muted = {
        row.id
        for row in still_open
        if silenced[row.stream] and silenced[row.stream].cover(clusters_at(connection, row.id, row.last_seen))
    }
    return [
        Event(**row._asdict() | added[row.id], number=event_number(row.id), muted=row.id in muted)
        for row in rows
    ]


def clusters_at(connection: Connection, event: int, time: datetime | None) -> list[Detection]:
    """The event's clusters in one snapshot, the strongest first."""
    for table in _SHOWN:
        query = select(table).where(table.c.event_id == event, table.c.time == time)
        if rows := connection.execute(query.order_by(table.c.rank)).all():
            return to_detections(connection, rows)
    return []


def is_archived(connection: Connection, event: int) -> bool:
    """Whether its clusters have been withdrawn."""
    return bool(connection.scalar(select(exists().where(withdrawn_detections.c.event_id == event))))


def to_detections(connection: Connection, rows: Sequence[AnyRow]) -> list[Detection]:
    if rows and "nodes" in rows[0]._fields:
        return [_unarchived(row._asdict()) for row in rows]
    found, with_measures = (
        [],
        set(connection.scalars(_WITH_MEASURES, {"of": [*{row.stream for row in rows}]})),
    )
    for row in rows:
        key = {name: getattr(row, name) for name in _CLUSTER_KEY}
        members = [DetectionNode(*one) for one in connection.execute(_MEMBERS, key).all()]
        members.sort(key=lambda one: id_order(one.node))
        departures = _departures(connection, key, members) if row.stream in with_measures else []
        measures = [one.measure for one in departures]
        found.append(Detection(**row._asdict(), nodes=members, measures=measures, departures=departures))
    return found


def _departures(connection: Connection, key: dict[str, Any], members: list[DetectionNode]) -> list[Departure]:
    figures = {(row.measure, row.node): row[2:] for row in connection.execute(_DEPARTURE_NODES, key)}
    return [
        Departure(
            **row._asdict(),
            nodes=[DetectionNode(n.node, n.name, *figures[row.measure, n.node]) for n in members],
        )
        for row in connection.execute(_DEPARTURES, key)
    ]


def _unarchived(columns: dict[str, Any]) -> Detection:
    def with_nodes(stored: dict[str, Any]) -> dict[str, Any]:
        return stored | {"nodes": [DetectionNode(**one) for one in stored["nodes"]]}

    departures = [Departure(**with_nodes(one)) for one in columns.pop("departures")]
    return Detection(
        **with_nodes(columns), measures=[one.measure for one in departures], departures=departures
    )


def event_growth(connection: Connection, event: int) -> list[EventStep]:
    c = withdrawn_detections.c if is_archived(connection, event) else detections.c
    query = select(
        c.time, func.sum(c.size), func.max(c.score), func.max(cast(c.alert, Integer)), func.min(c.p_value)
    )
    rows = connection.execute(query.where(c.event_id == event).group_by(c.time).order_by(c.time))
    return [EventStep(time, size, score, bool(alert), p_value) for time, size, score, alert, p_value in rows]


def event_members(connection: Connection, event: int, stream: str) -> list[EventNode]:
    name = select(nodes.c.name).where(nodes.c.stream == stream, nodes.c.node == event_nodes.c.node)
    query = select(event_nodes.c.node, name.scalar_subquery(), event_nodes.c.joined)
    found = [EventNode(*row) for row in connection.execute(query.where(event_nodes.c.event_id == event))]
    return sorted(found, key=lambda one: (one.joined, id_order(one.node)))


def neighbouring_times(connection: Connection, stream: str, time: datetime) -> AnyRow:
    mine = scans.c.stream == stream
    before = select(func.max(scans.c.time)).where(mine, scans.c.time < time).scalar_subquery()
    after = select(func.min(scans.c.time)).where(mine, scans.c.time > time).scalar_subquery()
    return connection.execute(select(before.label("previous"), after.label("next"))).one()
