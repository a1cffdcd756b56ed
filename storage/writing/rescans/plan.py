"""What a draft does to the events on record.

- Nothing before the draft's start changes.
- A cluster of a protected event stays where the rescan does not find that event, unless its own readings have
  changed or a recompute was asked for.
- Settings count from when they were set. Before that, an event of the rescan counts only if it holds revised
  readings.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence, Set
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from ...records import Reason
from .draft import Draft, Found, Sighting
from .matching import Matching, Recorded

_PATIENCE = 3
"""Where no found event says when one ends, it outlasts this many scans without a cluster."""


@dataclass(eq=False)
class Fate:
    """What becomes of an event."""

    id: int
    recorded: Recorded | None
    """None if it is new."""
    parts: list[Found] = field(default_factory=list)
    kept: list[Sighting] = field(default_factory=list)
    """Its clusters on record that stay."""
    adopted: list[Sighting] = field(default_factory=list)
    """Clusters of the rescan that bear it out, though it would no longer have been given a page."""
    absorbed_by: Found | None = None
    reason: Reason | None = None
    """Why a cluster of it was lost."""
    ended: datetime | None = None
    merged_into: int | None = None

    @property
    def sightings(self) -> list[Sighting]:
        return [*(one for part in self.parts for one in part.sightings), *self.kept, *self.adopted]

    @property
    def stands(self) -> bool:
        """Whether any cluster is left to it."""
        return bool((self.recorded and self.recorded.earlier) or self.sightings)


class Plan:
    def __init__(
        self,
        draft: Draft,
        recorded: Sequence[Recorded],
        settled: Set[datetime],
        slack: timedelta,
        new_id: Callable[[], int],
    ) -> None:
        """`settled` are the times of the scans that were made under other settings."""
        self._draft, self._settled = draft, settled
        found = [one for one in map(self._as_far_as_it_counts, draft.found.values()) if one]
        if since := draft.recompute_from:
            recorded = [replace(old, protected=False) if old.started >= since else old for old in recorded]
        matching = Matching(recorded, found, draft.start, slack)
        self._found_at = _by_time((one, part) for part in found for one in part.sightings)
        unpaged = (one for one in draft.unpaged if one.time not in settled or draft.revisions.behind(one))
        self._unpaged_at = _by_time((one, None) for one in unpaged)

        fates = {old: self._weigh(old, matching) for old in recorded}
        matching.pair_off_moved({old for old, fate in fates.items() if not fate.stands})
        self.fates = list(fates.values())
        self.ids: dict[int, int] = {}
        """The stored id for each of the draft's numbers that counts."""
        for part in found:
            if old := matching.of.get(part):
                fates[old].parts = matching.parts[old]
                self.ids[part.number] = old.id
            elif part.sightings:
                self.fates.append(Fate(new_id(), None, [part]))
                self.ids[part.number] = self.fates[-1].id
        for fate in self.fates:
            self._end(fate)

    def _as_far_as_it_counts(self, found: Found) -> Found | None:
        if not any(map(self._draft.revisions.behind, found.sightings)):
            sightings = [one for one in found.sightings if one.time not in self._settled]
            began_settled = bool(self._draft.scanned) and self._draft.scanned[0] in self._settled
            found = replace(
                found, sightings=sightings, carried=frozenset() if began_settled else found.carried
            )
        return found if found.sightings or found.carried else None

    def _weigh(self, old: Recorded, matching: Matching) -> Fate:
        """Decide on each of its clusters."""
        fate = Fate(old.id, old, [*matching.parts[old]], absorbed_by=matching.taken_over_by(old))
        found_again = {one.time for one in fate.sightings}
        recompute_from, supported = self._draft.recompute_from, old.earlier is not None
        for one in old.sightings:
            recomputed = recompute_from is not None and one.time >= recompute_from
            changed = self._draft.revisions.behind(one)
            if one.time in found_again:
                fate.absorbed_by, supported = None, True
            elif rivals := _overlapping(one, self._found_at):
                fate.absorbed_by, supported = rivals[0][1], False
            elif old.protected and not recomputed and (unpaged := _overlapping(one, self._unpaged_at)):
                fate.adopted.append(unpaged[0][0])
                self._unpaged_at[one.time].remove(unpaged[0])
                fate.absorbed_by, supported = None, True
            # A faint cluster only ever kept an event going.
            elif old.protected and not (recomputed or changed) and (one.alert or supported):
                fate.kept.append(one)
                fate.absorbed_by, supported = None, True
            else:
                fate.reason = fate.reason or changed or ("recomputed" if recomputed else "outweighed")
                supported = False
        return fate

    def _end(self, fate: Fate) -> None:
        old = fate.recorded
        if any(part.ended is None for part in fate.parts):
            return
        heir = self.ids.get(fate.absorbed_by.number) if fate.absorbed_by else None
        if old and not fate.stands:
            fate.ended, fate.merged_into = old.ended or old.last_seen, heir
            return
        earlier = [old.earlier] if old and old.earlier else []
        last_seen = max(one.time for one in [*earlier, *fate.sightings])
        last_part = max(fate.parts, key=lambda part: part.ended or last_seen, default=None)
        held_over = max((one.time for one in [*fate.kept, *fate.adopted]), default=None) == last_seen
        if last_part and not held_over:
            fate.ended, heir = last_part.ended, self.ids.get(last_part.merged_into or 0)
        elif heir:
            fate.ended = self._scan_after(last_seen, 0) or last_seen
        elif old and old.ended and last_seen == old.last_seen:
            fate.ended, heir = old.ended, old.merged_into
        else:
            fate.ended = self._scan_after(last_seen, _PATIENCE) or (old.ended if old else None)
        fate.merged_into = None if heir == fate.id else heir

    def _scan_after(self, time: datetime, skipped: int) -> datetime | None:
        times = self._draft.scanned
        at = bisect_right(times, time) + skipped
        return times[at] if at < len(times) else None


_ByTime = dict[datetime, list[tuple[Sighting, Found | None]]]


def _by_time(pairs: Iterable[tuple[Sighting, Found | None]]) -> _ByTime:
    grouped = defaultdict(list)
    for pair in pairs:
        grouped[pair[0].time].append(pair)
    return grouped


def _overlapping(one: Sighting, others: _ByTime) -> list[tuple[Sighting, Found | None]]:
    return [pair for pair in others.get(one.time, []) if not pair[0].nodes.isdisjoint(one.nodes)]
