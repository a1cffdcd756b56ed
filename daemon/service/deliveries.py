"""An open source, and the deliveries that wait for a commit before they are acknowledged."""

import logging
from collections.abc import Callable, Iterator

from ..common.errors import UserError
from ..sources.base import Context, Delivery
from .recorder import Recorder
from .status import Status

log = logging.getLogger(__name__)


class Deliveries:
    def __init__(self, recorder: Recorder, status: Status, wake: Callable[[], None]) -> None:
        self._recorder, self._status, self._stream = recorder, status, recorder.writer.stream
        config = recorder.setup.config
        known = self._stream, config.every, recorder.reader, recorder.position
        self._source = config.source.open(Context(*known, wake, config.rescan_span, status.source))
        self._poll: Iterator[None] | None = None
        self._has_polled = False
        self._taken: list[tuple[Delivery, str | None]] = []

    @property
    def polling(self) -> bool:
        """Whether it is in the middle of what has arrived."""
        return self._poll is not None

    @property
    def drained(self) -> bool:
        """Whether it has taken all that its last poll had."""
        return self._has_polled and not self.polling

    def take(self) -> bool:
        """Feed the recorder until a commit is due. True if the poll has more."""
        self._poll = self._poll or self._feed()
        for _ in self._poll:
            if self._recorder.commit_due:
                break
        else:
            self._poll, self._has_polled = None, True
        self._status.undelivered = self._source.backlog()  # also if the commit then fails
        return self._poll is not None

    def _feed(self) -> Iterator[None]:
        for delivery in self._source.poll():
            reason = None
            try:
                for snapshot in delivery.snapshots:
                    self._recorder.take(snapshot)
                    if not delivery.joined:
                        yield
            except UserError as error:
                reason = str(error)
            if delivery.position is not None:
                self._recorder.position = delivery.position
            self._taken.append((delivery, reason))
            if not delivery.joined:
                yield

    def acknowledge(self) -> None:
        """Call only after a commit."""
        taken, self._taken = self._taken, []
        for delivery, reason in taken:
            self._status.late_readings += delivery.late_readings
            if reason is None:
                delivery.acknowledge()
            else:
                log.warning("%s: rejected %s: %s", self._stream, delivery.origin, reason)
                self._status.count("rejected")
                delivery.reject(reason)
        self._status.undelivered = self._source.backlog()

    def close(self) -> None:
        try:
            self._source.close()
        except Exception as error:  # it is being given up, most often because it has failed already
            log.debug("%s: closing the source failed: %s", self._stream, error)
