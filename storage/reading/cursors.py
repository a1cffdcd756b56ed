"""Long lists, a part at a time."""

import base64
import json
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import Column, Connection, literal, tuple_

from ..arguments import check_limit, checked_id, checked_text, parse_time
from ..records import Item, Page
from ..schema.tables import AnyRow, Query


def fetch_page(
    connection: Connection,
    query: Query,
    keys: Sequence[Column[Any]],
    limit: int,
    cursor: str | None,
    ascending: bool,
    span: tuple[datetime | None, datetime | None] = (None, None),
) -> Page[AnyRow]:
    """Page by unique keys rather than by offset, so that new rows neither repeat nor hide any.

    `span` bounds the first key. A cursor lies within it and takes the place of one end, since SQLite
    would seek by either of the two, and not always the nearer.
    """
    check_limit(limit)
    start, end = span
    if cursor:
        values = _read_cursor(cursor, keys)
        here, last = (
            tuple_(*keys),
            tuple_(*(literal(v, key.type) for key, v in zip(keys, values, strict=True))),
        )
        if ascending:
            query, start = query.where(here > last, keys[0] >= values[0]), None
        else:
            query, end = query.where(here < last, keys[0] <= values[0]), None
    if start is not None:
        query = query.where(keys[0] >= start)
    if end is not None:
        query = query.where(keys[0] < end)
    order = [key if ascending else key.desc() for key in keys]
    rows = list(connection.execute(query.order_by(*order).limit(limit + 1)))
    if len(rows) <= limit:
        return Page(rows, None)
    position = json.dumps([getattr(rows[limit - 1], key.name) for key in keys], default=str)
    return Page(rows[:limit], base64.urlsafe_b64encode(position.encode()).decode().rstrip("="))


def _read_cursor(cursor: str, keys: Sequence[Column[Any]]) -> list[Any]:
    try:
        values = json.loads(base64.urlsafe_b64decode(cursor + "=="))
        return [_read_key(key.name, value) for key, value in zip(keys, values, strict=True)]
    except (ValueError, TypeError, OverflowError, RecursionError):
        raise ValueError("the cursor is not one that this list gave") from None


def _read_key(name: str, value: Any) -> Any:
    if name in ("time", "started"):
        return parse_time(datetime.fromisoformat(value))
    if name == "rank":
        return min(checked_id(value), 2**31 - 1)
    return checked_id(value) if name == "id" else checked_text(value)


def all_pages(query: Callable[..., Page[Item]], **filters: Any) -> Iterator[Item]:
    """Every item of a paged query, such as `all_pages(history.events, since="30d")`."""
    page = query(**filters)
    yield from page.items
    while page.next:
        page = query(**filters | {"cursor": page.next})
        yield from page.items
