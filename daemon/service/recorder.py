"""A stream's state in memory, and the one way in which it reaches the database."""

import logging
import time
from collections.abc import Callable, Iterable
from copy import deepcopy
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from hotgraph.detectors.snapshot import Result, Snapshot
from hotgraph.detectors.state import Changes, apply
from hotgraph.storage.records import REASONS
from hotgraph.storage.schema.tables import event_number
from hotgraph.storage.streams.mutes import Muted, muted_at
from hotgraph.storage.streams.progress import Status
from hotgraph.storage.writing.rescans.rewriting import Effect
from hotgraph.storage.writing.transaction import Transaction
from hotgraph.storage.writing.writer import Writer

from ..sources.base import Position
from ..workers.executor import Executor
from ..workers.parallel_reader import ParallelReader
from .first_measure import NO_FIRST_MEASURE, is_of_one_measure
from .intake import Outcome, rules_for_held, store
from .rescan import Rescan
from .setups import Setup
from .stepping import Stepper
from .unfinished import Ready, find_ready

log = logging.getLogger(__name__)

_BATCH_SECONDS = 0.25
_USUAL_OF = 21
"""How many of the last scans show what is usual."""


@dataclass(frozen=True)
class _Step:
    snapshot: Snapshot
    result: Result | None
    """None for the first running totals."""
    changes: Changes
    more: int | None
    """How many were ready to be scanned after it; None during a rescan."""
    muted: Muted

    def record(self, transaction: Transaction) -> list[Outcome]:
        if self.result is None:
            transaction.pass_over(self.snapshot, self.changes)
            return []
        stored = transaction.record(self.snapshot, self.result, self.changes, self.more)
        return [Outcome(self.snapshot.time, "scanned", stored or self.result)]


