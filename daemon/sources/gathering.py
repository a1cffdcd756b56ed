"""Single readings to snapshots, by the readings' own times."""

import base64
import heapq
import json
import logging
import time
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from uuid import uuid4

from hotgraph.detectors.snapshot import Snapshot

from ..common.errors import UserError
from ..reading import Reading
from .arrival import arrivals
from .base import Context, Delivery, Position

log = logging.getLogger(__name__)

LONG_AGO = datetime.min.replace(tzinfo=UTC)
_FORGETTING = 0.8
"""By how much the usual number of senders can fall with each interval."""
_FURTHEST_AHEAD = timedelta(days=1)
_REGULAR_AFTER = 2
"""After this many intervals in which no node reported twice, a complete interval need not wait for more."""


def refusal(origin: str, error: UserError) -> Delivery:
    """A delivery that the stream logs and counts as bad input."""

    def snapshots() -> Iterator[Snapshot]:
        yield from ()
        raise error

    return Delivery(origin, snapshots())


def _pack(readings: Iterable[Reading]) -> str:
    rows = [(reading.time.isoformat(), *reading[1:]) for reading in readings]
    return base64.b64encode(zlib.compress(json.dumps(rows).encode(), 1)).decode()


def _unpack(packed: str) -> list[Reading]:
    rows = json.loads(zlib.decompress(base64.b64decode(packed)))
    return [Reading(datetime.fromisoformat(row[0]), *row[1:]) for row in rows]


@dataclass
class _Interval:
    start: datetime
    end: datetime
    readings: list[Reading] = field(default_factory=list)
    _packed: list[str] = field(default_factory=list)
    _packed_count: int = 0
    _noted_count: int = 0
    _grown_at: float = 0.0

    def packed(self) -> list[str]:
        """The readings as text. Each is packed once, however often the position is stored."""
        if fresh := self.readings[self._packed_count :]:
            self._packed.append(_pack(fresh))
            self._packed_count = len(self.readings)
        return self._packed

    def quiet_for(self) -> timedelta:
        if len(self.readings) != self._noted_count:
            self._noted_count, self._grown_at = len(self.readings), time.monotonic()
        return timedelta(seconds=time.monotonic() - self._grown_at)


def _senders(readings: Iterable[Reading]) -> int:
    return len({reading.sender for reading in readings})


def _measures(readings: Iterable[Reading]) -> list[str]:
    return sorted({reading.measure for reading in readings})


