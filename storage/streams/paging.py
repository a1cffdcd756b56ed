"""Which events are to be paged. An event that has a row here is in one of three stages:

- undecided: it has opened, but may turn out to be long past
- due: it is news, and is listed until Prometheus has surely seen it, even if it ends
- sent: it is listed for as long as it is open

An event that is due or sent has been paged.
"""

from collections.abc import Collection, Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, select, update

from ..schema.inserts import insert_rows
from ..schema.tables import AnyRow, event_measures, events, pages
from .mutes import clock

PAGED = pages.c.stage != "undecided"
_BACKFILL_SILENCE = timedelta(minutes=10)
"""A backfill that has stored nothing for so long has been killed."""

_c = pages.c
_UNDECIDED = select(*events.c["id", "last_seen", "ended"]).join(pages, _c.event_id == events.c.id)
_UNDECIDED = _UNDECIDED.where(_c.stream == bindparam("of"), _c.stage == "undecided")
_MEASURES = select(event_measures.c.measure).where(event_measures.c.event_id == bindparam("event"))


class News(NamedTuple):
    """When an event is worth a page."""

    fresh_for: timedelta
    """For how long after it was last seen."""
    caught_up: bool
    """Whether all that has arrived is scanned, so that the last scan is the stream's present."""
    in_step: bool
    """Whether it took only a few snapshots to get there, as when a feed is live but lags behind the clock."""


def propose(connection: Connection, stream: str, ids: Iterable[int]) -> None:
    """Have these events judged, unless they have been paged."""
    insert_rows(connection, pages, [(id, stream, "undecided", None, None) for id in ids], "keep")


def judge(connection: Connection, stream: AnyRow, last_time: datetime | None, news: News) -> int:
    """Make the undecided events that are news due, and count them. The rest wait, or are never paged."""
    due, past, now = [], [], clock()
    caught_up = news.caught_up and not is_backfill_storing(stream)
    for event in connection.execute(_UNDECIDED, {"of": stream.name}).all():
        over = event.ended is not None
        backfilled = stream.backfill_until and (event.ended or event.last_seen) <= stream.backfill_until
        if over and backfilled:
            past.append(event.id)
        elif now - event.last_seen <= news.fresh_for and not backfilled:
            due.append(event.id)
        elif over and not (news.in_step and last_time and last_time - event.ended <= news.fresh_for):
            past.append(event.id)
        elif caught_up:
            due.append(event.id)
    for id in due:
        named = ", ".join(sorted(connection.scalars(_MEASURES, {"event": id})))
        page = update(pages).where(_c.event_id == id)
        connection.execute(page.values(stage="due", due=now, measures=named or None))
    for id in past:
        connection.execute(delete(pages).where(_c.event_id == id))
    return len(due)


def is_backfill_storing(stream: AnyRow) -> bool:
    return stream.backfill_seen is not None and clock() - stream.backfill_seen < _BACKFILL_SILENCE


def mark_sent(connection: Connection, ids: Collection[int]) -> None:
    if ids:
        connection.execute(update(pages).where(_c.event_id.in_(ids), _c.stage == "due").values(stage="sent"))


def call_off(connection: Connection, id: int) -> None:
    """For an event that is withdrawn."""
    connection.execute(delete(pages).where(_c.event_id == id, ~PAGED))
    mark_sent(connection, [id])
