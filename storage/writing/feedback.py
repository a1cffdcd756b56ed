"""What operators write: labels and mutes. Any process may, beside the stream's writer, which then acts."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import get_args
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, delete, func, insert, select, update

from hotgraph.detectors.durations import parse_duration

from ..arguments import checked_text, parse_time
from ..connecting.connections import Connections
from ..errors import NotFound, StorageError
from ..migrations import require_current
from ..records import Label, Mute
from ..schema.tables import AnyRow, event_nodes, labels, mutes, streams
from ..streams import rescan_requests
from ..streams.lookups import event_row, stream_row
from ..streams.measures import check_measures
from ..streams.mutes import after_last_scan, check_nodes, clock, is_replay, present, to_mute

_LONGEST_TEXT = 2000


class Feedback:
    """Made by `Database.feedback`. A bad argument raises ValueError, and an unknown name NotFound."""

    def __init__(self, connections: Connections) -> None:
        self._connections = connections

    def label(self, event: int, label: Label | None, note: str = "") -> None:
        """Replace an event's label and note. None removes them."""
        if label is not None and label not in get_args(Label):
            raise ValueError(f"the label must be one of {', '.join(get_args(Label))}, not {label!r}")
        row = {"event_id": event, "label": label, "note": _text(note, "note"), "labelled": clock()}
        with self._writing() as connection:
            _touch(connection, stream_row(connection, event_row(connection, event).stream, lock=True))
            connection.execute(delete(labels).where(labels.c.event_id == event))
            if label is not None:
                connection.execute(insert(labels), row)

    def mute(
        self,
        stream: str,
        *,
        until: str,
        reason: str,
        nodes: Sequence[str] = (),
        event: int | None = None,
        since: str | None = None,
        measures: Sequence[str] = (),
    ) -> Mute:
        """Mute these nodes and all that the event has touched; by default, from the next snapshot on.

        With `measures`, only those are muted; everywhere, unless nodes or an event are given.
        Times are in the stream's zone unless they name one. `until` may be a duration.
        """
        if not _text(reason, "reason"):
            raise ValueError("a mute needs a reason")
        with self._writing() as connection:
            row = stream_row(connection, stream, lock=True)
            check_nodes(connection, stream, nodes)
            check_measures([row], measures)
            chosen = sorted({*nodes, *([] if event is None else _area(connection, stream, event))})
            if not chosen and (event is not None or not measures):
                raise ValueError(
                    "give the nodes to mute, or an event" + ", or a measure" * bool(row.measures)
                )
            start, end = _span(row, since, until)
            _touch(connection, row)
            last = connection.scalar(select(func.max(mutes.c.id)).where(mutes.c.stream == stream)) or 0
            new = {"stream": stream, "id": last + 1, "nodes": chosen, "since": start, "until": end}
            new["measures"] = sorted(set(measures))
            new |= {"reason": reason.strip(), "event_id": event, "created": clock()}
            connection.execute(insert(mutes), new)
            if row.last_time and start <= row.last_time:
                _ask_to_rescan(connection, stream, start, last + 1)
            return to_mute(_mute_row(connection, stream, last + 1), row)

    def lift(self, stream: str, id: int) -> Mute:
        """End a mute before the next snapshot. It is kept, for rescans of the time that it covered."""
        with self._writing() as connection:
            row = stream_row(connection, stream, lock=True)
            mute = _mute_row(connection, stream, id)
            end = max(mute.since, min(mute.until, after_last_scan(row)))
            connection.execute(
                update(mutes).where(mutes.c.stream == stream, mutes.c.id == id).values(until=end)
            )
            _touch(connection, row)
            return to_mute(_mute_row(connection, stream, id), row)

    @contextmanager
    def _writing(self) -> Iterator[Connection]:
        with self._connections.writing() as connection:
            require_current(connection, self._connections.name)
            yield connection


def _text(text: str, what: str) -> str:
    if len(text) > _LONGEST_TEXT:
        raise ValueError(f"the {what} is over {_LONGEST_TEXT:,} characters")
    return checked_text(text).strip()


def _touch(connection: Connection, stream: AnyRow) -> None:
    """The writer and the page both watch the count of commits."""
    connection.execute(
        update(streams).where(streams.c.name == stream.name).values(commits=stream.commits + 1)
    )


def _mute_row(connection: Connection, stream: str, id: int) -> AnyRow:
    query = select(mutes).where(mutes.c.stream == stream, mutes.c.id == id)
    if not 0 < id < 2**31 or (row := connection.execute(query).first()) is None:
        raise NotFound(f"stream {stream!r} has no mute {id}")
    return row


def _area(connection: Connection, stream: str, event: int) -> Sequence[str]:
    if (owner := event_row(connection, event).stream) != stream:
        raise ValueError(f"event {event} belongs to stream {owner!r}")
    return connection.scalars(select(event_nodes.c.node).where(event_nodes.c.event_id == event)).all()


def _span(stream: AnyRow, since: str | None, until: str) -> tuple[datetime, datetime]:
    zone = ZoneInfo(stream.settings.get("timezone", "UTC"))
    start = after_last_scan(stream) if since is None else parse_time(since, zone)
    first = present(stream) if since is None else start
    try:
        end = first + parse_duration(until) if until.strip()[-1:].islower() else parse_time(until, zone)
    except (ValueError, OverflowError):
        raise ValueError(
            f"{until!r} is not an end; write a duration such as 6h, or a time such as 2024-03-01T08:00"
        ) from None
    if end <= first:
        what = "its start" if since else "its next snapshot" if is_replay(stream) else "now"
        raise ValueError(f"the mute must end after {what}, {first.astimezone(zone):%Y-%m-%d %H:%M %Z}")
    return start, end


def _ask_to_rescan(connection: Connection, stream: str, since: datetime, mute: int) -> None:
    try:
        rescan_requests.ask(connection, stream, since, mute=mute)
    except StorageError as error:
        raise ValueError(str(error)) from None