class Gatherer:
    """Holds the readings of open intervals. An interval closes, in order, when one of these is true.

    - Most senders have moved on to times a grace period past its end.
    - The clock has, nothing is waiting to be read, and it has had no reading for a grace period. The last
      condition lets old data be replayed. One with few senders waits while the others are on their way.
    - Every node has reported, and the feed is known to send one reading per node and interval.

    Each of a node's measures is a sender of its own.
    """

    def __init__(self, context: Context, grace: timedelta, *, read_again: bool = False) -> None:
        self._read_again = read_again
        self._stream, self._reader, self._grace = context.stream, context.reader, grace
        self._every, self._size = context.every, len(context.reader.network.graph)
        self._start_of = lru_cache(maxsize=1024)(self._reader.interval_start)
        position = context.position
        self.closed = datetime.fromisoformat(position["closed"]) if "closed" in position else LONG_AGO
        """The end of the newest closed interval. A reading from before it is late."""
        self._regular: int = position.get("regular", 0)
        self._senders: float = position.get("senders", 0)
        self._measures: list[str] = position.get("measures", [""])
        """Those of the newest closed interval."""
        self._latest: dict[tuple[str, str], datetime] = {}
        """The newest time of each sender, for those that are ahead of what is closed."""
        self._front, self._front_moved = LONG_AGO, time.monotonic()
        self._open: dict[datetime, _Interval] = {}
        nodes = self._reader.network.graph.index  # some may have left since the position was stored
        for packed in position.get("open", []):
            self.add(reading for reading in _unpack(packed) if reading.node in nodes)

    def __len__(self) -> int:
        return sum(len(interval.readings) for interval in self._open.values())

    def position(self, *, with_readings: bool) -> Position:
        position: Position = {
            "closed": self.closed.isoformat(),
            "regular": self._regular,
            "senders": self._senders,
            "measures": self._measures,
        }
        if with_readings:
            position["open"] = [text for interval in self._open.values() for text in interval.packed()]
        return position

    def check_times(self, readings: Sequence[Reading]) -> None:
        """Refuse what would be held for ever."""
        newest = max((reading.time for reading in readings), default=LONG_AGO)
        if newest > datetime.now(UTC) + self._every + _FURTHEST_AHEAD:
            raise UserError(f"its time, {newest:%Y-%m-%d %H:%M} UTC, is far ahead; check the sender's clock")

    def add(self, readings: Iterable[Reading]) -> list[Reading]:
        """Returns those that came too late."""
        late = []
        for reading in readings:
            if reading.time < self.closed:
                late.append(reading)
                continue
            self._latest[reading.sender] = max(reading.time, self._latest.get(reading.sender, LONG_AGO))
            start = self._start_of(reading.time)
            if start not in self._open:
                self._open[start] = _Interval(start, self._reader.interval_end(start))
            self._open[start].readings.append(reading)
        if late and datetime.now(UTC) < self.closed + self._grace:
            self._regular = 0  # waiting would have caught them
        return late

    def replace(self, readings: Iterable[Reading]) -> list[Reading]:
        """Like `add`, for a source that reads the open intervals afresh each time."""
        for interval in self._open.values():
            interval.readings.clear()
        self._latest.clear()
        late = self.add(readings)
        self._open = {start: interval for start, interval in self._open.items() if interval.readings}
        return late

    def revise(self, late: Sequence[Reading]) -> Iterator[Delivery]:
        """Deliver readings of closed intervals, which the database merges into their snapshots."""
        groups = defaultdict(list)
        for reading in (
            late if self._adds_up else {(one.time, one.sender, one.unused): one for one in late}.values()
        ):
            groups[self._start_of(reading.time)].append(reading)
        for start in sorted(groups):
            yield from self._deliver(f"late readings from {start:%Y-%m-%d %H:%M:%S} UTC", groups[start])

    def _advance(self) -> float:
        """Note the time that most senders have reached. Returns how many senders there usually are."""
        senders = max(self._senders, len(self._latest) * _FORGETTING)
        newest = heapq.nlargest(int(senders // 2) + 1, self._latest.values())
        if len(newest) > senders // 2 and newest[-1] > self._front:
            self._front, self._front_moved = newest[-1], time.monotonic()
        return senders

    def close(self, reached: datetime, *, drained: bool) -> Iterator[Delivery]:
        """Close what is due. `reached` is how far the source has been read, by the readings' times."""
        now, senders = datetime.now(UTC), self._advance()
        quiet = {start: interval.quiet_for() >= self._grace for start, interval in self._open.items()}
        flowing = timedelta(seconds=time.monotonic() - self._front_moved) < self._grace + 1.5 * self._every
        for start in sorted(self._open):
            interval = self._open[start]
            heard = _senders(interval.readings)
            ahead = flowing and not self._sparse and 4 * heard <= senders and self._front < start
            clock = now if drained and quiet[start] and not ahead else min(reached, self._front, now)
            if clock < interval.end + self._grace and not self._is_complete(interval):
                return
            del self._open[start]
            self._senders = max(heard, self._senders * _FORGETTING)
            self._latest = {one: time for one, time in self._latest.items() if time >= interval.end}
            once_each, measures = heard == len(interval.readings), _measures(interval.readings)
            self._regular, self._measures = self._regular * (measures == self._measures), measures
            self.closed, self._regular = interval.end, min(self._regular + 1, _REGULAR_AFTER) * once_each
            yield from self._deliver(f"the interval from {start:%Y-%m-%d %H:%M:%S} UTC", interval.readings)

    @property
    def _has_cases(self) -> bool:
        return bool(self._reader.options.layout == "cases" or self._reader.memory.get("cases"))

    @property
    def _adds_up(self) -> bool:
        return bool(self._reader.options.aggregate or self._has_cases)

    @property
    def _sparse(self) -> bool:
        return self._has_cases or self._reader.options.absent == "zero"

    def _is_complete(self, interval: _Interval) -> bool:
        return (
            self._regular >= _REGULAR_AFTER
            and not self._adds_up
            and interval.start == self.closed
            and len(interval.readings) == self._size * len(self._measures) == _senders(interval.readings)
            and _measures(interval.readings) == self._measures
        )

    def _deliver(self, origin: str, readings: Sequence[Reading]) -> Iterator[Delivery]:
        """Readings that contradict each other are reported, but cost no snapshot: the later one counts."""
        faults: list[UserError] = []
        for kept in self._ever_fewer(readings):
            try:
                series = self._reader.read_rows(kept, origin, gather=True)
            except UserError as error:
                faults.append(error)
                continue
            if faults:
                yield refusal(f"part of {origin}", faults[0])
            yield Delivery(origin, arrivals(series, uuid4().hex, read_again=self._read_again))
            return
        yield refusal(origin, faults[-1])  # they were taken under other settings

    def _ever_fewer(self, readings: Sequence[Reading]) -> Iterator[Iterable[Reading]]:
        """All of them; then each node's last at each time; then its last in each interval."""
        yield readings
        yield {(reading.sender, reading.time): reading for reading in readings}.values()
        in_order = sorted(readings, key=lambda reading: reading.time)
        yield {(reading.sender, self._start_of(reading.time)): reading for reading in in_order}.values()

    def report_late(self, late: Sequence[Reading]) -> None:
        if late:
            log.info(
                "%s: late readings: %d, such as node %r at %s; a longer grace would save rescans",
                self._stream,
                len(late),
                late[0].node,
                late[0].time.isoformat(),
            )
