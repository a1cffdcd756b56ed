"""A stream's paged events with their latest nodes, and what is muted: all that decides what is listed."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, exists, func, select

from ..records import Detection, Event
from ..schema.tables import AnyRow, events, pages
from ..streams import mutes
from ..streams.lookups import stream_row
from ..streams.paging import PAGED
from . import queries
from .history import History

_p, _e = pages.c, events.c
_mine = _p.stream == bindparam("of")
_OPEN = select(events).where(_e.ended.is_(None), _e.stream == bindparam("of"))
_OPEN = _OPEN.where(exists().where(_p.event_id == _e.id, PAGED))
_DUE = select(_p.event_id, _p.due).where(_mine, _p.stage == "due")
_ENDED_BUT_DUE = select(events).where(_e.id.in_(_DUE.with_only_columns(_p.event_id)), _e.ended.is_not(None))
_NAMED = select(_p.event_id, _p.measures).where(_p.event_id.in_(bindparam("ids")))
_UNDECIDED_SINCE = select(func.min(_e.started)).where(_e.id == _p.event_id, _mine, _p.stage == "undecided")


class Paged(NamedTuple):
    event: Event
    clusters: list[Detection]
    """When it was last seen."""
    measures: str | None
    """Those that it had when it was paged."""


class Listing(NamedTuple):
    events: list[Paged]
    """Those to list: the open ones first, and then the oldest."""
    muted: mutes.Muted
    due: dict[int, datetime]
    """Since when each event has been due that is not yet sent."""
    undecided_since: datetime | None
    """The start of the oldest event that waits for the stream to catch up."""
    backfilled: bool
    """Whether it has yet to catch up with a backfill."""
    measures: list[str]


def read_listing(history: History, name: str) -> Listing:
    with history._reading() as connection:
        stream, key = stream_row(connection, name), {"of": name}
        due = dict(connection.execute(_DUE, key).all())
        rows = [*connection.execute(_OPEN, key), *(connection.execute(_ENDED_BUT_DUE, key) if due else ())]
        rows.sort(key=lambda row: (row.ended is not None, row.id))
        found = queries.to_events(connection, rows) if rows else []
        named = dict(connection.execute(_NAMED, {"ids": [one.id for one in found]}).all()) if found else {}
        paged = [
            Paged(one, queries.clusters_at(connection, one.id, one.last_seen), named[one.id]) for one in found
        ]
        return Listing(
            [one for one in paged if not _is_silenced(connection, stream, one.event, one.clusters)],
            mutes.muted_now(connection, name),
            due,
            connection.scalar(_UNDECIDED_SINCE, key),
            stream.backfill_until is not None,
            stream.measures or [],
        )


def _is_silenced(connection: Connection, stream: AnyRow, event: Event, clusters: list[Detection]) -> bool:
    if event.ended is None:
        return event.muted
    if event.withdrawn or (event.merged_into and not clusters):  # it merged as it opened, and its heir pages
        return True
    # A mute that has resolved its alert must not bring it back by expiring.
    begun = (one for one in mutes.ending_after(connection, stream, event.last_seen) if one.state != "planned")
    return mutes.Muted.by(begun).cover(clusters)
