"""Everything that can be written about a stream. It all commits together, or none of it does."""

from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, bindparam, update

from hotgraph.detectors.snapshot import Result, Snapshot
from hotgraph.detectors.state import Changes

from ..records import Mute
from ..schema.tables import AnyRow, streams
from ..streams import checkpoints, mutes, paging, rescan_requests
from ..streams.backlog import requeue
from ..streams.contents import Content, Delivered
from ..streams.lookups import interval
from ..streams.readings import Rules
from ..streams.snapshots import REVISED, NodeOrder, Outcome, Snapshots
from ..streams.states import save_changes
from ..streams.timeline import note_new_peaks
from .events import Events
from .rescans.draft import Draft
from .rescans.rewriting import Effect, Rewriting
from .results import Results

_UPDATE_STREAM = update(streams).where(streams.c.name == bindparam("stream"))


class Intake:
    """What any process may write, also beside the stream's writer, which then acts on it."""

    def __init__(self, connection: Connection, stream: AnyRow, order: NodeOrder) -> None:
        self._connection, self._stream = connection, stream
        self._snapshots = Snapshots(connection, stream.name, order)
        self._row: dict[str, Any] = stream._asdict()
        self._row["commits"] += 1

    def receive(
        self,
        snapshot: Snapshot,
        delivered: Mapping[str, Delivered] | None = None,
        *,
        future: bool = False,
    ) -> Outcome:
        """Merge a snapshot into what is stored for its time, and queue it if the stream has not passed that.

        `delivered` goes by measure. One that the caller finds to be stamped too far in the `future` is kept
        apart.
        """
        content, passed = Content.of_snapshot(snapshot, delivered), self._has_passed(snapshot.time)
        rules = {name: (delivered or {}).get(name, Delivered()).rules for name in content.parts}
        self._note_measures(snapshot)
        return self._snapshots.receive(snapshot.time, content, rules, passed=passed, future=future)

    def remove(self, time: datetime) -> bool:
        """Strike out the snapshot of this time. False if there is none."""
        removed = self._snapshots.remove(time)
        if removed:
            self.ask_to_rescan(time)
        return removed

    def ask_to_rescan(self, time: datetime, *, mute: int | None = None) -> None:
        """Have what was revised or removed from this time on taken up, or a `mute` that reaches back."""
        rescan_requests.ask(self._connection, self._stream.name, time, mute=mute)

    def ask_to_recompute(self, time: datetime) -> None:
        """Have all findings from this time on replaced, paged or not."""
        rescan_requests.ask(self._connection, self._stream.name, time, recompute=True)

    def note_backfill(self, until: datetime | None) -> None:
        """Say that past files are being stored, and how far they have come; with None, that all are."""
        self._row["backfill_seen"] = until and mutes.clock()
        if until:
            self._row["backfill_until"] = max(until, self._row["backfill_until"] or until)

    def flush(self) -> None:
        changed = {name: value for name, value in self._row.items() if value != getattr(self._stream, name)}
        self._connection.execute(_UPDATE_STREAM, {"stream": self._stream.name, **changed})

    def _note_measures(self, snapshot: Snapshot) -> None:
        if snapshot.measures:
            self._row["measures"] = sorted({*(self._row["measures"] or ()), *snapshot.measures})

    def _has_passed(self, time: datetime) -> bool:
        return self._row["last_time"] is not None and time <= self._row["last_time"]


