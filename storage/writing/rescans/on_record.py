"""Reading what is on record from a rescan's start on."""

from collections import defaultdict
from datetime import datetime, timedelta

from sqlalchemy import Connection, exists, func, or_, select

from ...reading.queries import clusters_at, in_stream, not_ended_before
from ...schema.tables import AnyRow, detection_measures, detection_nodes, detections, events, labels, pages
from ...streams.checkpoints import START
from ...streams.paging import PAGED
from ..events import nodes_of
from .draft import Sighting
from .matching import Recorded

_e, _d, _n, _m = events.c, detections.c, detection_nodes.c, detection_measures.c
_paged = exists().where(pages.c.event_id == _e.id, PAGED)
_labelled = exists().where(labels.c.event_id == _e.id)


def read_events(connection: Connection, stream: AnyRow, start: datetime, slack: timedelta) -> list[Recorded]:
    """Those that had not ended by then, and those withdrawn shortly before, which may be found again."""
    mine = in_stream(events, stream.name, by_index=False)
    query = select(events, or_(_paged, _labelled).label("marked"))
    query = query.where(mine, or_(*not_ended_before(start - min(slack, start - START)))).order_by(_e.id)
    return [
        _recorded(connection, row, start, stream.changed_after)
        for row in connection.execute(query).all()
        if row.withdrawn or row.ended is None or row.ended >= start
    ]


def _recorded(
    connection: Connection, row: AnyRow, start: datetime, changed_after: datetime | None
) -> Recorded:
    earlier = None
    if time := connection.scalar(select(func.max(_d.time)).where(_d.event_id == row.id, _d.time < start)):
        nodes = frozenset(n.node for one in clusters_at(connection, row.id, time) for n in one.nodes)
        earlier = Sighting(time, 0, time, nodes, True)
    return Recorded(
        id=row.id,
        started=row.started,
        last_seen=row.last_seen,
        ended=row.ended,
        merged_into=row.merged_into,
        withdrawn=row.withdrawn,
        protected=bool(row.marked or (changed_after and row.started <= changed_after)),
        sightings=_sightings(connection, row.id, start),
        earlier=earlier,
        nodes=nodes_of(connection, row.id),
    )


def _sightings(connection: Connection, event: int, start: datetime) -> list[Sighting]:
    members = (_n.stream == _d.stream) & (_n.time == _d.time) & (_n.rank == _d.rank)
    query = select(_d.time, _d.rank, _d.since, _d.alert, _n.node).join_from(
        detections, detection_nodes, members
    )
    nodes = defaultdict(set)
    for *cluster, node in connection.execute(query.where(_d.event_id == event, _d.time >= start)):
        nodes[tuple(cluster)].add(node)
    named = (_m.stream == _d.stream) & (_m.time == _d.time) & (_m.rank == _d.rank)
    measures, abnormal = (
        defaultdict(set),
        select(_d.time, _d.rank, _m.measure).join(detection_measures, named),
    )
    for time, rank, measure in connection.execute(abnormal.where(_d.event_id == event, _d.time >= start)):
        measures[time, rank].add(measure)
    return [
        Sighting(time, rank, since, frozenset(held), alert, frozenset(measures[time, rank]))
        for (time, rank, since, alert), held in sorted(nodes.items())
    ]
