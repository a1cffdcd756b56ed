"""What a change would do, for commands to say beforehand. Nothing here writes."""

from contextlib import closing
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import exists, func, or_, select

from hotgraph.detectors.state import Entry

from ..connecting.connections import Connections
from ..records import Event
from ..schema.tables import events, pages, scans, snapshots, streams
from ..streams.checkpoints import START, oldest, require_reachable
from ..streams.networks import StoredNetwork, load_network
from ..streams.paging import PAGED
from ..streams.states import load_state
from . import queries
from .history import History


class Replaced(NamedTuple):
    """What a recompute replaces."""

    scans: int
    first: datetime | None
    events: list[Event]
    paged: set[int]


def replaced_from(history: History, stream: str, since: datetime | None) -> Replaced:
    """From this time, or else from as far back as retention allows."""
    with history._reading(stream) as connection:
        require_reachable(connection, stream, since or START)
        after = oldest(connection, stream).time or START
        span = scans.c.stream == stream, scans.c.time >= (since or START), scans.c.time > after
        count, first = connection.execute(select(func.count(), func.min(scans.c.time)).where(*span)).one()
        if not count:
            return Replaced(0, None, [], set())
        chosen = select(events).where(
            events.c.stream == stream, ~events.c.withdrawn, events.c.last_seen >= first
        )
        chosen = chosen.where(or_(*queries.not_ended_before(first))).order_by(events.c.started, events.c.id)
        rows = connection.execute(chosen).all()
        paged = chosen.with_only_columns(events.c.id).where(
            exists().where(pages.c.event_id == events.c.id, PAGED)
        )
        found = [
            one for i in range(0, len(rows), 500) for one in queries.to_events(connection, rows[i : i + 500])
        ]
        return Replaced(count, first, found, set(connection.scalars(paged)))


class StoredSetup(NamedTuple):
    """How a stream was last run."""

    settings: dict[str, Any]
    network: StoredNetwork
    state: dict[str, Entry]
    snapshots: int
    """How many there are to rebuild from."""


def stored_setup(url: str, stream: str) -> StoredSetup | None:
    """None if it has scanned nothing. It reads only what every format has, so it works before an upgrade."""
    with closing(Connections(url, read_only=True)) as connections, connections.reading() as connection:
        query = select(*streams.c["settings", "network", "last_time"]).where(streams.c.name == stream)
        row = connection.execute(query).first()
        if row is None or row.last_time is None:
            return None
        kept = select(func.count()).where(snapshots.c.stream == stream, snapshots.c.status == "scanned")
        return StoredSetup(
            row.settings,
            load_network(connection, row.network),
            load_state(connection, stream),
            connection.execute(kept).scalar_one(),
        )
