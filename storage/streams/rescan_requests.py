"""Rescans that a stream's writer has been asked for. Each request stays until its rescan has taken effect."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from sqlalchemy import Connection, bindparam, delete, insert, select

from ..schema.tables import AnyRow, requests
from .checkpoints import require_reachable

_c = requests.c
_WAITING = select(requests).where(_c.stream == bindparam("of")).order_by(_c.id)


def ask(
    connection: Connection, stream: str, since: datetime, *, recompute: bool = False, mute: int | None = None
) -> None:
    """Call with the stream's row locked.

    A `recompute` replaces all that was found, paged or not. A `mute` is one that reaches into the past.
    """
    require_reachable(connection, stream, since)
    number = 1 + max((one.id for one in waiting(connection, stream)), default=0)
    row = {"stream": stream, "id": number, "since": since, "recompute": recompute, "mute": mute}
    connection.execute(insert(requests), row)


def waiting(connection: Connection, stream: str) -> Sequence[AnyRow]:
    return connection.execute(_WAITING, {"of": stream}).all()


def mark_met(connection: Connection, met: Iterable[AnyRow]) -> None:
    for one in met:
        connection.execute(delete(requests).where(_c.stream == one.stream, _c.id == one.id))
