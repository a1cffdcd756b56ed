"""Points that a stream can be wound back to."""

from datetime import datetime

from sqlalchemy import Connection, delete, func, insert, select, update

from . import states
from .errors import StorageError
from .schema import (
    AnyRow,
    checkpoints,
    detection_nodes,
    detections,
    event_id,
    event_nodes,
    events,
    scans,
    streams,
)
from .snapshots import requeue
from .timeline import forget_peaks_after

SCANS_PER_GENERATION = 500

_c = checkpoints.c


def add_checkpoint(
    connection: Connection, stream: str, number: int, generation: int, time: datetime | None
) -> None:
    """Note how things stand as `generation` begins, `time` being the last that was scanned."""
    first, last = _event_ids(number)
    last_event = connection.scalar(select(func.max(events.c.id)).where(events.c.id.between(first, last)))
    still_open = select(events.c.id, events.c.last_seen, events.c.peak_score, events.c.peak_size)
    still_open = still_open.where(events.c.ended.is_(None), events.c.stream == stream).order_by(events.c.id)
    open_events = [
        row._asdict() | {"last_seen": row.last_seen.isoformat()} for row in connection.execute(still_open)
    ]
    connection.execute(
        insert(checkpoints).values(
            stream=stream,
            generation=generation,
            time=time,
            last_event=last_event or first,
            open_events=open_events,
        )
    )


def last_before(connection: Connection, stream: str, time: datetime) -> AnyRow | None:
    query = select(checkpoints).where(_c.stream == stream, _c.time.is_(None) | (_c.time < time))
    return connection.execute(query.order_by(_c.generation.desc()).limit(1)).first()


def oldest(connection: Connection, stream: str) -> AnyRow:
    return connection.execute(
        select(checkpoints).where(_c.stream == stream).order_by(_c.generation).limit(1)
    ).one()


def rewind(connection: Connection, stream: str, number: int, time: datetime | None) -> datetime | None:
    first = oldest(connection, stream)
    checkpoint = first if time is None else last_before(connection, stream, time)
    if checkpoint is None:
        raise StorageError(
            f"stream {stream!r} can only be recomputed after {first.time:%Y-%m-%dT%H:%M:%SZ}: "
            "retention has removed the snapshots up to then"
        )
    after: datetime | None = checkpoint.time
    for table in (scans, detections, detection_nodes):
        later = [] if after is None else [table.c.time > after]
        connection.execute(delete(table).where(table.c.stream == stream, *later))
    forget_peaks_after(connection, stream, after)
    _restore_events(connection, number, checkpoint)
    states.drop_from(connection, stream, checkpoint.generation)
    connection.execute(delete(checkpoints).where(_c.stream == stream, _c.generation > checkpoint.generation))
    requeue(connection, stream, after)
    progress = {"last_time": after, "generation": checkpoint.generation, "generation_scans": 0}
    connection.execute(update(streams).where(streams.c.name == stream).values(progress))
    return after


def _restore_events(connection: Connection, number: int, checkpoint: AnyRow) -> None:
    later = checkpoint.last_event + 1, _event_ids(number)[1]
    connection.execute(delete(events).where(events.c.id.between(*later)))
    connection.execute(delete(event_nodes).where(event_nodes.c.event_id.between(*later)))
    for event in checkpoint.open_events:
        then = event | {
            "last_seen": datetime.fromisoformat(event["last_seen"]),
            "ended": None,
            "merged_into": None,
        }
        connection.execute(update(events).where(events.c.id == event["id"]).values(then))
        joined_since = (event_nodes.c.event_id == event["id"]) & (event_nodes.c.joined > checkpoint.time)
        connection.execute(delete(event_nodes).where(joined_since))


def _event_ids(number: int) -> tuple[int, int]:
    return event_id(number, 0), event_id(number + 1, 0) - 1
