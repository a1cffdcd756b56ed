"""Past states of a stream, from which a rescan can start.

They thin out with age, so that a rescan costs in proportion to how far back the revision lies.
"""

from datetime import UTC, datetime

from sqlalchemy import Connection, bindparam, delete, insert, select

from ..errors import StorageError
from ..schema.tables import AnyRow, checkpoints
from . import states

SCANS_PER_GENERATION = 500
"""The spacing of the checkpoints that last."""
_CLOSEST, _CLOSEST_IF_SMALL, _SMALL = 4, 32, 1000
"""The spacing of the newest. Between two, state is overwritten in place, which touches far fewer pages.

Up to `_SMALL` nodes, steps are so quick that repeating more of them in a rescan is the lesser cost.
"""
START = datetime(1, 1, 2, tzinfo=UTC)
"""As a time to rescan from: as far back as retention allows."""

_c = checkpoints.c
_mine = _c.stream == bindparam("of")
_NEWEST = select(_c.generation, _c.scans).where(_mine).order_by(_c.generation.desc()).limit(30)
_DROP = delete(checkpoints).where(_mine, _c.generation == bindparam("number"))


def is_wanted(scans: int, since: int, nodes: int) -> bool:
    """Whether to have a checkpoint after this many scans, once there have been `since` more."""
    closest = _CLOSEST if nodes > _SMALL else _CLOSEST_IF_SMALL
    spacing = max(1 << max(since.bit_length() - 2, 0), closest)  # two to each doubling of age
    return scans % SCANS_PER_GENERATION == 0 or (since < SCANS_PER_GENERATION and scans % spacing == 0)


def add_checkpoint(
    connection: Connection, stream: str, generation: int, time: datetime | None, scans: int
) -> None:
    """Note that `generation` begins, `time` being the last that was scanned."""
    row = {"stream": stream, "generation": generation, "time": time, "scans": scans}
    connection.execute(insert(checkpoints), row)


def thin_out(connection: Connection, stream: str, scans: int, nodes: int) -> None:
    """Drop those that are no longer wanted after this many scans."""
    newest, *older = connection.execute(_NEWEST, {"of": stream}).all()
    end, dropped = newest.generation, False
    for row in older:
        if not is_wanted(row.scans, scans - row.scans, nodes):
            connection.execute(_DROP, {"of": stream, "number": row.generation})
            dropped = True
            continue
        if dropped:
            states.merge(connection, stream, row.generation, end)
        end, dropped = row.generation, False


def last_before(
    connection: Connection, stream: str, time: datetime, *, lasting: bool = False
) -> AnyRow | None:
    query = select(checkpoints).where(_c.stream == stream, _c.time.is_(None) | (_c.time < time))
    query = query.where(_c.scans % SCANS_PER_GENERATION == 0) if lasting else query
    return connection.execute(query.order_by(_c.generation.desc()).limit(1)).first()


def oldest(connection: Connection, stream: str) -> AnyRow:
    return connection.execute(
        select(checkpoints).where(_c.stream == stream).order_by(_c.generation).limit(1)
    ).one()


def require_reachable(connection: Connection, stream: str, time: datetime) -> None:
    if time != START and last_before(connection, stream, time) is None:
        raise StorageError(
            f"stream {stream!r} can only be recomputed after "
            f"{oldest(connection, stream).time:%Y-%m-%dT%H:%M:%SZ}: "
            "retention has removed the snapshots up to then"
        )


def go_back_to(connection: Connection, checkpoint: AnyRow) -> None:
    """Put the state back to what it was then."""
    states.drop_from(connection, checkpoint.stream, checkpoint.generation)
    later = _c.stream == checkpoint.stream, _c.generation > checkpoint.generation
    connection.execute(delete(checkpoints).where(*later))
