"""What the sources that read from a broker have in common."""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import datetime, timedelta
from statistics import median_low
from typing import NamedTuple

from ..errors import UserError
from ..reading.reader import Reading
from .base import Context, Delivery, Position
from .gathering import LONG_AGO, Gatherer, refusal

BATCH = 2000
"""The most messages that are stored, and acknowledged, together."""
_WITNESSES = 9
"""A lane's progress is the median time of this many messages, so one wrong clock closes no interval."""


class Message(NamedTuple):
    origin: str
    payload: bytes
    node: str | None
    """From the topic or the key, for a payload that names none."""
    lane: int = 0
    """Messages keep their order only within a lane: a Kafka partition."""


class Inbox:
    """Turns batches of messages into deliveries. Open intervals ride in the position, so none is lost."""

    def __init__(self, context: Context, grace: timedelta) -> None:
        self._reader = context.reader
        self._gatherer = Gatherer(context, grace)
        self._recent: defaultdict[int, deque[datetime]] = defaultdict(lambda: deque(maxlen=_WITNESSES))

    @property
    def held(self) -> int:
        """How many readings wait for their intervals to close."""
        return len(self._gatherer)

    def progress(self, lane: int) -> datetime:
        return median_low(self._recent[lane] or [LONG_AGO])

    def take(
        self,
        messages: Sequence[Message],
        behind: Collection[int],
        position: Position,
        acknowledge: Callable[[], None],
    ) -> Iterator[Delivery]:
        """`behind` are the lanes with more to read: what they may still hold is not late."""
        gatherer, closed = self._gatherer, self._gatherer.closed
        late: list[Reading] = []
        for message in messages:
            try:
                readings = self._reader.readings(message.payload, "message", message.node)
                gatherer.check_times(readings)
            except UserError as error:
                yield refusal(message.origin, error)
                continue
            if readings:
                self._recent[message.lane].append(readings[0].time)
            if overdue := gatherer.add(readings):
                whole, rest = gatherer.whole_snapshots(overdue)
                late += rest
                if whole:
                    yield from gatherer.deliver(message.origin, whole)
        gatherer.report_late(late)
        if behind:
            reached = min(map(self.progress, behind))
        else:
            reached = max((self.progress(lane) for lane in {m.lane for m in messages}), default=LONG_AGO)
        yield from gatherer.close(reached, drained=not behind)
        if messages or gatherer.closed != closed:
            position = position | gatherer.position(with_readings=True)
            yield Delivery("messages", (), position, acknowledge, late_readings=len(late))
        else:
            acknowledge()
