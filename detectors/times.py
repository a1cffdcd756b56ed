"""Times as they are written in the state and the output."""

from datetime import UTC, datetime
from functools import lru_cache

_spelt = lru_cache(maxsize=64)(datetime.isoformat)
"""A step spells the same few times again and again, which is slow."""


def utc_text(time: datetime) -> str:
    return _spelt(time.astimezone(UTC))
