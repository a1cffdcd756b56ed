"""A step: forecast, evidence, search, significance and events, as a function of state and snapshot."""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime, timedelta
from itertools import islice
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from .events.parting import parted
from .events.tracking import Sighting, Tracker
from .evidence.habits import Habits
from .evidence.spans import Spans
from .evidence.views import Views
from .evidence.window import Window
from .forecast.guard import is_backlog
from .forecast.model import Assessment, Model
from .graph import Graph
from .labelled import aligned, in_order
from .search import Found, Search
from .settings import Settings
from .significance import strengths
from .significance.modelled import Modelled
from .significance.montecarlo import Map, simulate
from .significance.ranking import NO_CLUSTER, Null, Ranking
from .snapshot import Cluster, Result, Snapshot
from .state import Changes, Entry, Memory, State, apply
from .state.reconcile import differences, reconcile
from .state.upgrade import is_outdated, upgraded

_SCORES = {timedelta(days=7): (24, 16), timedelta(hours=6): (42, 28), timedelta(0): (100, 100)}
"""By interval, the snapshots to learn from after the warm-up: to rank among, or to fit the noise to."""

_PERFECTED = 0.25
"""A warm search perfects only clusters of a smaller p-value. The tail of the ranking rests on those."""

_ENOUGH_FOR_A_FLOOR = 16
"""Fewer past strengths may all be those of one event."""

_REPLAYED = 600
_REPLAYED_VALUES = 20_000_000
"""An upgrade scans this many past snapshots again, or on a large graph this many values."""


