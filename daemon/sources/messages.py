"""What the sources that read from a broker have in common."""

import logging
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from statistics import median_low
from typing import NamedTuple

from ..common.errors import UserError
from ..reading import Reading
from .base import Context, Delivery, Position
from .gathering import LONG_AGO, Gatherer, refusal

log = logging.getLogger(__name__)

BATCH = 2000
BATCH_BYTES = 1 << 20
"""Bounds on the messages that are stored, and acknowledged, together."""
_WITNESSES = 9
"""A lane's progress is the median of its last few times."""
_FETCH_SECONDS = 2.0
"""How much later than another's one lane's messages may come, though they were sent together."""


class Message(NamedTuple):
    origin: str
    payload: bytes
    node: str | None
    """From the topic or the key, for a payload that names none."""
    lane: int = 0
    """Messages keep their order only within a lane: a Kafka partition."""


class MessageReader:
    """Turns batches of messages into deliveries. Open intervals ride in the position, so none is lost."""

    def __init__(self, context: Context, grace: timedelta) -> None:
        self._stream, self._reader = context.stream, context.reader
        self._gatherer = Gatherer(context, grace)
        self._recent: defaultdict[int, deque[datetime]] = defaultdict(lambda: deque(maxlen=_WITNESSES))
        self._heard: dict[int, float] = {}

    @property
    def held(self) -> int:
        """How many readings wait for their intervals to close."""
        return len(self._gatherer)

    def progress(self, lane: int) -> datetime:
        return median_low(self._recent[lane] or [LONG_AGO])

    def _reached(self, messages: Sequence[Message], lanes: Mapping[int, bool]) -> datetime:
        """The progress of the slowest lane that has more to read, or soon may."""
        now = time.monotonic()
        self._heard = {lane: heard for lane, heard in self._heard.items() if now - heard < _FETCH_SECONDS}
        if messages:  # a new burst may be on its way in every lane
            self._heard |= dict.fromkeys({m.lane for m in messages} if self._heard else lanes, now)
        awaited = [lane for lane, drained in lanes.items() if not drained or lane in self._heard]
        return min(map(self.progress, awaited), default=LONG_AGO)

    def _read_together(self, messages: Sequence[Message]) -> Sequence[list[Reading] | None]:
        try:
            return self._reader.readings_of([(message.payload, message.node) for message in messages])
        except Exception:  # reading each alone meets it again, and shows which message it came from
            return [None] * len(messages)

    def _read_alone(self, message: Message) -> list[Reading]:
        try:
            return self._reader.readings(message.payload, "message", message.node)
        except (UserError, OSError, MemoryError):  # the last two are no fault of the message's
            raise
        except Exception as error:  # a message that trips the reader must not block those behind it
            log.exception("%s: reading %s met a bug", self._stream, message.origin)
            raise UserError(f"cannot be read: {error!r}") from None

    def take(
        self,
        messages: Sequence[Message],
        lanes: Mapping[int, bool],
        position: Position,
        acknowledge: Callable[[], None],
        *,
        emptied: bool,
        moved: bool = False,
    ) -> Iterator[Delivery]:
        """`lanes` says which have been read to their end; `emptied`, whether the client holds no more.

        If the source has `moved`, its position is stored even without a message.
        """
        gatherer, closed = self._gatherer, self._gatherer.closed
        late: list[Reading] = []
        for message, readings in zip(messages, self._read_together(messages), strict=True):
            try:
                if readings is None:
                    readings = self._read_alone(message)
                gatherer.check_times(readings)
            except UserError as error:
                yield refusal(message.origin, error)
                continue
            if readings:
                self._recent[message.lane].append(readings[0].time)
            late += gatherer.add(readings)
        gatherer.report_late(late)
        closing = gatherer.close(self._reached(messages, lanes), drained=emptied and all(lanes.values()))
        # With the position, so that after a crash no reading is delivered twice.
        yield from (replace(delivery, joined=True) for delivery in (*gatherer.revise(late), *closing))
        if messages or moved or gatherer.closed != closed:
            position = position | gatherer.position(with_readings=True)
            yield Delivery("messages", (), position, acknowledge, late_readings=len(late))
        else:
            acknowledge()
