"""The events stage alone, over a finished scan's clusters, under another budget.

If both have the same `Levels`, a scan under that budget differs only where tracks meet: which of them lives
on depends on which was paged, and that steers the search and what is learned.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ..graph import Graph
from ..settings import Settings
from ..snapshot import Result
from ..state import Entry, Memory, apply
from .tracking import Levels, Sighting, Tracker, judged


def replay(graph: Graph, settings: Settings, results: Iterable[Result]) -> Iterator[Result]:
    """The results in which anything is followed, with only the clusters that could be."""
    state: dict[str, Entry] = {}
    sustaining, following = Levels.of(settings).sustaining, False
    for result in results:
        sightings = [
            Sighting(judged(one, settings), gains)
            for one, gains in zip(result.clusters, result.gaining, strict=True)
            if one.p_value is not None and one.p_value <= sustaining
        ]
        if sightings or following:
            memory = Memory(state)
            tracker = Tracker(memory, graph, settings, result.time)
            clusters = tracker.follow(sightings, result.outage)
            apply(state, memory.changes)
            following = bool(Memory(state).record("events")["open"])
            yield replace(result, clusters=clusters, events=tracker.events, opened=tracker.opened)
