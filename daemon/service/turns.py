"""The threads on which streams take their turns."""

import logging
import threading
import time
from typing import Generic, Protocol, TypeVar

log = logging.getLogger(__name__)

_SLOW_SECONDS = 2.0
"""A turn that lasts longer gives up its place, so that any number of slow streams stall no other."""


class Taker(Protocol):
    def turn(self) -> bool: ...


T = TypeVar("T", bound=Taker)


class Turns(Generic[T]):
    """First come, first served. Nobody has two turns at once, and a request during a turn earns another."""

    def __init__(self, places: int) -> None:
        self._places = places
        self._changed = threading.Condition()
        self._waiting: dict[T, None] = {}
        self._running: dict[T, float] = {}
        self._threads = 0
        self._stopped = False

    def request(self, taker: T) -> None:
        with self._changed:
            self._waiting[taker] = None
            self._changed.notify()

    def staff(self) -> None:
        """Start threads until every place is filled. Call it often."""
        with self._changed:
            while self._threads < self._wanted() and not self._stopped:
                # As daemon threads, they let the process leave in the middle of a long search.
                threading.Thread(target=self._serve, name="streams", daemon=True).start()
                self._threads += 1

    def running_longer_than(self, seconds: float) -> list[T]:
        with self._changed:
            return [taker for taker, began in self._running.items() if time.monotonic() - began > seconds]

    def stop(self, patience: float) -> bool:
        """Start no more turns. False if some have not ended in time."""
        with self._changed:
            self._stopped = True
            self._changed.notify_all()
            return self._changed.wait_for(lambda: not self._running, patience)

    def _wanted(self) -> int:
        return self._places + len(self.running_longer_than(_SLOW_SECONDS))

    def _next(self) -> T | None:
        with self._changed:
            while not self._stopped and self._threads <= self._wanted():
                taker = next((taker for taker in self._waiting if taker not in self._running), None)
                if taker is not None:
                    del self._waiting[taker]
                    self._running[taker] = time.monotonic()
                    return taker
                self._changed.wait()
            self._threads -= 1
            self._changed.notify_all()
            return None

    def _serve(self) -> None:
        while (taker := self._next()) is not None:
            more = False
            try:
                more = taker.turn()
            except Exception:
                log.exception("a turn failed")
            with self._changed:
                del self._running[taker]
                if more or taker in self._waiting:
                    self._waiting.pop(taker, None)
                    self._waiting[taker] = None
