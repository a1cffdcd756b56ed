"""Scanning the past again, beside the stream's own state and findings."""

import time
from collections.abc import Callable
from datetime import datetime

import numpy as np

from hotgraph.detectors.arrays import Bools
from hotgraph.detectors.snapshot import Result
from hotgraph.storage.streams.snapshots import Version

from .stepping import Stepper


class Rescan:
    def __init__(self, stepper: Stepper, since: datetime, cumulative: bool) -> None:
        self._stepper, self._cumulative = stepper, cumulative
        self.began = time.monotonic()
        self.draft = stepper.writer.draft(since)
        self.draft.apply(stepper.reconcile(self.draft.state, self.draft.last_time))
        self._reaching_back = {one.mute for one in self.draft.requests}
        self._revised_totals: Bools | None = None
        """The nodes whose last total was revised."""

    def advance(self, until: datetime | None, enough: Callable[[], bool]) -> list[Result] | None:
        """Take some steps, and return what they found from the start on. None once it has reached `until`."""
        draft, stepper, results = self.draft, self._stepper, []
        versions = (
            stepper.writer.passed(draft.read_until, until, draft.start, stepper.batch_size) if until else []
        )
        if not versions:
            return None
        mutes = stepper.writer.mutes(versions[0].snapshot.time)
        new_mutes = [one for one in mutes if one.id in self._reaching_back]
        for version in versions:
            moment = version.snapshot.time
            if step := stepper.step(draft.state, version.snapshot, mutes):
                draft.add(version, *step)
                if step[0] and moment >= draft.start:
                    results.append(step[0])
            else:
                draft.refuse(version)
            if (muted := stepper.mask(new_mutes, moment)) is not None:
                draft.revisions.add(moment, "muted", muted)
            if self._cumulative:
                self._follow_totals(version)
            if enough():
                break
        return results

    def _follow_totals(self, version: Version) -> None:
        """A revised total also changes the increase up to the node's next."""
        snapshot, revised = version.snapshot, self._revised_totals
        if revised is not None:
            reported = ~np.isnan(snapshot.values)
            self.draft.revisions.add(snapshot.time, "revised", revised & reported)
            revised = revised & ~reported
        if version.changed is not None:
            revised = version.changed if revised is None else revised | version.changed
        self._revised_totals = revised
