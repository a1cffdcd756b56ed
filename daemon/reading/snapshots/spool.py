"""Readings of any number and in any order, given back in time order in flat memory."""

import weakref
from collections.abc import Iterator
from itertools import pairwise
from tempfile import SpooledTemporaryFile

import numpy as np
from numpy.typing import NDArray

from ..tables.blocks import Longs

ROW = np.dtype(
    [
        ("time", "i8"),
        ("value", "f8"),
        ("baseline", "f8"),
        ("node", "i4"),
        ("weight", "u4"),  # how many readings the row stands for
        ("row", "u4"),  # counted through all the input
        ("line", "u4"),
    ]
)
Rows = NDArray[np.void]

_IN_MEMORY_BYTES = 16 << 20
_STRIDE = 512
_STRIDES_PER_BATCH = 256


def join(parts: list[Rows]) -> Rows:
    # As raw bytes, which numpy copies many times faster than records.
    return parts[0] if len(parts) == 1 else np.concatenate([part.view(np.uint8) for part in parts]).view(ROW)


def _by_time(rows: Rows) -> Rows:
    times = rows["time"]
    return rows if (times[1:] >= times[:-1]).all() else rows.take(np.argsort(times, kind="stable"))


class Spool:
    """Sorted runs in a temporary file, with every 512th time of each kept in memory as its index."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._runs: list[tuple[int, int, Longs]] = []
        self._spans: list[tuple[int, int]] = []
        self.count = 0

    def add(self, rows: Rows) -> None:
        if len(rows):
            rows = _by_time(rows)
            self._file.seek(self.count * ROW.itemsize)
            self._file.write(rows.view(np.uint8).data)
            self._runs.append((self.count, len(rows), rows["time"][::_STRIDE].copy()))
            self._spans.append((rows["time"][0], rows["time"][-1]))
            self.count += len(rows)

    def most_at_one_time(self) -> int:
        """Roughly how many rows the busiest time has."""
        return int(np.unique(self._index(), return_counts=True)[1].max()) * _STRIDE if self._runs else 0

    def _index(self) -> Longs:
        return np.sort(np.concatenate([times for _, _, times in self._runs]))

    def __iter__(self) -> Iterator[Rows]:
        """Batches in time order. Rows of one time are in one batch, in the order they were added."""
        if len(self._runs) <= 1:  # as of a small file or a message
            self._file.seek(0)
            yield from [np.frombuffer(self._file.read(), ROW)] * len(self._runs)
            return
        firsts, lasts = np.array(self._spans).T
        for low, high in pairwise([*np.unique(self._index()[::_STRIDES_PER_BATCH]), lasts.max() + 1]):
            runs = np.flatnonzero((firsts < high) & (lasts >= low))
            yield _by_time(join([self._read(run, low, high) for run in runs.tolist()]))

    def _read(self, run: int, low: int, high: int) -> Rows:
        offset, count, index = self._runs[run]
        begin = max(int(np.searchsorted(index, low)) - 1, 0) * _STRIDE
        end = min(int(np.searchsorted(index, high)) * _STRIDE, count)
        self._file.seek((offset + begin) * ROW.itemsize)
        rows = np.frombuffer(self._file.read((end - begin) * ROW.itemsize), ROW)
        return rows[slice(*np.searchsorted(rows["time"], [low, high]))]
