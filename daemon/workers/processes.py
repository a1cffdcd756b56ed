"""Worker processes on this machine.

Threads cannot share out the Python part of a step, but a process costs a second to start and over 100 MB.
So none exists until work has overlapped for a while, and a lone stream or a short scan never starts one.
"""

import logging
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection, Pipe
from typing import Any, TypeVar

from .tasks import Missing, NoWorker, Parcel, perform, unwrap

R = TypeVar("R")
log = logging.getLogger(__name__)

_OVERLAP_SECONDS = 1.0
"""Work must overlap for this long, without a rest as long, before workers are started."""
_PATIENCE_SECONDS = 0.5
"""After this wait for a free worker the caller does the task, so that slow streams stall no others."""
_RESTART_SECONDS = 10.0


class _Worker:
    def __init__(self) -> None:
        self.connection, theirs = Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ},
                start_new_session=True,  # a Ctrl-C is for the parent to handle
            )

    def call(self, parcel: Parcel) -> Any:
        supplies: dict[str, bytes] = {}
        while True:
            self.connection.send((parcel.data, supplies))
            answer = self.connection.recv()
            if not isinstance(answer, Missing):
                return answer
            supplies = {answer.digest: parcel.supply(answer.digest)}

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        if self.process.stdin:
            self.process.stdin.close()


class Processes:
    def __init__(self, cores: int) -> None:
        self._limit = cores if cores > 1 else 0
        self._lock = threading.Lock()
        self._workers: set[_Worker] = set()
        self._ready: set[_Worker] = set()
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._active = 0
        self._overlap = 0.0
        self._changed = self._overlapped = self._start_after = time.monotonic()

    @contextmanager
    def demand(self) -> Iterator[None]:
        self._count(+1)
        try:
            yield
        finally:
            self._count(-1)

    def _count(self, change: int) -> None:
        with self._lock:
            now = time.monotonic()
            if self._active > max(1, len(self._workers)):
                self._overlap += now - self._changed
                self._overlapped = now
            elif now - self._overlapped > _OVERLAP_SECONDS:
                self._overlap = 0.0
            if self._overlap > _OVERLAP_SECONDS and now >= self._start_after:
                self._overlap = 0.0
                for _ in range(min(self._active, self._limit) - len(self._workers)):
                    self._start()
            self._active += change
            self._changed = now

    def _start(self) -> None:
        try:
            worker = _Worker()
        except OSError as error:
            log.warning("cannot start a worker process: %s", error)
            self._start_after = time.monotonic() + _RESTART_SECONDS
            return
        self._workers.add(worker)
        threading.Thread(target=self._enlist, args=[worker], name="worker-start", daemon=True).start()

    def _enlist(self, worker: _Worker) -> None:
        try:
            worker.connection.recv()
        except (EOFError, OSError):
            self._bury(worker)
        else:
            self._ready.add(worker)
            self._idle.put(worker)

    def _bury(self, worker: _Worker) -> None:
        worker.stop()
        worker.connection.close()
        with self._lock:
            if worker in self._workers:
                log.warning("worker process %d died; its work is being redone", worker.process.pid)
            self._workers.discard(worker)
            self._ready.discard(worker)
            self._start_after = time.monotonic() + _RESTART_SECONDS

    def call(self, make_task: Callable[[], Callable[[], R]]) -> R:
        if not self._ready:
            raise NoWorker
        parcel = Parcel(make_task())
        try:
            worker = self._idle.get(timeout=_PATIENCE_SECONDS)
        except queue.Empty:
            raise NoWorker from None
        try:
            answer = worker.call(parcel)
        except (EOFError, OSError):
            self._bury(worker)
            raise NoWorker from None
        self._idle.put(worker)
        result: R = unwrap(answer)
        return result

    def check(self) -> None:
        """Local cores are always there."""

    def close(self) -> None:
        with self._lock:
            workers, self._workers, self._limit = self._workers, set(), 0
            self._ready.clear()
        for worker in workers:
            worker.stop()


def _exit_with_parent() -> None:
    """The parent holds the other end of standard input, which closes however the parent ends."""
    os.read(0, 1)
    os._exit(0)


def _serve(connection: Connection) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    for number in (signal.SIGTERM, signal.SIGHUP):  # systemd signals the whole group; the parent decides
        signal.signal(number, signal.SIG_IGN)
    __import__("hotgraph.detectors.detector")
    try:
        connection.send("ready")
        while True:
            connection.send(perform(*connection.recv()))
    except (EOFError, OSError):
        return


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
