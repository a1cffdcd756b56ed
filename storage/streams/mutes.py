"""Reading mutes.

Which snapshots a mute covers goes by their times, so that a rescan meets the same mutes. Whether it is in
force now goes by the stream's present.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import product
from typing import Any, Self

from sqlalchemy import Connection, bindparam, select

from ..arguments import checked_text
from ..errors import NotFound
from ..records import Detection, Mute
from ..schema.tables import AnyRow, Query, mutes, nodes
from .lookups import interval, stream_row

_c = mutes.c
_ENDING_AFTER = select(mutes).where(_c.stream == bindparam("of"), _c.until > bindparam("at")).order_by(_c.id)
_AT_ONCE = 5000
_LONGEST_LAG, _LONGEST_LAG_INTERVALS = timedelta(days=30), 30
"""A feed that is further behind the clock than both of these is a replay of the past."""


def clock() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def is_long_past(time: datetime, every: timedelta) -> bool:
    return clock() - time > max(_LONGEST_LAG, _LONGEST_LAG_INTERVALS * every)


def is_replay(stream: AnyRow) -> bool:
    """It is judged at each scan, so a live feed stays live however long it stalls."""
    if stream.replayed is None:
        return stream.last_time is not None and is_long_past(stream.last_time, interval(stream.settings))
    return bool(stream.replayed and stream.last_time)


def after_last_scan(stream: AnyRow) -> datetime:
    """Not a whole interval after: months and the days on which clocks change may come early."""
    second = timedelta(seconds=1)
    return (
        stream.last_time + min(interval(stream.settings) or second, second) if stream.last_time else clock()
    )


def present(stream: AnyRow) -> datetime:
    """The clock's time; in a replay, that of the next snapshot."""
    if is_replay(stream):
        next_due: datetime = stream.last_time + interval(stream.settings)
        return next_due
    return max(clock(), after_last_scan(stream))


def to_mute(row: AnyRow, stream: AnyRow) -> Mute:
    now = present(stream)
    state: Any = "expired" if row.until <= max(now, row.since) else "planned" if row.since > now else "active"
    columns: dict[str, Any] = row._asdict() | {"measures": row.measures or []}
    return Mute(**columns, state=state)


def listed(stream: AnyRow, expired: bool) -> Query:
    query = select(mutes).where(_c.stream == stream.name)
    return query if expired else query.where(_c.until > present(stream), _c.until > _c.since)


def ending_after(connection: Connection, stream: AnyRow, time: datetime) -> list[Mute]:
    return [
        to_mute(row, stream) for row in connection.execute(_ENDING_AFTER, {"of": stream.name, "at": time})
    ]


@dataclass(frozen=True)
class Muted:
    """What some mutes cover together."""

    pairs: frozenset[tuple[str | None, str | None]] = frozenset()
    """A measure and a node, of which None stands for every one."""

    @classmethod
    def by(cls, some: Iterable[Mute]) -> Self:
        every: list[Any] = [None]
        return cls(frozenset(p for one in some for p in product(one.measures or every, one.nodes or every)))

    def __bool__(self) -> bool:
        return bool(self.pairs)

    def nodes(self, measure: str | None = None) -> set[str]:
        """Those named for this measure or for all; by default, only for all."""
        return {node for its, node in self.pairs if node is not None and its in (None, measure)}

    def everywhere(self, measure: str | None) -> bool:
        return (measure, None) in self.pairs

    def cover(self, clusters: Iterable[Detection]) -> bool:
        """Whether an event is muted: every reading that gave evidence for these clusters is."""
        telling = [
            (measure, member.node)
            for one in clusters
            for measure, members in [(its.measure, its.nodes) for its in one.departures] or [("", one.nodes)]
            for member in members
            if member.value is not None
        ]
        return bool(telling) and all(
            not self.pairs.isdisjoint([(measure, node), (measure, None), (None, node)])
            for measure, node in telling
        )


def muted_at(all_mutes: Iterable[Mute], time: datetime) -> Muted:
    return Muted.by(mute for mute in all_mutes if mute.since <= time < mute.until)


def muted_now(connection: Connection, stream: str) -> Muted:
    row = stream_row(connection, stream)
    return muted_at(ending_after(connection, row, now := present(row)), now)


def check_nodes(connection: Connection, stream: str, wanted: Collection[str]) -> None:
    ids, unknown = [*map(checked_text, wanted)], set(wanted)
    for start in range(0, len(ids), _AT_ONCE):
        query = select(nodes.c.node).where(nodes.c.stream == stream, nodes.c.node.in_(ids[start:][:_AT_ONCE]))
        unknown -= set(connection.scalars(query))
    if unknown:
        first = min(unknown)
        named = connection.scalar(select(nodes.c.node).where(nodes.c.stream == stream, nodes.c.name == first))
        hint = "" if named is None else f"; the node of that name has the id {named!r}"
        raise NotFound(f"stream {stream!r} has no node {first[:60]!r}{hint}")
