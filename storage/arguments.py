"""Checking the arguments of queries, labels and mutes. A bad one raises ValueError."""

import re
from datetime import UTC, datetime, timedelta, tzinfo

from hotgraph.detectors.durations import parse_duration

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