class Detector:
    """Finds and follows abnormal connected regions of one graph. It keeps no state of its own.

    `population`, by id or in the order of `graph.ids`, shares out expected counts until they are learned.
    """

    def __init__(self, graph: Graph, settings: Settings, *, population: ArrayLike | None = None) -> None:
        self.graph, self.settings = graph, settings
        self._model = Model(graph, settings, in_order(graph, population, "population", absent=None))
        self._search = Search(
            graph,
            shape=settings.shape,
            max_size=settings.max_size,
            method=settings.method,
            oracle=settings.oracle,
        )

    @property
    def snapshots_to_learn(self) -> int:
        """How many snapshots a new stream needs, at most, before it can alert."""
        learns = self.settings.kind == "count" and self.settings.expected == "seasonal"
        modelled = self._model.warm_up + self._scores_to_learn(self._is_modelled(learns))
        return max(modelled, self._scores_to_learn(modelled=False))

    def reconcile(self, state: State, *, past: Iterable[Snapshot] = ()) -> Changes:
        """Fit an empty or stored state to this graph and these settings.

        What was learned about each node carries over by id. `past` are the snapshots that the state has seen,
        the newest first. They are read only to rebuild what a change has outdated.
        """
        if not self.outdated_by(state):
            return reconcile(state, self.graph, self.settings)
        now = dict(state)
        if is_outdated(now):
            apply(now, upgraded(now, self.settings))
        apply(now, reconcile(now, self.graph, self.settings))
        self._relearn(now, past)
        return dict.fromkeys(state.keys() - now.keys()) | {
            name: entry for name, entry in now.items() if entry is not state.get(name)
        }

    def outdated_by(self, state: State) -> list[str]:
        """What has changed so that `reconcile` must rebuild: names of settings, "graph" or "release"."""
        return ["release"] if is_outdated(state) else differences(state, self.graph, self.settings)

    def working_set(self, state: State, time: datetime) -> State:
        """The part of the state that the step at this time reads."""
        return {name: state[name] for name in self._model.needed(state, time) if name != "about"}

    def run(self, snapshots: Iterable[Snapshot], map: Map = map) -> Iterator[Result]:
        """Scan snapshots in time order, starting with no history."""
        state: dict[str, Entry] = {}
        apply(state, self.reconcile(state))
        for snapshot in snapshots:
            result, changes = self.step(state, snapshot, map)
            apply(state, changes)
            yield result

    def step(self, state: State, snapshot: Snapshot, map: Map = map) -> tuple[Result, Changes]:
        """Scan one snapshot against a reconciled state, which is left as it was. `map` runs simulations."""
        if snapshot.time.utcoffset() is None:
            raise ValueError(f"the time {snapshot.time} has no time zone")
        settings, memory, time = self.settings, Memory(state), snapshot.time.astimezone(UTC)
        tracker = Tracker(memory, self.graph, settings, time)
        in_event = tracker.in_clear_event()
        assessed = self._model.assess(memory, aligned(self.graph, snapshot), in_event)
        window = Window(memory, settings, assessed.frame, time)
        if snapshot.muted is not None:
            window.leave_out(snapshot.muted)
        spans = Spans(settings, window.frames)
        modelled = self._is_modelled(assessed.modelled)
        habits = Habits(memory, self.graph, ~in_event, modelled) if settings.adapts else None
        views = Views(self.graph, settings, spans, spans.conditional, habits)
        needed = self._scores_to_learn(modelled)
        learning = assessed.warming + max(needed - strengths.count(memory), 0)

        usual = self._ordinary(memory, assessed, views) if settings.significance == "history" else None

        def null_for(top: Found | None) -> Null | None:
            if learning or settings.significance != "monte-carlo" or not top:
                return None if learning else usual
            return simulate(memory, self.graph, self._search, settings, spans, time, top.strength, map)

        found, null, seconds = self._find(
            memory, views, tracker, null_for, self._floor(memory, usual, tracker)
        )
        sightings = [Sighting(self._describe(one, views, spans, window, null), grows) for one, grows in found]
        clusters = tracker.follow(sightings, assessed.outage)
        suspects = [] if assessed.warming else np.flatnonzero(views.suspects).tolist()
        del views  # on a large graph, learning needs the room
        if not settings.excludes(time):
            assessed.learn(tracker.in_clear_event())
        if not (assessed.outage or any(settings.excludes(then) for then in window.times)):
            if habits:
                habits.learn()
            ordinary = [one.strength for one, _ in found if not in_event[one.nodes].any()]
            if needed and not assessed.warming and (ordinary or not found):
                strengths.record(memory, max(ordinary, default=NO_CLUSTER))
        result = Result(
            time=time,
            clusters=clusters,
            events=tracker.events,
            opened=tracker.opened,
            threshold=null.threshold(settings.budget) if null else None,
            learning=learning,
            coverage=assessed.coverage,
            solve_seconds=seconds,
            iterations=sum(one.iterations for one, _ in found),
            outage=assessed.outage,
            stuck=assessed.stuck,
            suspects=tuple(self.graph.ids[node] for node in suspects),
            network_shift=0.0 if learning or assessed.outage else assessed.network_shift,
            gaining=tuple(grows for _, grows in found),
            outlook=assessed.outlook,
        )
        return result, memory.changes

    def _is_modelled(self, learned_counts: bool) -> bool:
        return learned_counts and self.settings.adapts and self.settings.statistic != "berk-jones"

    def _scores_to_learn(self, modelled: bool) -> int:
        if self.settings.significance != "history":
            return 0
        every = self.settings.every or timedelta(0)
        ranked, if_modelled = next(scores for least, scores in _SCORES.items() if every >= least)
        return if_modelled if modelled else ranked

    def _ordinary(self, memory: Memory, assessed: Assessment, views: Views) -> Null:
        if self._is_modelled(assessed.modelled):
            return Modelled(int(np.count_nonzero(assessed.frame.weight)), len(views.evidence))
        # The first scores come from rough expected values, and would keep the threshold too high.
        return Ranking(strengths.recall(memory, self._scores_to_learn(modelled=False), self._model.unripe))

    def _floor(self, memory: Memory, usual: Null | None, tracker: Tracker) -> float | None:
        """For a sparing search, or None where the order of clusters matters since not all have room."""
        if not usual or tracker.followed + 1 >= self.settings.clusters:
            return None
        known = strengths.count(memory) >= _ENOUGH_FOR_A_FLOOR
        return usual.threshold(max(_PERFECTED, tracker.levels.sustaining)) if known else -np.inf

    def _find(
        self,
        memory: Memory,
        views: Views,
        tracker: Tracker,
        null_for: Callable[[Found | None], Null | None],
        floor: float | None,
    ) -> tuple[list[tuple[Found, bool]], Null | None, float]:
        """Clusters up to the first that is clearly ordinary, their null, and the seconds of search."""
        settings, began = self.settings, perf_counter()
        # A real snapshot must be searched as the simulated ones are, among which it is ranked.
        warm = settings.warm_start and (settings.significance, settings.shape) != ("monte-carlo", "compact")
        hunt = self._search.hunt(
            views.evidence, warm=memory.array("scores/starts", 0) if warm else None, floor=floor
        )
        best = hunt.best()
        seconds, null, began = perf_counter() - began, null_for(best), perf_counter()
        found: list[tuple[Found, bool]] = []
        while best:
            found.append(parted(best, hunt, null, tracker, self.graph) if null else (best, True))
            unusual = null and null.p_value(best.strength) <= tracker.levels.sustaining
            if len(found) == settings.clusters or not (unusual or settings.significance == "none"):
                break
            hunt.bar(found[-1][0].nodes)
            best = hunt.best()
        found.sort(key=lambda pair: -pair[0].strength)
        if warm:
            memory["scores/starts"] = hunt.handed_on(one for one, _ in found)
        return found, null, seconds + perf_counter() - began

    def _describe(
        self, found: Found, views: Views, spans: Spans, window: Window, null: Null | None
    ) -> Cluster:
        low = views.lows[found.view]
        span, score = spans.best(low, found.nodes)
        values, expected = window.report(found.nodes, span, summed=self.settings.kind in ("count", "binary"))
        p_value = null.p_value(found.strength) if null else None
        return Cluster(
            nodes=tuple(self.graph.ids[node] for node in found.nodes.tolist()),
            values=values,
            expected=expected,
            score=score,
            strength=float(found.strength),
            p_value=p_value,
            alert=p_value is not None and p_value <= self.settings.budget,
            event=None,
            since=window.times[span - 1],
            direction="low" if low else "high",
        )

    def _relearn(self, state: dict[str, Entry], snapshots: Iterable[Snapshot]) -> None:
        """Scan the latest snapshots afresh, and add to an upgraded state what that learns and it lacks."""
        if self.settings.significance != "history":
            return
        fresh: dict[str, Entry] = {}
        for snapshot in reversed([*islice(snapshots, min(_REPLAYED, _REPLAYED_VALUES // len(self.graph)))]):
            try:
                apply(fresh, self.step(fresh, snapshot)[1])
            except ValueError:  # it suited the settings of its day
                continue
        replaced = (
            ("scores/",) if strengths.count(Memory(fresh)) >= self._scores_to_learn(modelled=False) else ()
        )
        for name in [name for name in state if name.startswith(replaced)]:
            del state[name]
        for name, entry in fresh.items():
            if not (name.startswith("events") or is_backlog(name) or "/entered" in name):
                state.setdefault(name, entry)
