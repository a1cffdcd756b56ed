"""Any span of scans thinned to a few hundred, at a cost that does not grow with the span.

Time is cut into buckets of 2**level seconds, and each bucket's peak is noted as scans are stored: the
strongest scan that alerted or, if none did, the strongest.
"""

import sys
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, func, select

from ..records import Scan
from ..schema.inserts import insert_rows
from ..schema.tables import peaks, scans, stored_time

_LEVELS = range(8, 26)  # from 4 minutes to a year
_UNNOTED = 32
"""So many of the newest scans may be unnoted. They are noted together, as each level is a page to write."""
_CANDIDATES = select(*scans.c["time", "alert", "strength"])
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WEAKEST = -sys.float_info.max
_IF_HIGHER = "(excluded.alert, excluded.strength) > (hotgraph_peaks.alert, hotgraph_peaks.strength)"


class Candidate(NamedTuple):
    time: datetime
    alert: bool
    strength: float | None


def note_new_peaks(connection: Connection, stream: str, added: int, count: int) -> None:
    """Call once `added` scans are stored, which make `count` in all."""
    if count // _UNNOTED != (count - added) // _UNNOTED:
        newest = _CANDIDATES.where(scans.c.stream == stream).order_by(scans.c.time.desc())
        rows = connection.execute(newest.limit(added + _UNNOTED))
        _note(connection, stream, sorted(Candidate(*row) for row in rows))


def renew_peaks(connection: Connection, stream: str, since: datetime) -> None:
    """Call once the scans from that time on have been replaced."""
    found = set()
    for level in _LEVELS:
        bucket = _second(since) >> level
        outdated = delete(peaks).where(peaks.c.stream == stream, peaks.c.level == level)
        outdated = outdated.where(peaks.c.bucket >= bucket, peaks.c.time >= since)
        cut = connection.execute(outdated.where(peaks.c.bucket == bucket)).rowcount
        connection.execute(outdated)
        if cut and (scan := _peak(connection, stream, level, bucket)):
            found.add(Candidate(scan.time, scan.alert, scan.strength))
    mine = _CANDIDATES.where(scans.c.stream == stream)
    before = mine.where(scans.c.time < since).order_by(scans.c.time.desc()).limit(_UNNOTED)
    for query in (before, mine.where(scans.c.time >= since)):
        found |= {Candidate(*row) for row in connection.execute(query)}
    _note(connection, stream, sorted(found))


def _note(connection: Connection, stream: str, oldest_first: Iterable[Candidate]) -> None:
    best: dict[tuple[int, int], tuple[Any, ...]] = {}
    for scan in oldest_first:
        second, height, time = _second(scan.time), _height(scan), stored_time(scan.time, connection.dialect)
        for level in _LEVELS:
            bucket = level, second >> level
            if bucket not in best or height > best[bucket][1:]:
                best[bucket] = time, *height
    rows = [(stream, *bucket, *peak) for bucket, peak in best.items()]
    insert_rows(connection, peaks, rows, "replace", _IF_HIGHER)


def forget_peaks_before(connection: Connection, stream: str, time: datetime) -> None:
    """The bucket that `time` cuts needs no mending: a span's outer buckets are read from the scans."""
    for level in _LEVELS:
        earlier = peaks.c.bucket < _second(time) >> level
        connection.execute(delete(peaks).where(peaks.c.stream == stream, peaks.c.level == level, earlier))


def timeline(
    connection: Connection, stream: str, since: datetime | None, until: datetime | None, points: int
) -> list[Scan]:
    span = [scans.c.stream == stream]
    span += [] if since is None else [scans.c.time >= since]
    span += [] if until is None else [scans.c.time <= until]
    in_order = select(scans).where(*span).order_by(scans.c.time)
    if connection.scalar(in_order.with_only_columns(scans.c.time).offset(points).limit(1)) is None:
        return [Scan(**row._asdict()) for row in connection.execute(in_order)]

    ends = [select(end(scans.c.time)).where(*span).scalar_subquery() for end in (func.min, func.max)]
    first, last = map(_second, connection.execute(select(*ends)).one())
    level = next((k for k in range(40) if (last >> k) - (first >> k) < points), 40)
    if level < _LEVELS[0]:
        return _thin((Scan(**row._asdict()) for row in connection.execute(in_order)), level)[-points:]

    noted = min(level, _LEVELS[-1])
    inner = select(scans).join(peaks, (peaks.c.stream == scans.c.stream) & (peaks.c.time == scans.c.time))
    inner = inner.where(peaks.c.stream == stream, peaks.c.level == noted)
    inner = inner.where(peaks.c.bucket > first >> noted, peaks.c.bucket < last >> noted)
    newest = in_order.order_by(None).order_by(scans.c.time.desc()).limit(_UNNOTED)
    found = [
        _peak(connection, stream, noted, first >> noted, since, until),
        *(Scan(**row._asdict()) for query in (inner, newest) for row in connection.execute(query)),
        _peak(connection, stream, noted, last >> noted, since, until),
    ]
    return _thin(sorted(filter(None, found), key=lambda scan: scan.time), level)[-points:]


def _peak(
    connection: Connection,
    stream: str,
    level: int,
    bucket: int,
    since: datetime | None = None,
    until: datetime | None = None,
) -> Scan | None:
    start, end = _instant(bucket << level), _instant(bucket + 1 << level) - timedelta.resolution
    within = scans.c.time.between(max(start, since or start), min(end, until or end))
    order = scans.c.alert.desc(), scans.c.strength.desc().nulls_last(), scans.c.time
    row = connection.execute(select(scans).where(scans.c.stream == stream, within).order_by(*order).limit(1))
    return next((Scan(**one._asdict()) for one in row.all()), None)


def _thin(ordered: Iterable[Scan], level: int) -> list[Scan]:
    best: dict[int, Scan] = {}
    for scan in ordered:
        bucket = _second(scan.time) >> level
        if bucket not in best or _height(scan) > _height(best[bucket]):
            best[bucket] = scan
    return list(best.values())


def _height(scan: Candidate | Scan) -> tuple[bool, float]:
    return scan.alert, _WEAKEST if scan.strength is None else scan.strength


def _second(time: datetime) -> int:
    return (time - _EPOCH) // timedelta(seconds=1)


def _instant(second: int) -> datetime:
    try:
        return _EPOCH + timedelta(seconds=second)
    except OverflowError:
        return datetime.max.replace(tzinfo=UTC) if second > 0 else datetime.min.replace(tzinfo=UTC)
