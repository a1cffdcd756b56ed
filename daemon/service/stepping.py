"""From stored snapshots to the detector, which sees them with mutes applied, and totals as increases."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from hotgraph.detectors.arrays import Bools
from hotgraph.detectors.snapshot import Result, Snapshot
from hotgraph.detectors.state import Changes, Entry, State, apply
from hotgraph.storage import Mute
from hotgraph.storage.streams.checkpoints import START
from hotgraph.storage.streams.contents import rows_by_measure
from hotgraph.storage.streams.mutes import muted_at
from hotgraph.storage.writing.spool import Spool
from hotgraph.storage.writing.writer import Writer

from ..common.errors import UserError
from ..common.wording import stamp
from ..reading import take_increase
from ..workers.executor import Executor
from .first_measure import handed_over
from .intake import batch_size
from .setups import Setup

log = logging.getLogger(__name__)


class Stepper:
    def __init__(self, writer: Writer, setup: Setup, executor: Executor) -> None:
        self.writer, self._setup, self._executor = writer, setup, executor
        self.batch_size = batch_size(len(setup.network.graph))

    def step(
        self, state: State, snapshot: Snapshot, mutes: Sequence[Mute]
    ) -> tuple[Result | None, Changes] | None:
        """None if it cannot be scanned. The first running totals have no result."""
        try:
            seen, totals = self._increase(state, snapshot)
            if seen is None:
                return None, totals
            seen = replace(seen, muted=self.mask(mutes, seen))
            result, changes = self._executor.step(self._setup.detector, state, seen)
        except ValueError as error:
            where = self.writer.stream, stamp(snapshot.time)
            log.warning("%s: the snapshot of %s is kept, but cannot be scanned: %s", *where, error)
            return None
        return result, changes | totals

    def mask(self, mutes: Sequence[Mute], snapshot: Snapshot) -> Bools | None:
        """Shaped as its values."""
        if not (muted := muted_at(mutes, snapshot.time)):
            return None
        index, mask = self._setup.network.graph.index, np.zeros(snapshot.values.shape, np.bool_)
        for measure, row in rows_by_measure(snapshot, mask).items():
            row[:] = muted.everywhere(measure)
            row[[index[node] for node in muted.nodes(measure) if node in index]] = True
        return mask

    def reconcile(self, state: State, until: datetime | None) -> Changes:
        """Fit the state that followed the scan of that time to today's graph and settings."""
        try:
            changes = self._setup.detector.reconcile(state, past=self._past(until) if until else ())
        except ValueError as error:
            raise UserError(str(error)) from None
        apply(fitted := dict(state), changes)
        return changes | handed_over(fitted, self._setup.config)

    def _increase(self, state: State, snapshot: Snapshot) -> tuple[Snapshot | None, Changes]:
        config = self._setup.config
        if not config.cumulative:
            return snapshot, {}
        return take_increase(state, snapshot, config.every, config.read_options)

    def _past(self, until: datetime) -> Iterator[Snapshot]:
        mutes = self.writer.mutes(START)
        for one in self._increases(until) if self._setup.config.cumulative else self.writer.scanned(until):
            yield replace(one, muted=self.mask(mutes, one))

    def _increases(self, until: datetime) -> Iterator[Snapshot]:
        """The newest first. They can only be taken forwards, so each stretch starts from a checkpoint."""
        end: datetime | None = until
        for after, state in self.writer.lasting_states(until):
            assert end is not None
            apply(state, self.reconcile(state, None))
            yield from reversed(self._increases_between(state, after, end))
            end = after

    def _increases_between(
        self, state: dict[str, Entry], after: datetime | None, until: datetime
    ) -> Spool[Snapshot]:
        increases = Spool[Snapshot](self.writer.scratch_folder)
        while versions := self.writer.passed(after, until, None, self.batch_size):
            for version in versions:
                increase, totals = self._increase(state, version.snapshot)
                apply(state, totals)
                if increase is not None:
                    increases.append(increase)
            after = versions[-1].snapshot.time
        return increases
