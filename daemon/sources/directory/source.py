"""Snapshots from files dropped in a folder."""

import heapq
import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING

from hotgraph.detectors.snapshot import Snapshot

from ...common.errors import UserError
from ..arrival import arrivals, receipt_of
from ..base import Context, Delivery, Source, SourceError
from .delivered_files import (
    Mover,
    Version,
    ends_in_mid_line,
    is_foreign_link,
    is_open_for_writing,
    version_of,
)
from .keys import DirectoryKeys
from .read_cache import ReadCache

if TYPE_CHECKING:
    from ...reading import Series

log = logging.getLogger(__name__)

_DOUBT = 5
"""A file that looks cut short must rest this many times longer than one that looks whole."""
_HOLD_SECONDS = 60.0
"""The longest that finished files wait for an unfinished one that may belong before them."""
_RETRY_SECONDS = 600.0
"""A file that could not be moved away is delivered again after this long."""


@dataclass(eq=False)
class _File:
    """One version of a file in the inbox, and what reading it has shown."""

    path: Path
    version: Version
    appeared: float
    changed: float
    examined: bool = False
    times: list[datetime] = field(default_factory=list)
    """The first and the last; none if it holds no snapshot or cannot be read."""
    fault: str | None = None
    receipt: str = ""
    unread: int = 0
    ragged: bool = False
    """Whether it ends in mid-line."""
    doubtful: bool = False
    done: bool = False

    @property
    def unchanged(self) -> bool:
        return version_of(self.path) == self.version


class Directory(Source):
    def __init__(self, config: DirectoryKeys, context: Context) -> None:
        self._config, self._context = config, context
        self._files: dict[Path, _File] = {}
        self._waiting, self._looked = 0, False
        self._usually_unread, self._usually_ragged = 0, False
        self._held_since: float | None = None
        self._mover = Mover(config.path)

    def backlog(self) -> int:
        return self._waiting

    def poll(self) -> Iterator[Delivery]:
        now = time.monotonic()
        files = self._list(now)
        settle = self._config.settle.total_seconds()
        rested = {
            file for file in files if now - file.changed >= settle and not is_open_for_writing(file.path)
        }
        if not rested:
            return
        cache = ReadCache()
        for file in files:
            if not file.examined:
                self._examine(file, cache)
                yield Delivery(file.path.name)  # lets the stream stop, or show life, amid thousands of files
        ready = {file for file in rested if not file.doubtful or now - file.changed >= _DOUBT * settle}
        for file in files:
            if file in ready and file.fault:
                self._examine(file, cache)  # other files may have shown since how to read its dates
            if file in ready and not file.times:
                yield self._deliver([file], cache)
        timed = [file for file in files if file in ready and file.times]
        if not self._must_hold(timed, [file for file in files if file not in ready], now):
            for group in _overlapping(timed):
                if not all(file.unchanged for file in group):
                    return
                yield self._deliver(group, cache)

    def _list(self, now: float) -> list[_File]:
        from ...reading import is_data_file

        try:
            self._mover.bring_back_grown()
            versions = {path: version_of(path) for path in self._config.path.iterdir() if is_data_file(path)}
        except OSError as error:
            raise SourceError(f"cannot list the inbox {self._config.path}: {error.strerror}") from None
        known, self._files = self._files, {}
        for path, version in sorted(versions.items()):
            file = known.get(path)
            if file and file.version == version and not (file.done and now - file.changed > _RETRY_SECONDS):
                self._files[path] = file
            elif version:
                appeared = file.appeared if file and not file.done else now
                # A file server's clock may be wrong, so it dates only what came before the first look.
                age = 0.0 if self._looked else max(time.time() - version.status_changed / 1e9, 0.0)
                self._files[path] = _File(path, version, appeared, changed=now - age)
        files = [file for file in self._files.values() if not file.done]
        self._waiting, self._looked = len(files), True
        return files

    def _read(self, file: _File) -> "Series":
        if is_foreign_link(file.path):
            raise UserError(
                f"{file.path}: is a link to another user's file; put the file itself in the inbox"
            )
        try:
            file.receipt = receipt_of(file.path)
            return self._context.reader.read_path(file.path)
        except PermissionError:
            raise UserError(
                f"{file.path}: the daemon's user may not read it; allow that, and move it back"
            ) from None
        except OSError as error:  # no fault of the file's
            raise SourceError(f"cannot read {file.path}: {error.strerror}") from None
        except UserError:
            raise
        except Exception as error:  # a file that trips the reader must not block those behind it
            log.exception("%s: reading %s met a bug", self._context.stream, file.path)
            raise UserError(f"{file.path}: cannot be read: {error!r}") from None

    def _examine(self, file: _File, cache: ReadCache) -> None:
        file.examined, file.fault = True, None
        try:
            series = self._read(file)
        except UserError as error:
            file.fault, file.doubtful = str(error), True
            return
        file.times = [*series.times[:1], *series.times[-1:]]
        file.unread, file.ragged = len(series.unread), ends_in_mid_line(file.path)
        unusual = file.unread > self._usually_unread or (file.ragged and not self._usually_ragged)
        file.doubtful = unusual or not file.times
        cache.put(file, series)

    def _must_hold(self, ready: list[_File], unfinished: list[_File], now: float) -> bool:
        """Whether files are arriving out of order, so that to go on now would make some of them late."""
        if ready:
            latest, newest = max(file.times[-1] for file in ready), max(file.appeared for file in ready)
            if any(file.times[0] < latest if file.times else file.appeared <= newest for file in unfinished):
                self._held_since = self._held_since or now
                return now - self._held_since < _HOLD_SECONDS
        self._held_since = None
        return False

    def _deliver(self, files: list[_File], cache: ReadCache) -> Delivery:
        def each(file: _File) -> Iterator[Snapshot]:
            if file.fault:
                raise UserError(file.fault)
            yield from arrivals(cache.get(file) or self._read(file), file.receipt)

        return Delivery(
            origin=", ".join(file.path.name for file in files[:3]) + (", ..." if files[3:] else ""),
            snapshots=heapq.merge(*map(each, files), key=attrgetter("time")),
            acknowledge=partial(self._put_away, files),
            reject=partial(self._put_away, files),
        )

    def _put_away(self, files: list[_File], reason: str | None = None) -> None:
        if not all(file.unchanged for file in files):
            return  # it was not finished after all, and will be read again
        folder = self._config.archive_folder if reason is None else self._config.path / "rejected"
        for file in files:
            file.done, file.changed = True, time.monotonic()
            self._usually_unread = max(self._usually_unread, file.unread)
            self._usually_ragged |= file.ragged
            self._waiting -= 1
            try:
                self._mover.move(file.path, file.version.size, folder, reason)
            except OSError as error:
                log.warning(
                    "%s: %s stays in the inbox, as it cannot be moved to %s: %s",
                    *(self._context.stream, file.path.name, folder, error.strerror),
                )


def _overlapping(files: list[_File]) -> Iterator[list[_File]]:
    """Groups of files whose times meet, in time order. Within one, the oldest file is first."""
    groups: list[list[_File]] = []
    end = None
    for file in sorted(files, key=lambda file: (file.times[0], file.version.modified)):
        if end is None or file.times[0] > end:
            groups.append([])
        groups[-1].append(file)
        end = max(end or file.times[-1], file.times[-1])
    return (sorted(group, key=lambda file: file.version.modified) for group in groups)
