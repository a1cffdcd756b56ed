"""A step: baseline, evidence, search, significance and events, as a function of state and snapshot."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import chain, islice

import numpy as np
from numpy.typing import ArrayLike

from .clusters import Finder
from .constants import CONSTANTS
from .events.tracking import Sighting, Tracker
from .evidence.joint import Joint
from .forecast.frame import WEIGHT
from .forecast.model import Model
from .forecast.seasons import CELL
from .graph import Graph
from .labelled import by_measure, in_order
from .measure import Measure, noise_snapshots
from .search import Found, Search
from .settings import Settings
from .significance import gumbel
from .significance.gumbel import Null
from .significance.montecarlo import Map, simulate
from .snapshot import Result, Snapshot
from .state import Changes, Entry, Memory, State, apply
from .state.reconcile import differences, is_passing, reconcile
from .state.released_models import made_up_past
from .state.upgrade import is_outdated, upgraded

_REPLAYED = 2000
_REPLAYED_VALUES = 20_000_000
"""What is outdated is rebuilt from this many past snapshots, or on a large graph from this many values."""


class Detector:
    """Finds and follows abnormal connected regions of one graph. It keeps no state of its own.

    `population`, by id or in the order of `graph.ids`, shares out expected counts until they are learned.
    """

    def __init__(self, graph: Graph, settings: Settings, *, population: ArrayLike | None = None) -> None:
        self.graph, self.settings, self._constants = graph, settings, CONSTANTS
        people = in_order(graph, population, "population", absent=None)
        self._models = {
            name: Model(graph, settings.of_measure(name), CONSTANTS, people)
            for name in ("", *settings.measures)
        }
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
        return max(model.warm_up for model in self._models.values()) + noise_snapshots(self.settings)

    def reconcile(self, state: State, *, past: Iterable[Snapshot] = ()) -> Changes:
        """Fit an empty or stored state to this graph and these settings.

        What was learned about each node carries over by id. `past` are the snapshots that the state has seen,
        the newest first. They are read only to rebuild what a change has outdated.
        """
        if not self.outdated_by(state):
            return reconcile(state, self.graph, self.settings)
        now, old = dict(state), is_outdated(state)
        if old:
            apply(now, upgraded(now, self.settings))
        changes = reconcile(now, self.graph, self.settings)
        apply(now, changes)
        if old or any(entry is None and not is_passing(name) for name, entry in changes.items()):
            latest = [*islice(past, min(_REPLAYED, _REPLAYED_VALUES // len(self.graph)))][::-1]
            fresh = self._learned_from(chain(self._made_up(now, latest) if old else (), latest))
            if old:
                now = {
                    name: entry for name, entry in now.items() if not name.startswith(("model/", "scores/"))
                }
            now = fresh | now
        return dict.fromkeys(state.keys() - now.keys()) | {
            name: entry for name, entry in now.items() if entry is not state.get(name)
        }

    def outdated_by(self, state: State) -> list[str]:
        """What has changed since the state was written: names of settings, "graph" or "release"."""
        return ["release"] if is_outdated(state) else differences(state, self.graph, self.settings)

    def working_set(self, state: State, time: datetime) -> State:
        """The part of the state that the step at this time reads."""
        cells = self._models[""].cells(time)
        return {
            name: state[name]
            for name in state
            if name != "about" and (CELL not in name or name.rpartition("/")[2] in cells)
        }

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
        if snapshot.time.tzinfo is not UTC:
            snapshot = replace(snapshot, time=snapshot.time.astimezone(UTC))
        graph, settings, memory, time = self.graph, self.settings, Memory(state), snapshot.time
        tracker = Tracker(memory, graph, settings, time)
        measures = [
            Measure(name, memory, graph, self._models.get(name, self._models[""]), self._constants, its)
            for name, its in by_measure(graph, snapshot)
        ]
        # A measure that is still learning is left out, so that it does not hold back the others.
        searched = [one for one in measures if not one.learning] or measures
        learning, joint = min(one.learning for one in searched), self._joint(memory, searched)
        usual = self._usual(memory, searched)

        def null_for(top: Found | None) -> Null | None:
            if learning or settings.significance != "monte-carlo" or not top:
                return None if learning else usual
            gathered = [one.gathered for one in searched]
            return simulate(memory, graph, self._search, settings, gathered, time, top.strength, map)

        finder = Finder(graph, settings, searched, joint)
        found, null = finder.find(self._search, memory, tracker, usual, null_for)
        in_cluster, sightings = {one.name: np.zeros(len(graph), np.bool_) for one in measures}, []
        for one, grows in found:
            abnormal = finder.abnormal(one)
            sightings.append(Sighting(finder.describe(one, abnormal, null), grows))
            if (judge := null or usual) and judge.p_value(one.strength) <= self._constants.significant:
                for at, _ in abnormal:
                    in_cluster[searched[at].name][one.nodes] = True
        outage = all(one.assessed.outage for one in measures)
        clusters = tracker.follow(sightings, outage)

        if not settings.excludes(time):
            for measure in measures:
                measure.learn(in_cluster[measure.name])
        if usual and any(one.shows_noise for one in searched):
            if joint:
                joint.learn(np.array([one.assessed.spells for one in searched]))
            if not settings.adapts:
                gumbel.record(memory, found[0][0].strength if found else gumbel.NO_CLUSTER)

        shifts = [one.assessed.network_shift for one in searched if not (learning or one.assessed.outage)]
        result = Result(
            time=time,
            clusters=clusters,
            events=tracker.events,
            opened=tracker.opened,
            threshold=null.threshold(settings.budget) if null else None,
            learning=learning,
            coverage=max(one.assessed.coverage for one in measures),
            solve_seconds=finder.seconds,
            iterations=sum(one.iterations for one, _ in found),
            outage=outage,
            stuck=sum(one.assessed.stuck for one in measures),
            suspects=tuple(graph.ids[node] for node in sorted({n for one in measures for n in one.suspects})),
            network_shift=max(shifts, key=abs, default=0.0),
            gaining=tuple(grows for _, grows in found),
            outlook=measures[0].assessed.outlook,
            outlooks={one.name: one.assessed.outlook for one in measures if one.name},
        )
        return result, memory.changes

    def _joint(self, memory: Memory, measures: Sequence[Measure]) -> Joint | None:
        if len(measures) < 2 or not self.settings.adapts or self.settings.statistic == "berk-jones":
            return None
        return Joint(
            memory, self._constants, [one.name for one in measures], [one.gathered for one in measures]
        )

    def _usual(self, memory: Memory, measures: Sequence[Measure]) -> Null | None:
        """The strongest cluster of this stream's noise."""
        if self.settings.significance != "history":
            return None
        if not self.settings.adapts:
            return gumbel.of_free(memory)
        candidates = sum(
            int(np.count_nonzero(one.assessed.table[WEIGHT])) * len(one.gathered.evidence) for one in measures
        )
        return gumbel.of_compact(candidates)

    def _made_up(self, state: State, latest: Sequence[Snapshot]) -> Iterator[Snapshot]:
        """What an earlier release's model expected before these snapshots, if they are too few."""
        memory, every = Memory(state), self.settings.every or timedelta(hours=1)
        last = memory.record("events", time=None)["time"]
        if not last or len(latest) > 1.5 * self.snapshots_to_learn:
            return iter(())
        wanted = max(
            min(timedelta(days=7) // every, _REPLAYED_VALUES // len(self.graph), _REPLAYED),
            2 * self.snapshots_to_learn,
        )
        count = min(wanted, memory.record("model/age", snapshots=0)["snapshots"] - len(latest))
        # The gap keeps them out of the window, and so out of every cluster.
        end = (latest[0].time if latest else datetime.fromisoformat(last)) - self.settings.window * every
        return made_up_past(state, self.settings, len(self.graph), count, end)

    def _learned_from(self, snapshots: Iterable[Snapshot]) -> dict[str, Entry]:
        """The state of a new stream after these snapshots, but for its events."""
        settings, scanner = self.settings, self
        fresh: dict[str, Entry] = {}
        if settings.significance == "monte-carlo":  # simulating the past would teach nothing
            scanner = Detector(
                self.graph, settings.model_copy(update={"significance": "none", "clusters": 1})
            )
            scanner._models = self._models
        for snapshot in snapshots:
            with suppress(ValueError):  # it suited the settings of its day
                apply(fresh, scanner.step(fresh, snapshot)[1])
        return {name: entry for name, entry in fresh.items() if not name.startswith("events")}
