"""A file is read to learn its times long before its turn comes. This saves reading it a second time."""

import os
import pickle
import weakref
from collections.abc import Iterable, Iterator
from tempfile import SpooledTemporaryFile

from hotgraph.detectors.snapshot import Snapshot

_MEMORY_BYTES, _MOST_BYTES = 1 << 20, 128 << 20


class ReadCache:
    """Snapshots in a private temporary file. What does not fit is not kept."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115 (deliveries may outlive a poll)
        weakref.finalize(self, self._file.close)
        self._offsets: dict[object, list[int]] = {}

    def put(self, key: object, snapshots: Iterable[Snapshot]) -> None:
        offsets = []
        try:
            self._file.seek(0, os.SEEK_END)
            for snapshot in snapshots:
                offsets.append(self._file.tell())
                if offsets[-1] > _MOST_BYTES:
                    return
                pickle.dump(snapshot, self._file)
            self._file.flush()
        except OSError:  # the disk is full, and what was in memory may not have reached it
            self._offsets.clear()
        else:
            self._offsets[key] = offsets

    def get(self, key: object) -> Iterator[Snapshot] | None:
        return map(self._load, self._offsets.pop(key)) if key in self._offsets else None

    def _load(self, offset: int) -> Snapshot:
        self._file.seek(offset)
        snapshot: Snapshot = pickle.load(self._file)
        return snapshot
