"""Which event on record each of a rescan's events is."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import accumulate
from typing import NamedTuple

from .draft import Found, Sighting


@dataclass(eq=False)
class Recorded:
    """A stored event that a rescan may concern."""

    id: int
    started: datetime
    last_seen: datetime
    ended: datetime | None
    merged_into: int | None
    withdrawn: bool
    protected: bool
    """Whether it was paged or labelled, or found under other settings."""
    sightings: list[Sighting]
    """From the rescan's start on."""
    earlier: Sighting | None
    """All that it held when it was last seen before the start."""
    nodes: frozenset[str]

    @property
    def latest(self) -> Sighting | None:
        """None if no stored cluster is its own."""
        return self.sightings[-1] if self.sightings else self.earlier


class _Pair(NamedTuple):
    recorded: Recorded
    found: Found
    carried: int
    """The nodes that they shared at the start."""
    overlap: int
    """The nodes that they share since, counted in each snapshot."""
    gap: timedelta
    shared: int
    follows: bool
    """Whether the found one holds some of the last nodes of the other, or may as those are not known."""

    @property
    def both_open(self) -> bool:
        return self.recorded.ended is None and self.found.ended is None


class Matching:
    """A found event may continue one on record, and several may be parts of the same."""

    def __init__(
        self, recorded: Sequence[Recorded], found: Iterable[Found], start: datetime, slack: timedelta
    ) -> None:
        self.of: dict[Found, Recorded] = {}
        self.parts: dict[Recorded, list[Found]] = defaultdict(list)
        self._pairs = sorted(
            _near_pairs(recorded, found, start, slack),
            key=lambda p: (p.recorded.withdrawn, -p.carried, -p.overlap, p.gap, -p.shared, p.recorded.id),
        )
        # An open event has an alert that is firing, so it comes first, whatever now lies before it.
        self._pair_off(lambda p: p.both_open and p.overlap + p.carried > 0)
        self._pair_off(lambda p: p.both_open and p.follows)
        self._pair_off(lambda p: p.carried > 0)
        self._join(lambda p: p.carried > 0)
        self._pair_off(lambda p: p.overlap > 0)
        self._join(lambda p: p.recorded.protected and 2 * p.overlap >= _size(p.found) > 0)

    def pair_off_moved(self, unsupported: set[Recorded]) -> None:
        """An event of which nothing is left may have moved a little."""
        self._pair_off(lambda p: p.recorded in unsupported and bool(p.found.sightings))

    def taken_over_by(self, recorded: Recorded) -> Found | None:
        """What carries it on from the start under another's id."""
        pairs = (p for p in self._pairs if p.recorded is recorded and p.carried) if recorded.earlier else ()
        return next((p.found for p in pairs if self.of.get(p.found, recorded) is not recorded), None)

    def _pair_off(self, fits: Callable[[_Pair], bool]) -> None:
        self._join(lambda p: not self.parts[p.recorded] and fits(p))

    def _join(self, fits: Callable[[_Pair], bool]) -> None:
        for pair in self._pairs:
            if pair.found not in self.of and fits(pair):
                self.of[pair.found] = pair.recorded
                self.parts[pair.recorded].append(pair.found)


def _size(found: Found) -> int:
    return sum(len(one.nodes) for one in found.sightings)


def _near_pairs(
    recorded: Sequence[Recorded], found: Iterable[Found], start: datetime, slack: timedelta
) -> Iterator[_Pair]:
    """Those that share a node, and lie at most `slack` apart or were both open at the start."""
    in_order = sorted(recorded, key=lambda one: one.started)
    starts = [one.started for one in in_order]
    reaches = list(accumulate((max(one.last_seen, start) for one in in_order), max))
    for new in found:
        cells = defaultdict[datetime, set[str]](set)
        for sighting in new.sightings:
            cells[sighting.time] |= sighting.nodes
        first, last = start if new.carried else min(cells), max(cells, default=start)
        nodes = new.carried.union(*cells.values())
        near = bisect_left(reaches, first, key=lambda time: time + slack), bisect_right(starts, last + slack)
        for old in in_order[slice(*near)]:
            carried = len(old.earlier.nodes & new.carried) if old.earlier else 0
            gap = max(old.started - last, first - old.last_seen, timedelta(0))
            if (carried or gap <= slack) and (shared := len(old.nodes & nodes)):
                overlap = sum(len(one.nodes & cells.get(one.time, set())) for one in old.sightings)
                follows = old.latest is None or not nodes.isdisjoint(old.latest.nodes)
                yield _Pair(old, new, carried, overlap, gap, shared, follows)
