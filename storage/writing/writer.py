"""The one process that may write a stream."""

import secrets
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import Connection, select, update

from hotgraph.detectors.snapshot import Snapshot
from hotgraph.detectors.state import Entry

from ..connecting.connections import Connections
from ..connecting.locks import Locks
from ..errors import StreamBusy, Unavailable, WentBack
from ..records import Mute
from ..schema.tables import AnyRow, streams
from ..streams import checkpoints, mutes, rescan_requests
from ..streams.backlog import Fullness, count_after, newest_fullness, requeue
from ..streams.lookups import changed_settings, stream_row
from ..streams.networks import EncodedNetwork, StoredNetwork
from ..streams.progress import Status, read_status
from ..streams.snapshots import NodeOrder, Snapshots, Version
from ..streams.states import load_state
from ..upkeep import retention
from .rescans.draft import Draft
from .transaction import Transaction


class Memory(NamedTuple):
    state: dict[str, Entry]
    position: dict[str, Any]
    last_time: datetime | None


class Writer:
    """Made by `Database.writer`. Any thread may use it.

    A lock keeps a second process waiting. Should the lock be lost with its connection, a token in the
    stream's row, which every transaction checks, keeps this writer out once another has taken over.
    """

    def __init__(
        self, connections: Connections, locks: Locks, stream: str, number: int, commits: int
    ) -> None:
        self.stream = stream
        self.commits = commits
        """The stream's count of commits, as last seen."""
        self._connections, self._locks, self._number = connections, locks, number
        self._order: NodeOrder | None = None
        self._token = secrets.token_hex(8)
        self._mine = streams.c.name == stream
        self._row = select(streams, locks.is_held(streams.c.number).label("locked")).where(self._mine)
        self._row = self._row.with_for_update()
        self._guard = threading.RLock()
        self._closed = self._visited = False
        if not locks.acquire(number):
            raise self._busy()
        try:
            with connections.writing() as connection:
                connection.execute(update(streams).where(self._mine).values(writer=self._token))
        except BaseException:
            self.close()
            raise

    def configure(
        self, network: StoredNetwork, settings: Mapping[str, Any], first_measure: str | None = None
    ) -> None:
        """Say which network snapshots follow from now on. The settings, as JSON, are shown by the API."""
        encoded = EncodedNetwork(network)
        with self._writing() as (connection, stream):
            if stream.network != encoded.digest:
                encoded.save(connection, self.stream)
            values = {"network": encoded.digest, "settings": dict(settings)}
            if changed_settings(stream.settings, settings).keys() - {"unit"}:
                values["changed_after"] = stream.last_time
            connection.execute(update(streams).where(self._mine).values(values))
            requeue(connection, self.stream, stream.last_time, ["refused"])
        self._order = NodeOrder(encoded.digest, network.graph, first_measure)

    def load(self) -> Memory:
        with self._connections.reading() as connection:
            stream = connection.execute(select(streams).where(self._mine)).one()
            return Memory(load_state(connection, self.stream), stream.position, stream.last_time)

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """Keep the block short: on SQLite, every other stream waits for it."""
        with self._guard:
            with self._writing() as (connection, stream):
                transaction = Transaction(connection, stream, self._configured())
                yield transaction
                transaction.flush()
            self.commits = stream.commits + 1

    def pending(self, limit: int, until: datetime | None = None) -> list[Snapshot]:
        """The oldest queued snapshots. They leave the queue when they are recorded."""
        with self._connections.reading() as connection:
            return Snapshots(connection, self.stream, self._configured()).pending(limit, until)

    def mutes(self, since: datetime) -> list[Mute]:
        """Those that end after this time."""
        with self._connections.reading() as connection:
            return mutes.ending_after(connection, stream_row(connection, self.stream), since)

    def fullness(self, status: str, limit: int) -> list[Fullness]:
        """Of the newest snapshots that have this status, the newest first."""
        with self._connections.reading() as connection:
            return newest_fullness(connection, self.stream, status, limit)

    def scanned(self, until: datetime | None = None) -> Iterator[Snapshot]:
        """The snapshots behind the stored results, the newest first, as far as retention has left them."""
        before = until and until + timedelta.resolution
        while True:
            with self._connections.reading() as connection:
                batch = Snapshots(connection, self.stream, self._configured()).scanned(before, limit=20)
            if not batch:
                return
            yield from batch
            before = batch[-1].time

    def status(self) -> Status:
        with self._connections.reading() as connection:
            return read_status(connection, self.stream)

    def draft(self, since: datetime) -> Draft:
        """Begin a rescan from this time, or from as far back as retention allows. It writes nothing.

        It also meets all that commands have asked for. Until it is adopted, nothing may be pruned.
        """
        with self._connections.reading() as connection:
            asked = rescan_requests.waiting(connection, self.stream)
            start = min([since, *(one.since for one in asked)])
            base = checkpoints.last_before(connection, self.stream, start)
            base = base or checkpoints.oldest(connection, self.stream)
            state = load_state(connection, self.stream, before=base.generation)
            steps = count_after(connection, self.stream, base.time)
        return Draft(base, state, start, asked, steps, self._configured().graph, self.scratch_folder)

    def passed(
        self, after: datetime | None, until: datetime, revised_from: datetime | None, limit: int
    ) -> list[Version]:
        """Snapshots that the stream has passed, the oldest first, with the revisions from a time on."""
        with self._connections.reading() as connection:
            return Snapshots(connection, self.stream, self._configured()).passed(
                after, until, revised_from, limit
            )

    def lasting_states(self, before: datetime) -> Iterator[tuple[datetime | None, dict[str, Entry]]]:
        """The time and state of each checkpoint that lasts, the newest first."""
        time: datetime | None = before
        while time:
            with self._connections.reading() as connection:
                if (found := checkpoints.last_before(connection, self.stream, time, lasting=True)) is None:
                    return
                time, state = found.time, load_state(connection, self.stream, before=found.generation)
            yield time, state

    @property
    def scratch_folder(self) -> Path | None:
        """Beside an SQLite file, as the temporary folder may be small, or memory."""
        return self._connections.path.parent if self._connections.path else None

    def prune(self, *, detections: timedelta | None = None, snapshots: timedelta | None = None) -> int:
        """Remove a batch of what is older than these ages. Returns how much; call again until that is 0.

        Age counts from the stream's newest scan, so neither a wrong clock nor a stopped feed empties it.
        """
        removed = 0
        with self._writing() as (connection, stream):
            for age, prune in (
                (detections, retention.prune_detections),
                (snapshots, retention.prune_snapshots),
            ):
                if age and stream.last_time and age.days < stream.last_time.toordinal() - 1:
                    removed += prune(connection, self.stream, stream.last_time - age)
        return removed

    def check(self) -> bool:
        """Raise unless the stream could be written now. An idle stream calls this to keep its lock.

        True if another process has given it something to do since it was last asked.
        """
        with self._writing():
            visited, self._visited = self._visited, False
        return visited

    def close(self) -> None:
        """Let another writer have the stream."""
        with self._guard:
            if not self._closed:
                self._closed = True
                self._locks.release(self._number)

    @contextmanager
    def _writing(self) -> Iterator[tuple[Connection, AnyRow]]:
        with self._guard:
            for _ in range(2):
                if self._closed:
                    raise self._busy()
                with self._connections.writing() as connection:
                    stream = connection.execute(self._row).one()
                    if stream.writer == self._token and stream.locked:
                        self._count_commits(stream)
                        yield connection, stream
                        return
                if stream.writer != self._token or not self._locks.acquire(self._number):
                    self.close()
                    raise self._busy()
            raise Unavailable(
                f"{self._connections.name}: the lock on stream {self.stream!r} keeps being lost"
            )

    def _count_commits(self, stream: AnyRow) -> None:
        seen, self.commits = self.commits, stream.commits
        self._visited |= stream.commits > seen
        if stream.commits < seen:
            left = f"up to {stream.last_time:%Y-%m-%dT%H:%M:%SZ}" if stream.last_time else "none"
            raise WentBack(
                f"{self._connections.name} has gone back: of the stream's scans it holds {left}, "
                f"and its last {seen - stream.commits} commits are lost"
            )

    def _configured(self) -> NodeOrder:
        if self._order is None:
            raise RuntimeError("configure the writer before giving it snapshots")
        return self._order

    def _busy(self) -> StreamBusy:
        return StreamBusy(
            f"another hotgraph process is writing stream {self.stream!r} in {self._connections.name}"
        )
