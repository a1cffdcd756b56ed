"""The arguments of read queries: checking them, and paging. A bad one raises ValueError."""

import base64
import json
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

from sqlalchemy import Column, Connection, literal, tuple_

from hotgraph.detectors.durations import parse_duration

from .records import Item, Page
from .schema import AnyRow, Query

When = datetime | timedelta | str
"""A time, in UTC unless it has a zone; or an age, such as "2d"."""

MAX_LIMIT = 1000


def parse_time(when: When, zone: tzinfo = UTC) -> datetime:
    """In UTC. `zone` is that of a time that names none."""
    try:
        if isinstance(when, str):
            # A + that was not escaped in a URL arrives as a space.
            text = re.sub(r"(T[\d:.]+) (\d\d:?\d\d)$", r"\1+\2", when.strip())
            when = parse_duration(text) if text[-1:].islower() else datetime.fromisoformat(text)
        if isinstance(when, timedelta):
            return datetime.now(UTC) - when
        return when.replace(tzinfo=when.tzinfo or zone).astimezone(UTC)
    except (ValueError, OverflowError):
        raise ValueError(
            f"{when!r} is not a time; write an age such as 2d, or 2024-03-01, or 2024-03-01T08:00+01:00"
        ) from None


def parse_span(since: When | None, until: When | None) -> tuple[datetime | None, datetime | None]:
    start, end = (None if when is None else parse_time(when) for when in (since, until))
    if start and end and start > end:
        raise ValueError(f"since ({start:%Y-%m-%dT%H:%M:%SZ}) is after until ({end:%Y-%m-%dT%H:%M:%SZ})")
    return start, end


def checked_text(text: str) -> str:
    if re.search("[\0\ud800-\udfff]", text):
        raise ValueError(f"{text!r} is not valid text")
    return text


def checked_id(number: int) -> int:
    if not 0 <= number < 2**63:
        raise ValueError(f"{number} is not an event's id")
    return int(number)


def check_limit(limit: int, name: str = "limit") -> None:
    if not 1 <= limit <= MAX_LIMIT:
        raise ValueError(f"{name} must be from 1 to {MAX_LIMIT}")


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
