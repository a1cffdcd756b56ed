"""A stream's faults: counting them, logging them without a flood, and backing off."""

import logging
import time

from hotgraph.storage.errors import StorageError

from ..common.errors import UserError
from ..common.redaction import redact
from ..sources.base import SourceError
from .status import Cause, Status

log = logging.getLogger(__name__)

_FIRST_REST_SECONDS = 0.5
_LONGEST_REST_SECONDS = 15.0
_STANDBY_SECONDS = 1.0
_REMINDER_SECONDS = 600.0


class Health:
    def __init__(self, stream: str, status: Status) -> None:
        self._stream, self._status = stream, status
        self._rest = self._rest_until = self._logged = 0.0

    @property
    def interrupted(self) -> bool:
        return self._status.standby or self._status.cause is not None

    @property
    def resting(self) -> bool:
        return time.monotonic() < self._rest_until

    def cut_rest_short(self) -> None:
        self._rest_until = 0.0

    def fail(self, cause: Cause, error: Exception) -> None:
        now, status = time.monotonic(), self._status
        expected = isinstance(error, UserError | SourceError | StorageError)
        fault = redact(str(error) if expected else f"{type(error).__name__}: {error}")
        if fault != status.fault or now - self._logged > _REMINDER_SECONDS:
            log.error("%s: %s; will keep trying", self._stream, fault, exc_info=None if expected else error)
            self._logged = now
        # A fault that comes straight back after a good turn goes on backing off.
        recurring = status.cause is not None or now - self._rest_until < _LONGEST_REST_SECONDS
        self._rest = min(max(2 * self._rest * recurring, _FIRST_REST_SECONDS), _LONGEST_REST_SECONDS)
        self._rest_until = now + self._rest
        status.cause, status.fault = cause, fault
        status.errors[cause] += 1

    def stand_by(self) -> None:
        status = self._status
        if not status.standby:
            log.info("%s: another process writes this stream; standing by to take over", self._stream)
        status.cause, status.fault, status.standby = None, None, True
        status.queued = status.rescan_left = status.undelivered = 0
        self._rest, self._rest_until = 0.0, time.monotonic() + _STANDBY_SECONDS

    def take_over(self) -> None:
        """Only this ends standing by: a standby that loses its database is still no writer."""
        if self._status.standby:
            log.info("%s: has taken over", self._stream)
        self._status.standby = False

    def succeed(self) -> None:
        if self._status.cause is not None:
            log.info("%s: is working again", self._stream)
        self._status.cause = self._status.fault = None
