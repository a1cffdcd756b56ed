"""From the evidence of one snapshot to its clusters: the search, their p-values, and what they show."""

from collections.abc import Callable, Sequence
from datetime import datetime
from time import perf_counter
from typing import NamedTuple

from .arrays import Ints
from .events.parting import parted
from .events.tracking import Tracker, judged
from .evidence.joint import Choice, Joint
from .graph import Graph
from .measure import Measure
from .search import Found, Search, Searching
from .settings import Settings
from .significance.gumbel import Null
from .snapshot import Cluster, Departure
from .state import Memory

_PERFECTED = 0.25
"""A warm search perfects only clusters of a smaller p-value."""

_ROUNDS = 2
"""Of choosing the best measures for some nodes, and then the best nodes for those measures."""

_NAMED = 3.0
"""A measure is named if it is this far out over a cluster, even where the others make it needless."""


class View(NamedTuple):
    """What one piece of evidence looks at."""

    measure: int
    low: bool
    row: int
    """Of its span."""


class Finder:
    """One snapshot's search over every measure, direction and span, and over measures together."""

    def __init__(
        self, graph: Graph, settings: Settings, measures: Sequence[Measure], joint: Joint | None
    ) -> None:
        self._graph, self._settings, self._measures, self._joint = graph, settings, measures, joint
        self._evidence = [evidence for one in measures for evidence in one.gathered.evidence]
        self._views: list[View | Choice] = [
            View(at, low, row)
            for at, one in enumerate(measures)
            for low, row in zip(one.gathered.lows, one.gathered.rows, strict=True)
        ]
        self.seconds = 0.0

    def find(
        self,
        search: Search,
        memory: Memory,
        tracker: Tracker,
        usual: Null | None,
        null_for: Callable[[Found | None], Null | None],
    ) -> tuple[list[tuple[Found, bool]], Null | None]:
        """Clusters up to the first ordinary one, with whether each gains ground; and their null."""
        settings, began, sustaining = self._settings, perf_counter(), tracker.levels.sustaining
        # A real snapshot must be searched as the simulated ones are, among which it is ranked.
        warm = settings.warm_start and (settings.significance, settings.shape) != ("monte-carlo", "compact")
        # The order of clusters matters where not all have room, and then no search is cut short.
        has_room = tracker.followed + 1 < settings.clusters
        floor = usual.threshold(max(_PERFECTED, sustaining)) if usual and has_room else None
        searching = search.begin(
            self._evidence, warm=memory.array("scores/starts", 0) if warm else None, floor=floor
        )
        for choice in self._joint.of_all() if self._joint else ():
            self._add(searching, choice)
        best = self._best(searching)
        self.seconds, null, began = perf_counter() - began, null_for(best), perf_counter()
        found: list[tuple[Found, bool]] = []
        while best:
            found.append(parted(best, searching, null, tracker, self._graph) if null else (best, True))
            judge = null or usual
            unusual = judge and judge.p_value(best.strength) <= sustaining
            if len(found) == settings.clusters or not (unusual or settings.significance == "none"):
                break
            searching.bar(found[-1][0].nodes)
            best = self._best(searching)
        found.sort(key=lambda pair: -pair[0].strength)
        if warm:
            memory["scores/starts"] = searching.handed_on(one for one, _ in found)
        self.seconds += perf_counter() - began
        return found, null

    def abnormal(self, found: Found) -> list[tuple[int, bool]]:
        """The measures that are abnormal in a cluster, the most abnormal first, and whether each is low."""
        view = self._views[found.view]
        if not self._joint:
            return [view[:2]] if isinstance(view, View) else []
        choice, scores = self._joint.best(view.row, found.nodes)
        named = [at for at, score in enumerate(scores) if choice.signs[at] or abs(score) > _NAMED]
        ordered = [(at, scores[at] < 0) for at in sorted(named, key=lambda at: -abs(scores[at]))]
        if isinstance(view, View):
            return [view[:2], *(one for one in ordered if one[0] != view.measure)]
        return ordered or [(at, sign < 0) for at, sign in enumerate(view.signs) if sign]

    def describe(self, found: Found, abnormal: list[tuple[int, bool]], null: Null | None) -> Cluster:
        since, score, parts = self._departures(found.nodes, abnormal)
        p_value = null.p_value(found.strength) if null else None
        named = tuple(parts) if parts[0].measure else ()
        cluster = Cluster(
            nodes=tuple([self._graph.ids[node] for node in found.nodes.tolist()]),
            values=parts[0].values,
            expected=parts[0].expected,
            score=score,
            strength=float(found.strength),
            p_value=p_value,
            alert=False,
            event=None,
            since=since,
            direction=parts[0].direction,
            measures=tuple([part.measure for part in named]),
            departures=named,
        )
        return judged(cluster, self._settings)

    def _departures(
        self, nodes: Ints, abnormal: list[tuple[int, bool]]
    ) -> tuple[datetime, float, list[Departure]]:
        """The first measure sets the span and the score."""
        span, first, parts = 0, None, []
        for at, low in abnormal:
            measure = self._measures[at]
            span, score, (values, expected) = measure.gathered.describe(low, nodes, span)
            first = first or (measure.gathered.window.times[span - 1], score)
            parts.append(Departure(measure.name, "low" if low else "high", values, expected))
        assert first
        return *first, parts

    def _add(self, searching: Searching, choice: Choice) -> None:
        assert self._joint
        self._views.append(choice)
        searching.add(self._joint.evidence(choice), self._joint.fee(choice))

    def _best(self, searching: Searching) -> Found | None:
        best = searching.best()
        for _ in range(_ROUNDS):
            if not (best and self._joint):
                break
            choice, _ = self._joint.best(self._views[best.view].row, best.nodes)
            if choice in self._views or len(choice.signs) - choice.signs.count(0) < 2:
                break
            self._add(searching, choice)
            best = searching.best()
        return best
