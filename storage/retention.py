"""Removing what is old, a little at a time, so that no transaction keeps the others waiting."""

from datetime import datetime

from sqlalchemy import Connection, Table, delete, select

from . import states
from .checkpoints import last_before
from .schema import checkpoints, detection_nodes, detections, event_nodes, events, scans, snapshots
from .timeline import forget_peaks_before

_BATCH = 200


def prune_detections(connection: Connection, stream: str, before: datetime) -> int:
    """Remove a batch of results, and return how many. An event stays whole until all of it is old."""
    mine = events.c.stream == stream
    lasting = events.c.ended.is_(None) | (events.c.ended >= before)
    first = select(events.c.started).where(mine, events.c.started < before, lasting)
    cut = connection.scalar(first.order_by(events.c.started).limit(1)) or before
    old = connection.scalars(select(events.c.id).where(mine, events.c.ended < before).limit(_BATCH)).all()
    if old:
        connection.execute(delete(event_nodes).where(event_nodes.c.event_id.in_(old)))
        connection.execute(delete(events).where(events.c.id.in_(old)))
    times = _oldest(connection, scans, stream, cut)
    if times:
        for table in (scans, detections, detection_nodes):
            connection.execute(delete(table).where(table.c.stream == stream, table.c.time <= times[-1]))
        forget_peaks_before(connection, stream, times[-1])
    return len(old) + len(times)


def prune_snapshots(connection: Connection, stream: str, before: datetime) -> int:
    """Remove a batch of raw snapshots, and return how many. Recomputing from `before` stays possible."""
    checkpoint = last_before(connection, stream, before)
    if checkpoint is None or checkpoint.time is None:
        return 0
    earlier = (checkpoints.c.stream == stream) & (checkpoints.c.generation < checkpoint.generation)
    if connection.execute(delete(checkpoints).where(earlier)).rowcount:
        states.merge_before(connection, stream, checkpoint.generation)
    times = _oldest(connection, snapshots, stream, checkpoint.time)
    if times:
        connection.execute(
            delete(snapshots).where(snapshots.c.stream == stream, snapshots.c.time <= times[-1])
        )
    return len(times)


def _oldest(connection: Connection, table: Table, stream: str, before: datetime) -> list[datetime]:
    query = select(table.c.time).where(table.c.stream == stream, table.c.time < before)
    return list(connection.scalars(query.order_by(table.c.time).limit(_BATCH)))
