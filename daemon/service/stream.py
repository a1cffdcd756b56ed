"""One stream at work: it takes short turns, and after any fault backs off and picks up where it was."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from hotgraph.detectors.snapshot import Result
from hotgraph.storage import History
from hotgraph.storage.errors import StorageError, StreamBusy, Unavailable, WentBack
from hotgraph.storage.writing.writer import Writer

from ..common.errors import UserError
from ..common.wording import stamp
from ..config import Retention, StreamConfig
from ..reading import Network, survey
from ..sources.arrival import arrivals, receipt_of
from ..sources.base import SourceError
from ..workers.executor import Executor
from .claims import Claims
from .deliveries import Deliveries
from .health import Health
from .intake import Outcome
from .paging import Paging
from .recorder import Recorder
from .scanning import Scanning
from .setups import Setup, load_kernels, set_up
from .status import Findings, Status, last_scan
from .stream_log import StreamLog

log = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 5.0
"""How often a stream proves that it could still write, and applies its retention."""
_MOST_QUEUED = 1000
"""Up to this many snapshots are stored before any is scanned, so that revisions share one rescan."""
_SCANNING_PER_POLL = 4
"""Amid scans, a source is polled again only after this many times as long as its last poll took."""


@dataclass
class Shared:
    """What all the streams of a daemon have in common."""

    claims: Claims
    history: History
    executor: Executor
    retention: Retention
    request_turn: Callable[["Stream"], None]
    listener: Callable[["Stream", Result], None] | None


class Stream:
    """Only `wake`, `accept`, `show_events`, `reconfigure` and `retire` may be called during a turn."""

    def __init__(self, name: str, config: StreamConfig, shared: Shared) -> None:
        self.name, self.config, self._shared = name, config, shared
        self.setup: Setup | None = None
        self.status = Status(config.every, config.silence_allowed)
        self._health = Health(name, self.status)
        self._stream_log = StreamLog(name)
        self._paging = Paging(name, self.status, shared.history)
        self._writer: Writer | None = None
        self._recorder: Recorder | None = None
        self._scanning: Scanning
        self._deliveries: Deliveries | None = None
        self._poll_wanted = self._prune_wanted = self.retired = False
        self._commits = 0
        self._reached: datetime | None = None
        """The last time that this daemon scanned, whatever the database now says."""
        self._polled = self._poll_seconds = self._beaten = 0.0
        self._accepting = threading.Lock()

    @property
    def network(self) -> Network | None:
        return self.setup.network if self.setup else None

    @property
    def overdue(self) -> bool:
        """Whether it needs a turn even if nothing has woken it."""
        if self._health.interrupted:
            return not self._health.resting
        return time.monotonic() - self._beaten > _HEARTBEAT_SECONDS

    def wake(self) -> None:
        self._poll_wanted = True
        self._shared.request_turn(self)

    def reconfigure(self, config: StreamConfig, setup: Setup | None) -> None:
        self.config, self.setup = config, setup
        self.status.every, self.status.stale_after = config.every, config.silence_allowed
        self._health.cut_rest_short()

    def show_events(self) -> None:
        """Bring the events and mutes in the metrics up to date with the database."""
        self._paging.refresh(self.config)

    def retire(self) -> None:
        """Make its next turn the last."""
        self.retired = True
        self._shared.request_turn(self)

    def accept(self, data: bytes) -> Counter[str]:
        """Queue pushed snapshots durably, and count them by outcome. Raises UserError or StorageError."""
        if self.status.cause == "database":
            raise Unavailable(self.status.fault)
        with self._accepting:
            if (recorder := self._recorder) is None:
                raise Unavailable(self.status.fault or f"another daemon is writing stream {self.name!r}")
            try:
                outcomes = recorder.enqueue(
                    arrivals(recorder.reader.read_bytes(data, "request"), receipt_of(data))
                )
            except UserError as error:
                log.warning("%s: rejected %s", self.name, error)
                self.status.count("rejected")
                raise
            counts = Counter(outcome.name for outcome in outcomes)
            self._report(outcomes, recorder)
        self.wake()
        return counts

    def connect(self) -> None:
        """Show what the database last knew; then become the writer and load the state."""
        self._close_deliveries()
        with self._accepting:  # a push must not be read for one graph and stored for another
            self._recorder = None
            self._shared.claims.prepare()
            self._restore()
            if self.setup is None:
                mended = set_up(self.config)
                self.setup = self.setup or mended  # unless a reload has come in between
                self._restore()
            setup = self.setup
            self._writer = self._writer or self._shared.claims.claim(self.name, self._commits)
            self._health.take_over()
            self._recorder = Recorder(self._writer, setup, self._shared.executor)
            self._paging.begin(self._recorder)
            self._scanning = Scanning(self._recorder, self.status)
        for line in survey(setup.network).lines():
            log.info("%s: %s", self.name, line)
        self.status.scanned_at = self._recorder.scanned_at or self.status.scanned_at
        self._stream_log.tell_learning(self.status.learning, setup.config.every)
        self._prune_wanted = True

    def _restore(self) -> None:
        self.status.tested = self.config.significance != "none"
        if self.setup:
            self.status.nodes = self.setup.network.graph.index.keys()
        self._paging.read(self.config)
        if scan := last_scan(self._shared.history, self.name):
            if scan.time != self.status.last.time:
                self.status.scanned_at = time.time()
            self.status.last = Findings.of_scan(scan)
        elif self.setup:
            self.status.last = Findings(learning=self.setup.detector.snapshots_to_learn)

    def turn(self) -> bool:
        """Do a little work. True if there is more."""
        if self.retired:
            self.close()
        elif not self._health.resting:
            try:
                more = self._work()
            except Exception as error:
                self.fail(error)
            else:
                self._health.succeed()
                return more
        return False

    def fail(self, error: Exception) -> None:
        """Report a fault, and let go of whatever it has made unreliable."""
        self._close_deliveries()
        if isinstance(error, StreamBusy):
            self.close()
            self._health.stand_by()
        elif isinstance(error, Unavailable):
            self._health.fail("database", error)  # the recorder keeps its batch, to commit it again
        elif isinstance(error, WentBack):
            self._recorder = None
            self.status.rollbacks += 1
            known = f"; it had scanned up to {stamp(self._reached)}" if self._reached else ""
            self._health.fail("database", WentBack(f"{error}{known}. {self.config.source.after_loss()}"))
        elif isinstance(error, SourceError | UserError):
            self._health.fail("source" if self._recorder else "setup", error)
        else:
            self._recorder = None
            self._health.fail("database" if isinstance(error, StorageError) else "internal", error)

    def close(self) -> None:
        self._close_deliveries()
        writer, self._writer, self._recorder = self._writer, None, None
        if writer:
            self._commits = writer.commits
            writer.close()

    def _work(self) -> bool:
        if self._recorder and not self._recorder.outdated:
            self._commit(self._recorder)
        if self._recorder is None or self._recorder.outdated or self._recorder.setup is not self.setup:
            self.connect()
        assert self._recorder is not None
        recorder = self._recorder
        pruning = self._beat(recorder)
        recorder.begin()
        try:
            more = (not self._polls_first and self._scanning.take()) or self._take_delivered(recorder)
        finally:
            if not recorder.outdated:
                self._commit(recorder)
        load_kernels()
        return more or pruning or self._scanning.due

    @property
    def _polls_first(self) -> bool:
        """A long queue comes before the next poll, so that input waits at its source."""
        if self._deliveries is None or self.status.queued >= _MOST_QUEUED:
            return False
        rested = time.monotonic() - self._polled > max(_SCANNING_PER_POLL * self._poll_seconds, 1)
        return self._deliveries.polling or (self._poll_wanted and rested)

    def _beat(self, recorder: Recorder) -> bool:
        """True if there is more to prune."""
        if not self._health.interrupted and time.monotonic() - self._beaten < _HEARTBEAT_SECONDS:
            return False
        writer, retention = recorder.writer, self._shared.retention
        if writer.check() or self.status.unfinished:
            self._scanning.due = recorder.behind = True
        self._paging.beat(recorder)
        snapshots = retention.snapshots and max(retention.snapshots, self.config.rescan_span)
        if self._prune_wanted and not recorder.rescan:
            if writer.prune(detections=retention.detections, snapshots=snapshots):
                return True
            self._prune_wanted = False
        self._beaten = time.monotonic()
        return False

    def _take_delivered(self, recorder: Recorder) -> bool:
        # The scheduler follows the wall clock, which can be set back.
        neglected = time.monotonic() - self._polled > 2 * self.config.source.poll.total_seconds()
        if self._deliveries is None:
            self._deliveries = Deliveries(recorder, self.status, self.wake)
        elif not (self._poll_wanted or neglected):
            return False
        self._poll_wanted, began = False, time.monotonic()
        more = self._deliveries.take()
        self._polled, self._poll_seconds = time.monotonic(), time.monotonic() - began
        if more:
            self._poll_wanted = True
        return more

    def _commit(self, recorder: Recorder) -> None:
        deliveries = self._deliveries
        outcomes = self._paging.commit(recorder, polled=bool(deliveries and deliveries.drained))
        if outcomes:
            self._prune_wanted = True
            self._report(outcomes, recorder)
        if deliveries:
            deliveries.acknowledge()

    def _report(self, outcomes: Sequence[Outcome], recorder: Recorder) -> None:
        horizon = self._scanning.horizon
        revised = [outcome for outcome in outcomes if outcome.name in ("late", "corrected")]
        too_old = [outcome for outcome in revised if outcome.time < horizon]
        self.status.old_revisions += len(too_old)
        self._stream_log.tell(outcomes, recorder, too_old)
        for outcome in outcomes:
            if outcome.result:
                self._reached = outcome.time
                self.status.add(outcome.result)
                if self._shared.listener:
                    self._shared.listener(self, outcome.result)
            self.status.queued += outcome.name == "new"
            self.status.count(outcome.name)
        self._scanning.due = True

    def _close_deliveries(self) -> None:
        deliveries, self._deliveries = self._deliveries, None
        if deliveries:
            deliveries.close()
