"""How far a stream has come, and what waits."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, bindparam, select

from ..records import Scan
from ..schema.tables import scans, streams
from . import checkpoints, rescan_requests
from .backlog import count_waiting, revised_times
from .snapshots import KEPT_ASIDE

_UNFINISHED = select(streams.c.unfinished).where(streams.c.name == bindparam("of"))
_NEWEST = select(scans).where(scans.c.stream == bindparam("of")).order_by(scans.c.time.desc()).limit(1)


@dataclass(frozen=True)
class Status:
    pending: int
    unfinished: int
    """How many of those the writer last found not to be ready."""
    kept: dict[str, int]
    """How many late, corrected and future snapshots are kept aside."""
    held: int
    """How many overlap stored cases, and wait to be told whether they add or replace."""
    revised: list[datetime]
    """The times that have a late or corrected snapshot and can still be recomputed, in order."""
    asked_from: datetime | None
    """From when a command has asked the writer to rescan, until that has taken effect."""
    last_scan: Scan | None

    @property
    def recompute_from(self) -> datetime | None:
        return self.revised[0] if self.revised else None


def read_status(connection: Connection, stream: str) -> Status:
    counts, revised = count_waiting(connection, stream), []
    if counts.keys() & {"late", "corrected"}:
        after = checkpoints.oldest(connection, stream).time
        revised = [time for time in revised_times(connection, stream) if after is None or time > after]
    scan = connection.execute(_NEWEST, {"of": stream}).first()
    return Status(
        pending=counts.get("pending", 0),
        kept={status: counts.get(status, 0) for status in KEPT_ASIDE},
        unfinished=connection.execute(_UNFINISHED, {"of": stream}).scalar_one(),
        held=counts.get("held", 0),
        revised=revised,
        asked_from=min((one.since for one in rescan_requests.waiting(connection, stream)), default=None),
        last_scan=Scan(**scan._asdict()) if scan else None,
    )
