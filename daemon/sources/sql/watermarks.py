"""The rows that have been read, as runs between watermarks, each with a checksum that shows a change."""

import zlib
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from .table import Row

_MOST_SPANS = 100
_FEWEST_ROWS = 10_000
"""At least this many rows are watched, also if they are older than the horizon."""


class Span(NamedTuple):
    mark: list[str] | None
    """The time of its last row, as the database gave it."""
    rows: int
    checksum: int | None = None
    end: str | None = None
    """Of its last interval."""


def checksum(rows: Sequence[Row]) -> int:
    """A sum, so that neither the rows' order nor the joining of spans changes it."""
    return sum(zlib.crc32(repr(row).encode()) for row in rows)


def load_spans(stored: Sequence[Sequence[Any]] | None) -> list[Span]:
    """The first is only where the second starts."""
    return [Span(*span) for span in stored or [(None, 0)]]


def trim(spans: list[Span], horizon: datetime) -> None:
    """Forget those before the horizon, and join the smallest neighbours while there are too many."""
    while sum(span.rows for span in spans[2:]) >= _FEWEST_ROWS and (
        spans[1].end is None or datetime.fromisoformat(spans[1].end) < horizon
    ):
        del spans[0]
    while len(spans) > _MOST_SPANS:
        i = min(range(1, len(spans) - 1), key=lambda i: spans[i].rows + spans[i + 1].rows)
        first, second = spans[i : i + 2]
        joined = (
            None if first.checksum is None or second.checksum is None else first.checksum + second.checksum
        )
        spans[i : i + 2] = [second._replace(rows=first.rows + second.rows, checksum=joined)]
