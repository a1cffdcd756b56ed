"""Worker processes on this machine.

Threads cannot share out the Python part of a search, but a process costs a second to start and over 100 MB.
So work starts on threads, and processes join in only once it has overlapped for a while. A lone stream or a
short scan never starts one, and nothing ever waits for one to start.
"""

import logging
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, TypeVar

from hotgraph.detectors.preparing import prepare

from .tasks import Missing, NoWorker, Parcel, perform, unwrap

R = TypeVar("R")
log = logging.getLogger(__name__)

_OVERLAP_SECONDS = 0.5
"""Work must overlap for this long, without a rest as long, before workers are started."""
_IDLE_SECONDS = 120.0
"""After this long without a task a worker exits, to give back its memory."""
_PATIENCE_SECONDS = 0.5
"""After this wait for a free worker the caller does the task, so that slow streams stall no others."""
_GLANCE_SECONDS = 0.05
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


class _Demand:
    """Watches tasks of one kind, and says when more of them run at once than there are places for."""

    def __init__(self) -> None:
        self._active, self._overlap = 0, 0.0
        self._changed = self._overlapped = time.monotonic()

    def count(self, change: int, places: int) -> int:
        """How many places are wanted; 0 if there are enough."""
        now, active = time.monotonic(), self._active
        if active > places:
            self._overlap, self._overlapped = self._overlap + now - self._changed, now
        elif now - self._overlapped > _OVERLAP_SECONDS:
            self._overlap = 0.0
        self._active, self._changed = active + change, now
        if self._overlap < _OVERLAP_SECONDS:
            return 0
        self._overlap = 0.0
        return active


class Processes:
    def __init__(self, cores: int) -> None:
        self.steps_at_once, self.batches_at_once = 2 * cores + 2, cores
        self._limit = cores if cores > 1 else 0
        self._lock, self._own_batch = threading.Lock(), threading.Lock()
        self._workers: set[_Worker] = set()
        self._ready: set[_Worker] = set()
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._steps, self._batches = _Demand(), _Demand()
        self._start_after = 0.0

    def step(self, make_task: Callable[[], Callable[[], R]], here: Callable[[], R]) -> R:
        """This process has the storing to do, so it leaves all steps to the workers."""
        self._count(self._steps, +1, own_share=0)
        try:
            if self._ready:
                with suppress(NoWorker):
                    return self.call(make_task)
            return here()
        finally:
            self._count(self._steps, -1, own_share=0)

    def batch(self, task: Callable[[], R]) -> R:
        """This process does one batch at a time: two would fight over the GIL, and take longer in all."""
        self._count(self._batches, +1, own_share=1)
        try:
            while True:
                with suppress(NoWorker):
                    return self.call(lambda: task, patience=0)
                if self._own_batch.acquire(timeout=_GLANCE_SECONDS):
                    break
            try:
                return task()
            finally:
                self._own_batch.release()
        finally:
            self._count(self._batches, -1, own_share=1)

    def _count(self, demand: _Demand, change: int, own_share: int) -> None:
        with self._lock:
            wanted = demand.count(change, places=len(self._workers) + own_share or 1)
            if wanted and time.monotonic() >= self._start_after:
                for _ in range(min(wanted, self._limit) - own_share - len(self._workers)):
                    self._start()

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
            if worker in self._workers and worker.process.returncode != 0:
                log.warning("worker process %d died; its work is being redone", worker.process.pid)
                self._start_after = time.monotonic() + _RESTART_SECONDS
            self._workers.discard(worker)
            self._ready.discard(worker)

    def call(self, make_task: Callable[[], Callable[[], R]], patience: float = _PATIENCE_SECONDS) -> R:
        if not self._ready:
            raise NoWorker
        parcel = Parcel(make_task())
        try:
            worker = self._idle.get(timeout=patience)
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
    prepare()
    with suppress(EOFError, OSError):
        connection.send("ready")
        while connection.poll(_IDLE_SECONDS):
            connection.send(perform(*connection.recv()))
    os._exit(0)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
