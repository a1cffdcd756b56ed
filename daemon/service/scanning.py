"""Working through a stream's queue, and going back when what was scanned has been revised."""

import logging
import time
from datetime import datetime

from hotgraph.storage.streams.checkpoints import START
from hotgraph.storage.streams.progress import Status as Stored

from ..common.wording import stamp
from .recorder import Recorder
from .setups import load_kernels
from .status import Findings, Status

log = logging.getLogger(__name__)

_RESCAN_FIRST_SECONDS = 5.0
"""New snapshots wait so long for a rescan, as their findings build on it. Then the two take turns."""


class Scanning:
    def __init__(self, recorder: Recorder, status: Status) -> None:
        self._recorder, self._status = recorder, status
        self.due = True
        """Whether the queue may have changed. Any thread may set it."""
        self._catching_up = self._queues_turn = False

    @property
    def horizon(self) -> datetime:
        """Revisions from this time on are rescanned unasked."""
        newest = self._recorder.last_time or START
        return newest - min(self._recorder.setup.config.rescan_span, newest - START)

    def take(self) -> bool:
        """Scan a batch, having committed all else. False if nothing was ready."""
        if not self.due:
            return False
        self.due = False
        try:
            stored = self._recorder.writer.status()
            found = self._take(stored)
        except BaseException:
            self.due = True
            raise
        self._show(stored)
        if found or self._catching_up:  # revisions may have come meanwhile
            self.due = True
        self._catching_up &= found
        return found

    def _take(self, stored: Stored) -> bool:
        recorder = self._recorder
        if stored.pending or stored.revised or stored.asked_from:
            load_kernels()
        if recorder.rescan is None and (start := self._rescan_start(stored)):
            since = "the start" if start == START else stamp(start)
            log.info("%s: rescanning from %s", recorder.writer.stream, since)
            recorder.begin_rescan(start)
            self._catching_up = True
        if recorder.rescan is None:
            return recorder.take_queued(stored)
        slow = time.monotonic() - recorder.rescan.began > _RESCAN_FIRST_SECONDS
        self._queues_turn = slow and not self._queues_turn
        if not (self._queues_turn and recorder.take_queued(stored)):
            self._queues_turn = False
            for result in recorder.continue_rescan():
                self._status.add_rescanned(result)
        if recorder.rescan is None:
            last = recorder.writer.status().last_scan
            self._status.last = Findings.of_scan(last) if last else Findings()
        return True

    def _rescan_start(self, stored: Stored) -> datetime | None:
        # The queue is scanned between two rescans, or steady revisions would keep it waiting.
        revised = [] if self._catching_up else self._within_horizon(stored)
        return min(filter(None, [stored.asked_from, *revised]), default=None)

    def _within_horizon(self, stored: Stored) -> list[datetime]:
        horizon = self.horizon
        return [time for time in stored.revised if time >= horizon]

    def _show(self, stored: Stored) -> None:
        status, unfinished, rescan = self._status, self._recorder.unfinished, self._recorder.rescan
        status.queued, status.unfinished, status.held = stored.pending - unfinished, unfinished, stored.held
        status.rescan_left = max(rescan.draft.steps_left - stored.pending, 1) if rescan else 0
        coming = min(self.horizon, stored.asked_from or self.horizon)
        taken_up = sum(time >= coming for time in stored.revised)
        status.set_aside = stored.kept["late"] + stored.kept["corrected"] - taken_up
