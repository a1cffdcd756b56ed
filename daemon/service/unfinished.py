"""Which queued snapshots may be scanned, and so move the stream's time.

A snapshot is unfinished while it holds a small part of what is usual: a few senders' clocks may be fast, or
the day's cases not yet reported. Those at the end of the queue wait for more readings or for a finished one
after them. If the feed brings neither, they are all there is, and are scanned.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median_high
from typing import NamedTuple

from hotgraph.storage.streams.backlog import Fullness

from ..config import StreamConfig

PATIENCE = 1.5
"""For how many intervals since the last scan unfinished snapshots wait."""
_SMALL_PART = 0.25
_FEW = 2
"""So many senders never take a stream ahead of the clock, even if they are all that is left."""
_TELLING_TOTAL = 40
"""Below this usual total, chance alone makes a count that small."""


class Ready(NamedTuple):
    until: datetime | None
    """The newest time that may be scanned; None if none may."""
    unfinished: int


def find_ready(
    queued: Sequence[Fullness],
    scanned: Sequence[Fullness],
    config: StreamConfig,
    now: datetime,
    idle: timedelta,
) -> Ready:
    """Both lists have the newest first. `idle` is the time since the last scan."""
    if config.cumulative:
        both = _as_increases([*queued, *scanned])
        queued, scanned = both[: len(queued)], both[len(queued) :]
    senders = _usual([one.senders for one in scanned], [one.senders for one in queued])
    total = _usual([one.total for one in scanned], [one.total for one in queued])
    # Where a fall is what is watched for, a low total is taken as unfinished only in a feed that revises.
    each = [config.settings, *map(config.settings.of_measure, config.measures)]
    rises = all(its.direction == "high" for its in each) or any(one.version > 1 for one in scanned)
    total_tells = all(its.kind == "count" for its in each) and rises and total >= _TELLING_TOTAL

    def is_ready(one: Fullness) -> bool:
        if one.time <= now and idle >= PATIENCE * config.every:
            return True
        if total_tells and one.total is not None and one.total <= _SMALL_PART * total:
            return False
        if one.senders is None:  # filled with zeros, as for one case with a wrong date
            return one.time <= now + config.every
        return one.senders > max(_SMALL_PART * senders, _FEW * (one.time > now + config.every))

    for unfinished, one in enumerate(queued):
        if is_ready(one):
            return Ready(one.time, unfinished)
    return Ready(None, len(queued))


def _as_increases(snapshots: Sequence[Fullness]) -> list[Fullness]:
    """A sum of running totals tells only beside that of as many senders, and only if it has not fallen."""

    def increase(one: Fullness, before: Fullness | None) -> float | None:
        if before is None or one.total is None or before.total is None or one.senders != before.senders:
            return None
        return one.total - before.total if one.total >= before.total else None

    return [one._replace(total=increase(one, before)) for one, before in pairwise([*snapshots, None]) if one]


def _usual(scanned: Sequence[float | None], queued: Sequence[float | None]) -> float:
    if known := [size for size in scanned if size is not None]:
        return median_high(known)
    sizes = sorted(size for size in queued if size is not None)
    return sizes[len(sizes) * 3 // 4] if sizes else 0
