"""Everything that can be written about a stream. It all commits together, or none of it does."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, bindparam, update

from hotgraph.detectors.snapshot import Result, Snapshot
from hotgraph.detectors.state import Changes

from . import checkpoints
from .results import Results
from .schema import AnyRow, streams
from .snapshots import Layout, Outcome, Snapshots
from .states import save_changes

_UPDATE_STREAM = update(streams).where(streams.c.name == bindparam("stream"))


class Transaction:
    """Made by `Writer.transaction`. Doing the same again after a commit of unknown outcome is harmless."""

    def __init__(self, connection: Connection, stream: AnyRow, layout: Layout) -> None:
        self._connection, self._stream, self._network = connection, stream, layout.digest
        self._snapshots = Snapshots(connection, stream.name, layout)
        self._results = Results(connection, stream.name, stream.number)
        self._generation: int = stream.generation
        self._generation_scans: int = stream.generation_scans
        self._changes: Changes = {}
        self._last_time: datetime | None = stream.last_time
        self._position: dict[str, Any] = stream.position

    def receive(self, snapshot: Snapshot, *, future: bool = False) -> Outcome:
        """Keep a snapshot, unless it is a duplicate, and queue it if the stream has not passed its time.

        One that the caller finds to be stamped too far in the `future` is kept but not queued.
        """
        return self._snapshots.receive(snapshot, self._last_time, future)

    def record(self, snapshot: Snapshot, result: Result, changes: Changes) -> bool:
        """Store a step, whether or not its snapshot was queued. False if the stream is past it already."""
        if self._last_time is not None and snapshot.time <= self._last_time:
            self.receive(snapshot)
            return False
        if self._generation_scans >= checkpoints.SCANS_PER_GENERATION:
            self._start_generation()
        self._snapshots.mark_scanned(snapshot)
        self._results.add(result, self._network)
        self.apply(changes)
        self._last_time = snapshot.time
        self._generation_scans += 1
        return True

    def apply(self, changes: Changes) -> None:
        """Change the state outside a step, as when it is fitted to new settings."""
        self._changes |= changes

    def set_position(self, position: Mapping[str, Any]) -> None:
        """Set these keys of the source's small JSON memory. None removes one."""
        merged = {**self._position, **position}
        self._position = {key: value for key, value in merged.items() if value is not None}

    def flush(self) -> None:
        """Write what has been put off, so that many steps in one transaction write each entry once."""
        self._write_gathered()
        if self._last_time and self._last_time != self._stream.last_time:
            self._snapshots.mark_overtaken(self._last_time)
        now = {
            "last_time": self._last_time,
            "generation": self._generation,
            "generation_scans": self._generation_scans,
            "position": self._position,
        }
        if changed := {name: value for name, value in now.items() if value != getattr(self._stream, name)}:
            self._connection.execute(_UPDATE_STREAM, {"stream": self._stream.name, **changed})

    def _write_gathered(self) -> None:
        self._results.flush()
        if self._changes:
            save_changes(self._connection, self._stream.name, self._generation, self._changes)
            self._changes = {}

    def _start_generation(self) -> None:
        self._write_gathered()
        self._generation, self._generation_scans = self._generation + 1, 0
        stream = self._stream
        checkpoints.add_checkpoint(
            self._connection, stream.name, stream.number, self._generation, self._last_time
        )