class Transaction(Intake):
    """Made by `Writer.transaction`. Doing the same again after a commit of unknown outcome is harmless."""

    def __init__(self, connection: Connection, stream: AnyRow, order: NodeOrder) -> None:
        super().__init__(connection, stream, order)
        self._events = Events(connection, stream)
        self._results = Results(connection, stream, order.digest)
        self._changes: Changes = {}
        self._recorded, self._nodes = 0, len(order.graph)

    @property
    def last_time(self) -> datetime | None:
        time: datetime | None = self._row["last_time"]
        return time

    def record(
        self, snapshot: Snapshot, result: Result, changes: Changes, more: int | None = 0
    ) -> Result | None:
        """Store a step, whether or not its snapshot was queued. None if the stream is past it already.

        In the result that is returned, events are as they are stored. Knowing that `more` steps follow at
        once saves making checkpoints. With None, checkpoints are left alone, as a draft rests on one.
        """
        if self._has_passed(snapshot.time):
            return None
        self._snapshots.mark_scanned(snapshot)
        self._note_measures(snapshot)
        result = self._events.follow(result)
        self._results.add(result, sum(event.ended is None for event in result.events))
        self.apply(changes)
        self._move_to(snapshot.time)
        self._row["generation_scans"] += 1
        self._recorded += 1
        if more is not None and checkpoints.is_wanted(self._row["generation_scans"], more, self._nodes):
            self._start_generation()
        return result

    def adopt(self, draft: Draft, horizon: timedelta) -> Effect:
        """Let a rescan that has reached the last scan take effect. It must come first in its transaction."""
        connection, row, name = self._connection, self._row, self._stream.name
        rewriting = Rewriting(connection, self._stream, self._events, draft)
        effect = rewriting.carry_out(horizon)
        for time, (number, status) in draft.versions.items():
            if time in draft.revised or (status == "refused" and time not in rewriting.settled):
                self._snapshots.mark_rescanned(time, number, status)
        checkpoints.go_back_to(connection, draft.base)
        row["generation"] = draft.base.generation
        for generation in draft.generations:
            self._changes, row["last_time"], row["generation_scans"] = generation
            self._start_generation()
        self._changes, row["generation_scans"] = dict(draft.changes), draft.scans
        still_scanned = [draft.last_time, *(rewriting.settled & draft.versions.keys())]
        row["last_time"] = max(filter(None, still_scanned), default=None)
        requeue(connection, name, row["last_time"], REVISED)  # if the newest snapshots were removed
        if draft.recompute_from and row["changed_after"] and row["changed_after"] >= draft.recompute_from:
            row["changed_after"] = max(draft.recompute_from, draft.start) - timedelta.resolution
        if row["changed_after"] and row["changed_after"] > (row["last_time"] or checkpoints.START):
            row["changed_after"] = row["last_time"]
        rescan_requests.mark_met(connection, draft.requests)
        return effect

    def judge_news(self, news: paging.News) -> int:
        """Decide which of the events that have opened are due to page, and count those."""
        self._write_gathered()
        due = paging.judge(self._connection, self._stream, self._row["last_time"], news)
        taken_up = (
            news.caught_up and self._row["backfill_until"] and not paging.is_backfill_storing(self._stream)
        )
        if taken_up and not rescan_requests.waiting(self._connection, self._stream.name):
            self._row["backfill_until"] = self._row["backfill_seen"] = None
        return due

    def mark_sent(self, events: Collection[int]) -> None:
        paging.mark_sent(self._connection, events)

    def note_changed_setup(self) -> None:
        """Say that all scans so far were made under other settings, another graph or another release."""
        self._row["changed_after"] = self._row["last_time"]

    def mutes(self, since: datetime) -> list[Mute]:
        """Those that end after this time. They cannot change before the commit."""
        return mutes.ending_after(self._connection, self._stream, since)

    def pass_over(self, snapshot: Snapshot, changes: Changes) -> None:
        """Store a step that has no result, as that of the first running totals."""
        if not self._has_passed(snapshot.time):
            self._snapshots.mark_scanned(snapshot)
            self.apply(changes)
            self._move_to(snapshot.time)

    def refuse(self, time: datetime) -> None:
        """Take a snapshot that cannot be scanned out of the queue."""
        self._snapshots.mark_refused(time)

    def note_unfinished(self, count: int) -> None:
        """Tell other processes how many queued snapshots are not ready."""
        self._row["unfinished"] = count

    def take_up_held(self, rules: Rules) -> int:
        return self._snapshots.take_up_held(rules, self._row["last_time"])

    def apply(self, changes: Changes) -> None:
        """Change the state outside a step, as when it is fitted to new settings."""
        self._changes |= changes

    def set_position(self, position: Mapping[str, Any]) -> None:
        """Set these keys of the source's small JSON memory. None removes one."""
        merged = {**self._row["position"], **position}
        self._row["position"] = {key: value for key, value in merged.items() if value is not None}

    def flush(self) -> None:
        """Write what has been put off, so that many steps in one transaction write each entry once."""
        self._write_gathered()
        row = self._row
        if row["last_time"] not in (None, self._stream.last_time):
            self._snapshots.mark_overtaken(row["last_time"])
        note_new_peaks(self._connection, self._stream.name, self._recorded, row["generation_scans"])
        row["last_event"] = self._events.last_event
        super().flush()

    def _move_to(self, time: datetime) -> None:
        self._row["last_time"] = time
        self._row["replayed"] = mutes.is_long_past(time, interval(self._stream.settings))

    def _write_gathered(self) -> None:
        self._results.flush()
        self._events.flush()
        if self._changes:
            save_changes(self._connection, self._stream.name, self._row["generation"], self._changes)
            self._changes = {}

    def _start_generation(self) -> None:
        self._write_gathered()
        row, name = self._row, self._stream.name
        row["generation"] += 1
        progress = row["generation"], row["last_time"], row["generation_scans"]
        checkpoints.add_checkpoint(self._connection, name, *progress)
        checkpoints.thin_out(self._connection, name, row["generation_scans"], self._nodes)
