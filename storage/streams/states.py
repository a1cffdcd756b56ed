"""A stream's state, in generations.

Changes overwrite entries of the current generation only, and an entry's value is that of its newest
generation; NULL marks a deletion. So a checkpoint copies nothing: it starts a new generation.
"""

from sqlalchemy import Connection, bindparam, delete, exists, func, select

from hotgraph.detectors.state import Changes, Entry

from ..schema.encoding import decode, encode
from ..schema.inserts import insert_rows
from ..schema.tables import states

_c = states.c
_other = states.alias("other")
_same_entry = (_other.c.stream == _c.stream) & (_other.c.name == _c.name)
_NEEDLESS_DELETION = delete(states).where(
    _c.stream == bindparam("of"),
    _c.name == bindparam("entry"),
    _c.generation == bindparam("current"),
    ~exists().where(_same_entry, _other.c.generation < _c.generation),
)
_merged = delete(states).where(
    _c.stream == bindparam("of"), _c.generation >= bindparam("first"), _c.generation < bindparam("end")
)
_newer = (_other.c.generation > _c.generation) & (_other.c.generation < bindparam("end"))
_MERGING = (
    _merged.where(exists().where(_same_entry, _newer)),
    _merged.where(_c.data.is_(None), ~exists().where(_same_entry, _other.c.generation < _c.generation)),
)


def load_state(
    connection: Connection, stream: str, *, before: int | None = None, only: str | None = None
) -> dict[str, Entry]:
    """As it is now, or as it was `before` a generation began; all of it, or `only` one entry."""
    newest = select(_c.name, func.max(_c.generation).label("generation")).where(_c.stream == stream)
    newest = newest if before is None else newest.where(_c.generation < before)
    newest = newest if only is None else newest.where(_c.name == only)
    keys = newest.group_by(_c.name).subquery()
    query = select(_c.name, _c.data).join(
        keys, (keys.c.name == _c.name) & (keys.c.generation == _c.generation)
    )
    rows = connection.execute(query.where(_c.stream == stream))
    return {name: decode(data) for name, data in rows if data is not None}


def save_changes(connection: Connection, stream: str, generation: int, changes: Changes) -> None:
    rows = ((stream, name, generation, None if new is None else encode(new)) for name, new in changes.items())
    insert_rows(connection, states, rows, "replace")
    deleted = [
        {"of": stream, "entry": name, "current": generation} for name in changes if changes[name] is None
    ]
    if deleted:
        connection.execute(_NEEDLESS_DELETION, deleted)


def drop_from(connection: Connection, stream: str, generation: int) -> None:
    """Put the state back to what it was when `generation` began."""
    connection.execute(delete(states).where(_c.stream == stream, _c.generation >= generation))


def merge(connection: Connection, stream: str, first: int, end: int) -> None:
    """Keep of the generations from `first` until `end` only what `end` began with."""
    for statement in _MERGING:
        connection.execute(statement, {"of": stream, "first": first, "end": end})
