"""Scanning the past again, beside the stream's own state and findings."""

import time
from collections.abc import Callable
from datetime import datetime

import numpy as np

from hotgraph.detectors.arrays import Bools
from hotgraph.detectors.snapshot import Result
from hotgraph.storage.streams.contents import rows_by_measure
from hotgraph.storage.streams.snapshots import Version

from .stepping import Stepper


class Rescan:
    def __init__(self, stepper: Stepper, since: datetime, cumulative: bool) -> None:
        self._stepper, self._cumulative = stepper, cumulative
        self.began = time.monotonic()
        self.draft = stepper.writer.draft(since)
        self.draft.apply(stepper.reconcile(self.draft.state, self.draft.last_time))
        self._reaching_back = {one.mute for one in self.draft.requests}
        self._revised_totals: dict[str, Bools] = {}
        """By measure, the nodes whose last total was revised."""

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
            snapshot = version.snapshot
            if step := stepper.step(draft.state, snapshot, mutes):
                draft.add(version, *step)
                if step[0] and snapshot.time >= draft.start:
                    results.append(step[0])
            else:
                draft.refuse(version)
            if (muted := stepper.mask(new_mutes, snapshot)) is not None:
                draft.revisions.add(snapshot.time, "muted", rows_by_measure(snapshot, muted))
            if self._cumulative:
                self._follow_totals(version)
            if enough():
                break
        return results

    def _follow_totals(self, version: Version) -> None:
        """A revised total also changes the increase up to the node's next."""
        snapshot, revised = version.snapshot, self._revised_totals
        for measure, reported in rows_by_measure(snapshot, ~np.isnan(snapshot.values)).items():
            if measure in revised:
                self.draft.revisions.add(snapshot.time, "revised", {measure: revised[measure] & reported})
                revised[measure] = revised[measure] & ~reported
        for measure, changed in (version.changed or {}).items():
            revised[measure] = changed | revised.get(measure, False)
