"""Finding a stream's or an event's row, and reading the stream's time from it."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from sqlalchemy import Connection, bindparam, select

from hotgraph.detectors.durations import parse_duration

from ..arguments import checked_id, checked_text
from ..errors import NotFound
from ..schema.tables import AnyRow, events, streams

_STREAM = select(*(c for c in streams.c if c.name != "position")).where(streams.c.name == bindparam("of"))


def stream_row(connection: Connection, stream: str, *, lock: bool = False) -> AnyRow:
    row = connection.execute(
        _STREAM.with_for_update() if lock else _STREAM, {"of": checked_text(stream)}
    ).first()
    if row is None:
        known = connection.scalars(select(streams.c.name).order_by(streams.c.number).limit(10)).all()
        raise NotFound(f"there is no stream {stream!r}" + (f"; try {', '.join(known)}" if known else ""))
    return row


def event_row(connection: Connection, id: int) -> AnyRow:
    row = connection.execute(select(events).where(events.c.id == checked_id(id))).first()
    if row is None:
        raise NotFound(f"there is no event {id}")
    return row


def interval(settings: Mapping[str, Any]) -> timedelta:
    """Zero if it is not known."""
    return parse_duration(settings["every"]) if settings.get("every") else timedelta(0)


def changed_settings(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
    """The old and new value of each. One that only a later release has is no change."""
    return {key: (old[key], new[key]) for key in new if key in old and old[key] != new[key]}
