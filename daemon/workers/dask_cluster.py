"""Workers of a dask.distributed cluster."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib.metadata import version
from typing import Any, TypeVar

from distributed import Client, KilledWorker, get_worker

from ..common.errors import UserError
from .tasks import Missing, NoWorker, Parcel, keep, perform, unwrap

R = TypeVar("R")
log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_RETRY_SECONDS = 30
_WATCH_SECONDS = 2
"""How often a caller that is waiting for a result makes sure that the cluster still has workers."""
_RELEASE = version("hotgraph")


def _perform_on_worker(release: str, data: bytes) -> tuple[str, Any]:
    if release != _RELEASE:
        raise UserError(f"a worker has hotgraph {_RELEASE}, and needs {release}")
    return get_worker().address, perform(data, {})


def _count_running(dask_scheduler: Any) -> int:
    return len(dask_scheduler.running)


def _has_running_worker(client: Client) -> bool:
    """A worker that is short of memory pauses, and takes no task until that changes."""
    return bool(client.run_on_scheduler(_count_running))


class DaskCluster:
    steps_at_once, batches_at_once = 32, 64

    def __init__(self, address: str) -> None:
        self._address = address
        self._client: Client | None = None
        self._connecting = threading.Lock()
        self._retry_at = 0.0
        self._supplying: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        self._supplied_at: dict[tuple[str, str], float] = {}

    def step(self, make_task: Callable[[], Callable[[], R]], here: Callable[[], R]) -> R:
        with suppress(NoWorker):
            return self._call(make_task)
        return here()

    def batch(self, task: Callable[[], R]) -> R:
        return self.step(lambda: task, task)

    def check(self) -> None:
        with self._connecting:
            self._client = self._client or self._connect()

    def _connect(self) -> Client:
        try:
            client = Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False, name="hotgraph")
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise UserError(f"cannot reach the Dask scheduler at {self._address}: {error}") from None
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
            releases = {
                client.run_on_scheduler(version, "hotgraph"),
                *client.run(version, "hotgraph").values(),
            }
        except (OSError, ImportError) as error:
            problem = "has no workers" if isinstance(error, TimeoutError) else f"cannot be used ({error})"
        else:
            if releases == {_RELEASE}:
                return client
            problem = f"runs hotgraph {', '.join(sorted(releases))}"
        client.close()
        raise UserError(
            f"the Dask cluster at {self._address} {problem}; "
            f"it needs a scheduler and workers that have hotgraph {_RELEASE} installed"
        )

    def _connected(self) -> Client:
        """The client. Reconnecting happens aside, so that no stream waits for a scheduler that is down."""
        client = self._client
        if client is not None:
            return client
        if time.monotonic() >= self._retry_at and self._connecting.acquire(blocking=False):
            threading.Thread(target=self._reconnect, name="dask-connect", daemon=True).start()
        raise NoWorker

    def _reconnect(self) -> None:
        try:
            self._client = self._client or self._connect()
            log.info("using the Dask cluster at %s", self._address)
        except UserError as error:
            log.warning("%s; working on this machine meanwhile", error)
            self._retry_at = time.monotonic() + _RETRY_SECONDS
        finally:
            self._connecting.release()

    def _call(self, make_task: Callable[[], Callable[[], R]]) -> R:
        client = self._connected()
        parcel = Parcel(make_task())
        try:
            answer = self._submit(client, parcel)
        except KilledWorker:
            raise NoWorker from None
        except (Exception, CancelledError) as error:  # Dask reports a lost scheduler as a bare Exception
            self._disconnect(client, error)
            raise NoWorker from None
        result: R = unwrap(answer)
        return result

    def _submit(self, client: Client, parcel: Parcel) -> Any:
        placement: dict[str, Any] = {}
        while True:
            asked = time.monotonic()
            future = client.submit(_perform_on_worker, _RELEASE, parcel.data, pure=False, **placement)
            worker, answer = self._wait(client, future)
            if not isinstance(answer, Missing):
                return answer
            self._supply(client, worker, parcel, answer.digest, asked)
            placement = {"workers": [worker], "allow_other_workers": True}

    def _wait(self, client: Client, future: Any) -> Any:
        while True:
            with suppress(TimeoutError):
                return future.result(timeout=_WATCH_SECONDS)
            if client.status != "running":
                raise ConnectionError("its scheduler has gone")
            if not _has_running_worker(client):
                raise ConnectionError("it has no workers left that are not paused")

    def _supply(self, client: Client, worker: str, parcel: Parcel, digest: str, asked: float) -> None:
        """Send a shared object, unless another thread did since this one's task was submitted."""
        pickled = parcel.supply(digest)
        with self._supplying[worker]:
            if self._supplied_at.get((worker, digest), 0.0) < asked:
                task = client.submit(
                    keep, digest, pickled, pure=False, workers=[worker], allow_other_workers=True
                )
                self._wait(client, task)
                self._supplied_at[worker, digest] = time.monotonic()

    def _disconnect(self, client: Client, error: BaseException) -> None:
        with self._connecting:
            if self._client is not client:
                return
            self._client, self._retry_at = None, time.monotonic() + _RETRY_SECONDS
        log.warning(
            "lost the Dask cluster at %s (%s); working on this machine meanwhile", self._address, error
        )
        with suppress(Exception):
            client.close(timeout=_WATCH_SECONDS)

    def close(self) -> None:
        client, self._client, self._retry_at = self._client, None, float("inf")
        if client is not None:
            with suppress(OSError):
                client.close(timeout=_WATCH_SECONDS)
