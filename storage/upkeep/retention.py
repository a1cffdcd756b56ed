"""Removing what is old, a little at a time, so that no transaction keeps the others waiting."""

from datetime import datetime

from sqlalchemy import Column, ColumnElement, Connection, delete, select, update

from ..schema.tables import (
    OF_A_SCAN,
    checkpoints,
    event_measures,
    event_nodes,
    events,
    labels,
    measure_outlooks,
    outlooks,
    pages,
    scans,
    snapshots,
    tracks,
    withdrawn_detections,
)
from ..streams import states
from ..streams.checkpoints import last_before
from ..streams.snapshots import KEPT_ASIDE
from ..streams.timeline import forget_peaks_before

_BATCH = 200


def prune_detections(connection: Connection, stream: str, before: datetime) -> int:
    """Remove a batch of results, and return how many. An event stays whole until all of it is old."""
    mine = events.c.stream == stream
    lasting = events.c.ended.is_(None) | (events.c.ended >= before)
    first = select(events.c.started).where(mine, events.c.started < before, lasting)
    cut = connection.scalar(first.order_by(events.c.started).limit(1)) or before
    old = connection.scalars(select(events.c.id).where(mine, events.c.ended < before).limit(_BATCH)).all()
    if old:
        for table in (event_nodes, event_measures, tracks, labels, pages, withdrawn_detections):
            connection.execute(delete(table).where(table.c.event_id.in_(old)))
        connection.execute(delete(events).where(events.c.id.in_(old)))
    times = _oldest(connection, scans.c.time, (scans.c.stream == stream) & (scans.c.time < cut))
    if times:
        for table in OF_A_SCAN:
            connection.execute(delete(table).where(table.c.stream == stream, table.c.time <= times[-1]))
        forget_peaks_before(connection, stream, times[-1])
    expired = (snapshots.c.stream == stream) & (snapshots.c.status == "expired")
    connection.execute(delete(snapshots).where(expired, snapshots.c.time < cut))
    return len(old) + len(times)


def prune_snapshots(connection: Connection, stream: str, before: datetime) -> int:
    """Remove a batch of raw snapshots with their outlooks, and count them. `before` stays recomputable."""
    checkpoint = last_before(connection, stream, before, lasting=True)
    if checkpoint is None or checkpoint.time is None:
        return 0
    earlier = (checkpoints.c.stream == stream) & (checkpoints.c.generation < checkpoint.generation)
    if connection.execute(delete(checkpoints).where(earlier)).rowcount:
        states.merge(connection, stream, 0, checkpoint.generation)
    old = (snapshots.c.stream == stream) & (snapshots.c.time <= checkpoint.time)
    unused = snapshots.c.status.in_(("replaced", "removed", "refused", "held", *KEPT_ASIDE))
    removed = connection.execute(delete(snapshots).where(old, unused)).rowcount
    scanned = old & (snapshots.c.status == "scanned")
    if times := _oldest(connection, snapshots.c.time, scanned):
        batch = update(snapshots).where(scanned, snapshots.c.time <= times[-1])
        connection.execute(batch.values(status="expired", data=None))
        for table in (outlooks, measure_outlooks):
            connection.execute(delete(table).where(table.c.stream == stream, table.c.time <= times[-1]))
    return removed + len(times)


def _oldest(connection: Connection, time: Column[datetime], condition: ColumnElement[bool]) -> list[datetime]:
    return list(connection.scalars(select(time).where(condition).order_by(time).limit(_BATCH)))