class Recorder:
    """Stores snapshots, and scans those that are stored, in small batches.

    Between commits, memory is ahead of the database. So after a commit fails, either commit again or
    make a new recorder.
    """

    def __init__(self, writer: Writer, setup: Setup, executor: Executor) -> None:
        self.writer, self.setup, self._stepper = writer, setup, Stepper(writer, setup, executor)
        config = setup.config
        writer.configure(setup.stored_network, config.settings.model_dump(mode="json"), config.first_measure)
        # The notes are JSON that is stored with the state: the source's position, and the like.
        self._notes = self._load()
        memory = deepcopy(self._notes.get("reader"))
        self.reader = ParallelReader(setup.network, setup.detector, config.read_options, memory, executor)
        self.outdated = False
        """Whether it is unknown if a rescan has taken effect, so that a new recorder is needed."""
        self.rescan: Rescan | None = None
        self.effects: list[Effect] = []
        """What rescans have done, until someone clears this."""
        self.behind = True
        """Whether stored snapshots may be ready to be scanned."""
        self.unfinished = 0
        """How many snapshots at the end of the queue wait for more readings."""
        self._batch: list[_Step | Snapshot | datetime] = []
        """What was scanned, what has arrived, and the times of what could not be scanned."""
        self._new_notes: dict[str, Any] = {}
        self._began = time.monotonic()
        if rules := rules_for_held(config):
            with writer.transaction() as transaction:
                transaction.take_up_held(rules)

    def _load(self) -> dict[str, Any]:
        state, notes, last_time = self.writer.load()
        if changes := self._stepper.reconcile(state, last_time):
            with self.writer.transaction() as transaction:
                transaction.apply(changes)
                transaction.note_changed_setup()
        apply(state, changes)
        self._had_one_measure = is_of_one_measure(state)
        self._state, self.last_time = state, last_time
        return notes

    @property
    def position(self) -> Position:
        stored = self._notes.get("source", {})
        return deepcopy(stored["position"]) if stored.get("type") == self.setup.config.source.type else {}

    @position.setter
    def position(self, position: Position) -> None:
        self._note("source", {"type": self.setup.config.source.type, "position": position})

    @property
    def scanned_at(self) -> float | None:
        """When the last new snapshot was scanned, by the wall clock."""
        clock: float | None = self._notes.get("last_scan", {}).get("clock")
        return clock

    def begin(self) -> None:
        self._began = time.monotonic()

    @property
    def commit_due(self) -> bool:
        return len(self._batch) >= self._stepper.batch_size or time.monotonic() - self._began > _BATCH_SECONDS

    def take(self, snapshot: Snapshot) -> None:
        """Store a snapshot with the next commit."""
        self._batch.append(snapshot)
        self.behind = True

    def enqueue(self, snapshots: Iterable[Snapshot]) -> list[Outcome]:
        """Store snapshots now. Unlike the other methods, any thread may call this."""
        with self.writer.transaction() as transaction:
            outcomes = [store(transaction, snapshot, self.setup.config) for snapshot in snapshots]
            transaction.set_position({"reader": self.reader.memory})
        self.behind = True
        return outcomes

    def begin_rescan(self, since: datetime) -> None:
        """From this time on, or from wherever a command has asked for."""
        self.rescan = Rescan(self._stepper, since, self.setup.config.cumulative)

    def continue_rescan(self) -> list[Result]:
        """Take some of its steps, having committed all else. After the last, it takes effect."""
        assert self.rescan is not None
        if (results := self.rescan.advance(self.last_time, lambda: self.commit_due)) is not None:
            return results
        draft, name = self.rescan.draft, self.writer.stream
        with self.writer.transaction() as transaction:
            self.outdated = True
            effect = transaction.adopt(draft, self.setup.config.rescan_span)
        self._state, self.last_time = draft.state, transaction.last_time
        self.rescan, self.outdated, self.behind = None, False, True
        self.effects.append(effect)
        for event in effect.opened:
            log.info("%s: event %d was found by the rescan", name, event_number(event))
        for event, reason in effect.withdrawn.items():
            log.info("%s: event %d is withdrawn: %s", name, event_number(event), REASONS[reason])
        return []

    def take_queued(self, stored: Status, *, patient: bool = True) -> bool:
        """Scan some of what waits in the database, having committed all else. False if nothing is ready.

        Unless `patient`, snapshots do not wait to be finished.
        """
        until, self.unfinished = self._find_ready(stored, patient)
        if self.unfinished != stored.unfinished:
            with self.writer.transaction() as transaction:
                transaction.note_unfinished(self.unfinished)
        queued = self.writer.pending(self._stepper.batch_size, until) if until else []
        mutes = self.writer.mutes(queued[0].time) if queued else []
        more = stored.pending - self.unfinished if queued else 0
        for snapshot in queued:
            more = max(more - 1, 0)
            if snapshot.measures and self._had_one_measure:
                log.warning("%s: has several measures now. %s", self.writer.stream, NO_FIRST_MEASURE)
                self._had_one_measure = False
            if step := self._stepper.step(self._state, snapshot, mutes):
                apply(self._state, step[1])
                self.last_time, muted = snapshot.time, muted_at(mutes, snapshot.time)
                self._batch.append(_Step(snapshot, *step, None if self.rescan else more, muted))
                self._note("last_scan", {"clock": time.time()})
            else:
                self._batch.append(snapshot.time)
            if self.commit_due:
                break
        self.behind = more > 0
        return bool(queued)

    def _find_ready(self, stored: Status, patient: bool) -> Ready:
        if not stored.pending:
            return Ready(None, 0)
        idle = timedelta(seconds=time.time() - (self.scanned_at or time.time())) if patient else timedelta.max
        scanned, limit = self.writer.fullness("scanned", _USUAL_OF), _USUAL_OF
        while True:
            queued = self.writer.fullness("pending", limit if scanned else max(limit, 500))
            ready = find_ready(queued, scanned, self.setup.config, datetime.now(UTC), idle)
            if ready.until or len(queued) < limit:
                break
            limit *= 8
        return ready

    @property
    def uncommitted(self) -> list[datetime]:
        """The times of the scans in the batch."""
        return [entry.snapshot.time for entry in self._batch if isinstance(entry, _Step)]

    def commit(self, also: Callable[[Transaction], None] | None = None) -> list[Outcome]:
        """Store the batch, its state and its notes in one transaction, at whose end `also` is done."""
        self._note("reader", self.reader.memory)
        outcomes = []
        if self._batch or self._new_notes or also:
            with self.writer.transaction() as transaction:
                for entry in self._batch:
                    if isinstance(entry, _Step):
                        outcomes += entry.record(transaction)
                    elif isinstance(entry, datetime):
                        transaction.refuse(entry)
                        outcomes.append(Outcome(entry, "rejected"))
                    else:
                        outcomes.append(store(transaction, entry, self.setup.config))
                self._honour_new_mutes(transaction)
                transaction.set_position(self._new_notes)
                if also:
                    also(transaction)
        self._batch, self._new_notes = [], {}
        self.begin()
        return outcomes

    def _honour_new_mutes(self, transaction: Transaction) -> None:
        """A mute that came or went while its snapshots were being solved has them solved again."""
        steps = [entry for entry in self._batch if isinstance(entry, _Step)]
        mutes = transaction.mutes(steps[0].snapshot.time) if steps else []
        outdated = [one.snapshot.time for one in steps if one.muted != muted_at(mutes, one.snapshot.time)]
        if outdated:
            transaction.ask_to_rescan(outdated[0])
        for mute in mutes:
            if covered := [time for time in outdated if mute.since <= time < mute.until]:
                transaction.ask_to_rescan(covered[0], mute=mute.id)

    def _note(self, key: str, value: dict[str, Any]) -> None:
        if value != self._notes.get(key, {}):
            self._notes[key] = self._new_notes[key] = deepcopy(value)
