"""How a task travels to a worker.

Graphs and detectors are large and never change, so a task carries only their digests. A worker that lacks
one answers `Missing`, is sent it, and keeps it. A replacement for a dead worker thus needs no special care.
"""

import hashlib
import io
import pickle
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from hotgraph.detectors.detector import Detector
from hotgraph.detectors.graph import Graph
from hotgraph.detectors.snapshot import Result, Snapshot
from hotgraph.detectors.state import Changes, State

R = TypeVar("R")

_KEPT_BYTES = 1 << 30


class NoWorker(Exception):
    """No worker finished the task, so the caller must do it."""


class Workers(Protocol):
    """Each method has a worker do the task, or failing that, does it in the calling thread."""

    steps_at_once: int
    batches_at_once: int

    def step(self, make_task: Callable[[], Callable[[], R]], here: Callable[[], R]) -> R: ...

    def batch(self, task: Callable[[], R]) -> R: ...

    def check(self) -> None: ...

    def close(self) -> None: ...


def step_alone(detector: Detector, state: State, snapshot: Snapshot) -> tuple[Result, Changes]:
    return detector.step(state, snapshot, map=_refuse_batches)


def _refuse_batches(function: Callable[[Any], Any], batches: Iterable[Any]) -> Any:
    """Only the executor can spread Monte Carlo batches over all workers, so it takes such a step back."""
    if list(batches):
        raise NoWorker
    return iter(())


@dataclass(frozen=True)
class Missing:
    """A worker's answer when it lacks a shared object."""

    digest: str


class Parcel:
    """An object, pickled without the graphs and detectors that it refers to."""

    def __init__(self, content: object) -> None:
        self._shared: dict[str, object] = {}
        buffer = io.BytesIO()
        _Packer(buffer, content, self._shared).dump(content)
        self.data = buffer.getvalue()

    def supply(self, digest: str) -> bytes:
        """The pickle of a shared object that a worker reported missing."""
        parcel = Parcel(self._shared[digest])
        self._shared |= parcel._shared
        return parcel.data


class _Packer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, root: object, shared: dict[str, object]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._root, self._shared = root, shared

    def reducer_override(self, obj: object) -> Any:
        if obj is self._root or not isinstance(obj, Graph | Detector):
            return NotImplemented
        digest = _digest(obj)
        self._shared[digest] = obj
        return _recall, (digest,)


_digests: dict[int, str] = {}
_digest_lock = threading.RLock()


def _digest(shared: object) -> str:
    with _digest_lock:
        if id(shared) not in _digests:
            _digests[id(shared)] = hashlib.sha256(Parcel(shared).data).hexdigest()
            weakref.finalize(shared, _digests.pop, id(shared))
        return _digests[id(shared)]


# The rest runs in the worker.


@dataclass
class _Kept:
    size: int
    pickled: bytes | None
    content: object = None


class _Lacking(Exception):
    pass


_kept: OrderedDict[str, _Kept] = OrderedDict()
_kept_lock = threading.RLock()


def _recall(digest: str) -> object:
    with _kept_lock:
        if digest not in _kept:
            raise _Lacking(digest)
        _kept.move_to_end(digest)
        entry = _kept[digest]
        if entry.pickled is not None:
            entry.content, entry.pickled = pickle.loads(entry.pickled), None
        return entry.content


def keep(digest: str, pickled: bytes) -> None:
    """Hold a shared object, forgetting the least recently used ones when there are too many."""
    with _kept_lock:
        excess = sum(entry.size for entry in _kept.values()) - _KEPT_BYTES
        while excess > 0 and len(_kept) > 2:  # one task may need two: a detector and its graph
            excess -= _kept.popitem(last=False)[1].size
        _kept.setdefault(digest, _Kept(len(pickled), pickled))


def perform(data: bytes, supplies: Mapping[str, bytes]) -> Any:
    """The result of a parcelled task, `Missing`, or `NoWorker` if it failed."""
    for digest, pickled in supplies.items():
        keep(digest, pickled)
    try:
        return pickle.loads(data)()
    except _Lacking as lacking:
        return Missing(lacking.args[0])
    except Exception:  # not every exception survives pickling
        return NoWorker()


def unwrap(answer: Any) -> Any:
    """A failed task is repeated by the caller: a real fault then shows there, with its whole traceback."""
    if isinstance(answer, NoWorker):
        raise answer
    return answer
