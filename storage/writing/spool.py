"""A list that may outgrow memory, and that ends with its process."""

import pickle
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import SpooledTemporaryFile, gettempdir
from typing import Generic, TypeVar

from ..errors import StorageError

Item = TypeVar("Item")

_IN_MEMORY_BYTES = 16 << 20


class Spool(Generic[Item]):
    """The file has no name, and lies in `folder`, or else in the system's temporary folder."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = str(folder or gettempdir())
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=self._folder)  # noqa: SIM115
        self._offsets = [0]
        weakref.finalize(self, self._file.close)

    def append(self, item: Item) -> None:
        with self._explaining():
            self._file.seek(self._offsets[-1])
            pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
            self._offsets.append(self._file.tell())

    def __iter__(self) -> Iterator[Item]:
        return self._read(self._offsets[:-1])

    def __reversed__(self) -> Iterator[Item]:
        return self._read(reversed(self._offsets[:-1]))

    def _read(self, offsets: Iterable[int]) -> Iterator[Item]:
        for offset in offsets:
            with self._explaining():
                self._file.seek(offset)
                item: Item = pickle.load(self._file)
            yield item

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StorageError(
                f"a rescan needs room for its results in {self._folder}: {error.strerror}"
            ) from None
