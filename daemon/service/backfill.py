"""Learning from past data, and recomputing what has been stored.

Both only store snapshots and requests. A daemon that runs the stream does the scanning; with none, that is
done here. So if either is interrupted, the next backfill, or the daemon, finishes the job.
"""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from itertools import islice

from hotgraph.detectors.snapshot import Result, Snapshot
from hotgraph.storage import Event, History
from hotgraph.storage.database import Database
from hotgraph.storage.errors import StorageError, StreamBusy
from hotgraph.storage.reading.history import withdrawn_ids
from hotgraph.storage.streams.checkpoints import START
from hotgraph.storage.streams.progress import Status
from hotgraph.storage.writing.transaction import Intake

from ..common.errors import UserError
from ..common.wording import stamp
from ..config import Config
from ..reading import Reader
from ..workers.executor import Executor
from .claims import Claims
from .intake import batch_size, store
from .recorder import Recorder
from .setups import Setup, set_up

_LOOK_SECONDS = 0.5


class Backfill:
    def __init__(
        self, database: Database, history: History, stream: str, setup: Setup, executor: Executor
    ) -> None:
        self.stream, self.setup, self._database, self._executor = stream, setup, database, executor
        self._submitter = database.submitter(stream, setup.stored_network, setup.config.first_measure)
        self.recorder: Recorder | None = None
        """None while a daemon writes the stream."""
        self._history, self._storing = history, False
        self._withdrawn_before = withdrawn_ids(history, stream)
        self._claim()
        config, (settings, position) = setup.config, self._submitter.describe()
        if settings != config.settings.model_dump(mode="json"):
            raise UserError(f"the daemon runs stream {stream!r} with other settings; reload it first")
        self.reader: Reader = (
            self.recorder.reader
            if self.recorder
            else Reader(
                setup.network, config.settings, config.read_options, position.get("reader"), keep_totals=True
            )
        )

    def _claim(self) -> None:
        with suppress(StreamBusy):
            self.recorder = Recorder(self._database.writer(self.stream), self.setup, self._executor)

    def _transaction(self) -> AbstractContextManager[Intake]:
        return self.recorder.writer.transaction() if self.recorder else self._submitter.transaction()

    def status(self) -> Status:
        return self._submitter.status()

    def withdrawn(self) -> list[Event]:
        """The events that have been withdrawn since this began, by whichever process."""
        since = withdrawn_ids(self._history, self.stream) - self._withdrawn_before
        return [self._history.event(id) for id in sorted(since)]

    def add(self, snapshots: Iterable[Snapshot]) -> Counter[str]:
        """Store snapshots, and count them by outcome."""
        counts: Counter[str] = Counter()
        left = iter(snapshots)
        while batch := list(islice(left, batch_size(len(self.setup.network.graph)))):
            with self._transaction() as intake:
                outcomes = [store(intake, snapshot, self.setup.config) for snapshot in batch]
                if news := [one.time for one in outcomes if one.name in ("new", "late", "corrected")]:
                    intake.note_backfill(max(news))
                    self._storing = True
            counts.update(one.name for one in outcomes)
        if self.recorder:
            self.recorder.commit()  # the reader's memory
        return counts

    def remove(self, times: Iterable[datetime]) -> None:
        """All of these snapshots, or none."""
        with self._transaction() as intake:
            if missing := [stamp(time) for time in times if not intake.remove(time)]:
                raise UserError(f"stream {self.stream!r} keeps no snapshot of {', '.join(missing)}")

    def recompute(self, time: datetime | None) -> None:
        """Have all from this time on replaced, paged or not; if None, all that is kept."""
        with self._transaction() as intake:
            intake.ask_to_recompute(time or START)

    def take_up_revised(self) -> None:
        """Have late and corrected snapshots scanned, however old."""
        if earliest := self.status().recompute_from:
            with self._transaction() as intake:
                intake.ask_to_rescan(earliest)

    def _end_storing(self) -> None:
        """Until then, a daemon that has scanned all there is does not take that for the present."""
        if self._storing:
            with self._transaction() as intake:
                intake.note_backfill(None)
            self._storing = False

    def await_daemon(self) -> None:
        """Until it has scanned what is ready, or has gone and left that to this process."""
        self._end_storing()
        while self.recorder is None:
            status = self.status()
            if not (status.asked_from or status.pending > status.unfinished):
                return
            time.sleep(_LOOK_SECONDS)
            self._claim()

    def begin_scan(self) -> int:
        """About how many results `scan` will give."""
        status, recorder = self.status(), self.recorder
        if recorder and status.asked_from and not recorder.rescan:
            recorder.begin_rescan(status.asked_from)
        return recorder.rescan.draft.steps_left if recorder and recorder.rescan else status.pending

    def scan(self) -> Iterator[Result]:
        """Results of a rescan that was asked for, which are stored at its end, and then of the queue."""
        self._end_storing()
        while (recorder := self.recorder) and (self.begin_scan() or recorder.rescan):
            recorder.begin()
            if recorder.rescan:
                yield from (replace(result, opened=0) for result in recorder.continue_rescan())
            elif recorder.take_queued(self.status(), patient=False):
                yield from (outcome.result for outcome in recorder.commit() if outcome.result)
            else:
                return

    def close(self) -> None:
        with suppress(StorageError):
            self._end_storing()
        if self.recorder:
            self.recorder.writer.close()


@contextmanager
def backfilling(config: Config, stream: str, dask: str | None = None) -> Iterator[Backfill]:
    setup = set_up(config.streams[stream])
    url = config.database.get_secret_value()
    try:
        with Executor(dask) as executor, Database(url) as database, History(url) as history:
            executor.check()
            Claims(database, config.streams).prepare()
            with closing(Backfill(database, history, stream, setup, executor)) as job:
                yield job
    except StorageError as error:
        raise UserError(str(error)) from None
