"""The SQL behind `History`. Each query finds its rows through an index, however long the history is."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import (
    ColumnElement,
    Connection,
    Integer,
    and_,
    bindparam,
    cast,
    func,
    select,
    union,
)

from hotgraph.detectors.durations import parse_duration
from hotgraph.detectors.graph import id_order

from .records import Detection, DetectionNode, EventNode, EventStep, Stream
from .schema import (
    AnyRow,
    Query,
    detection_nodes,
    detections,
    event_nodes,
    events,
    networks,
    nodes,
    scans,
    streams,
)

_every_scan = scans.alias("every_scan")
_first_time = select(func.min(_every_scan.c.time)).where(_every_scan.c.stream == streams.c.name)
STREAMS: Query = (
    select(
        *streams.c["name", "settings", "last_time"],
        *networks.c["node_count", "edge_count"],
        *scans.c["learning", "coverage", "open_events"],
        _first_time.scalar_subquery().label("first_time"),
    )
    .select_from(streams)
    .outerjoin(networks, networks.c.digest == streams.c.network)
    .outerjoin(scans, (scans.c.stream == streams.c.name) & (scans.c.time == streams.c.last_time))
)

_peak = select(detections.c.time).where(detections.c.event_id == events.c.id)
_peak = _peak.order_by(detections.c.score.desc(), detections.c.time).limit(1)
EVENTS: Query = select(events, _peak.scalar_subquery().label("peak_time"))

_members = detection_nodes.c
_name = select(nodes.c.name).where(nodes.c.stream == _members.stream, nodes.c.node == _members.node)
_MEMBERS = select(_members.node, _name.scalar_subquery(), _members.value, _members.expected).where(
    _members.stream == bindparam("stream"),
    _members.time == bindparam("time"),
    _members.rank == bindparam("rank"),
)


def to_stream(row: AnyRow) -> Stream:
    settings = row.settings
    return Stream(
        name=row.name,
        state="alerting" if row.open_events else "quiet" if row.learning == 0 else "learning",
        kind=settings.get("kind"),
        direction=settings.get("direction"),
        timezone=settings.get("timezone", "UTC"),
        every=parse_duration(settings["every"]).total_seconds() if settings.get("every") else None,
        nodes=row.node_count,
        edges=row.edge_count,
        first_time=row.first_time,
        last_time=row.last_time,
        learning=row.learning,
        coverage=row.coverage,
        open_events=row.open_events or 0,
    )


def events_lasting_until(connection: Connection, query: Query, since: datetime) -> Query:
    """Narrow to events that had not ended before `since`. Knowing the earliest saves reading older ones."""
    lasting = events.c.ended.is_(None), events.c.ended >= since
    starts = union(*(select(events.c.started).where(condition) for condition in lasting)).subquery()
    earliest = connection.scalar(select(func.min(starts.c.started)))
    return query.where(events.c.started >= (earliest or since), lasting[0] | lasting[1])


def in_state(state: str) -> ColumnElement[bool]:
    if state not in ("open", "closed"):
        raise ValueError(f"the state must be open or closed, not {state!r}")
    return events.c.ended.is_(None) if state == "open" else events.c.ended.is_not(None)


def events_touching(query: Query, node: str) -> Query:
    return query.where(events.c.id.in_(select(event_nodes.c.event_id).where(event_nodes.c.node == node)))


def of_event_in_state(state: str) -> ColumnElement[bool]:
    """Open events are few, so the search starts from them; closed ones are most, so it does not."""
    matching = select(events.c.id).where(in_state(state))
    if state == "open":
        return detections.c.event_id.in_(matching)
    return matching.where(events.c.id == detections.c.event_id).exists()


def detections_touching(node: str) -> Query:
    same = (_members[key] == detections.c[key] for key in ("stream", "time", "rank"))
    return select(detections).join(detection_nodes, and_(*same)).where(_members.node == node)


def to_detections(connection: Connection, rows: Sequence[AnyRow]) -> list[Detection]:
    found = []
    for row in rows:
        key = {"stream": row.stream, "time": row.time, "rank": row.rank}
        members = [DetectionNode(*one) for one in connection.execute(_MEMBERS, key).all()]
        found.append(Detection(**row._asdict(), nodes=sorted(members, key=lambda one: id_order(one.node))))
    return found


def event_growth(connection: Connection, event: int) -> list[EventStep]:
    c = detections.c
    query = select(c.time, func.sum(c.size), func.max(c.score), func.max(cast(c.alert, Integer)))
    rows = connection.execute(query.where(c.event_id == event).group_by(c.time).order_by(c.time))
    return [EventStep(time, size, score, bool(alert)) for time, size, score, alert in rows]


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
