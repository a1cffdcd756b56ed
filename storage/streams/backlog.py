"""What waits among a stream's snapshots, as their statuses show it."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, func, select, update

from ..schema.tables import snapshots
from .snapshots import KEPT_ASIDE, REVISED

_c = snapshots.c


class Fullness(NamedTuple):
    """How much a snapshot holds. None where that is not known, or not telling."""

    time: datetime
    senders: int | None
    total: float | None
    version: int


_mine = _c.stream == bindparam("of")
_WAITING = select(_c.status, func.count()).where(_mine, _c.status.in_(("pending", "held", *KEPT_ASIDE)))
_WAITING = _WAITING.group_by(_c.status)
_FULLNESS = select(*_c[Fullness._fields]).where(_mine, _c.status == bindparam("having"))
_FULLNESS = _FULLNESS.order_by(_c.time.desc()).limit(bindparam("most"))


def count_waiting(connection: Connection, stream: str) -> dict[str, int]:
    """How many snapshots are pending, held or kept aside, by status."""
    return {row[0]: row[1] for row in connection.execute(_WAITING, {"of": stream})}


def revised_times(connection: Connection, stream: str) -> list[datetime]:
    """The times that have a late or corrected snapshot, in order."""
    return sorted(connection.scalars(select(_c.time).where(_c.stream == stream, _c.status.in_(REVISED))))


def newest_fullness(connection: Connection, stream: str, status: str, limit: int) -> list[Fullness]:
    return [
        Fullness(*row)
        for row in connection.execute(_FULLNESS, {"of": stream, "having": status, "most": limit})
    ]


def count_after(connection: Connection, stream: str, time: datetime | None) -> int:
    """About how many snapshots a rescan from then has to scan, the queued ones included."""
    query = select(func.count()).where(_c.stream == stream, _c.status.in_(("scanned", "late", "pending")))
    return connection.execute(query if time is None else query.where(_c.time > time)).scalar_one()


def requeue(connection: Connection, stream: str, after: datetime | None, statuses: Sequence[str]) -> None:
    """Queue the snapshots after that time that have these statuses."""
    later = [] if after is None else [_c.time > after]
    chosen = update(snapshots).where(_c.stream == stream, _c.status.in_(statuses), *later)
    connection.execute(chosen.values(status="pending"))
