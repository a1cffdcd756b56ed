"""The pipeline: expected values, search, significance and events, as a function of state and snapshot."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import islice
from time import perf_counter
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .graph import Graph
from .search import Search
from .settings import Settings
from .snapshot import Cluster, Result, Snapshot
from .state import Changes, Entry, State, apply
from .statistics import Evidence, score
from .tracking import follow

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""Like the built-in map with one iterable: results in order. The function and the items can be pickled."""


class Detector:
    """Finds and follows abnormal connected regions of one graph. It keeps no state of its own."""

    def __init__(self, graph: Graph, settings: Settings, *, population: ArrayLike | None = None) -> None:
        self.graph, self.settings = graph, settings
        self.population = None if population is None else np.asarray(population, dtype=np.float64)
        self._search = Search(
            graph,
            shape=settings.shape,
            max_size=settings.max_size,
            method=settings.method,
            oracle=settings.oracle,
        )

    @property
    def snapshots_to_learn(self) -> int:
        """How many snapshots a new stream needs before it can alert."""
        return 100 if self.settings.significance == "history" else 0

    def reconcile(self, state: State) -> Changes:
        """Fit an empty or stored state to this graph and these settings."""
        about = {"format": 1, "ids": list(self.graph.ids), "settings": self.settings.model_dump(mode="json")}
        if state.get("about") == about:
            return {}
        return {
            "about": about,
            "events": state.get("events", {"count": 0, "open": []}),
            "moments": np.zeros((3, len(self.graph))),
            "scores": np.zeros(0),
        }

    def working_set(self, state: State, time: datetime) -> State:
        """The part of the state that the step at this time reads."""
        return dict(state)

    def run(self, snapshots: Iterable[Snapshot], map: Map = map) -> Iterator[Result]:
        """Scan snapshots in time order, starting with no history."""
        state: dict[str, Entry] = {}
        apply(state, self.reconcile(state))
        for snapshot in snapshots:
            result, changes = self.step(state, snapshot, map)
            apply(state, changes)
            yield result

    def step(self, state: State, snapshot: Snapshot, map: Map = map) -> tuple[Result, Changes]:
        """Scan one snapshot against a reconciled state, which is left as it was."""
        settings, seen = self.settings, np.isfinite(snapshot.values)
        values = np.where(seen, snapshot.values, 0.0)
        moments, scores = cast(Floats, state["moments"]), cast(Floats, state["scores"])
        mean, square = moments[1:] / np.maximum(moments[0], 1)
        observed, weights, expected = values, seen * 1.0, np.zeros(len(values))
        if settings.kind == "pvalue":
            observed = -np.log(np.maximum(values, 1e-6))
            observed = (observed - observed.mean()) / (observed.std() or 1)
        elif settings.kind == "reading":
            expected, observed = mean, (values - mean) / np.sqrt(np.maximum(square - mean**2, 1e-6))
        elif settings.kind == "count":
            expected = mean + 0.1 if snapshot.baseline is None else np.nan_to_num(snapshot.baseline)
            weights = weights if settings.chosen_statistic == "ems" else expected * seen
        lows = {"high": [False], "low": [True], "both": [False, True]}[settings.direction]
        views = [Evidence(settings.chosen_statistic, observed * seen, weights, low) for low in lows]
        began = perf_counter()
        found = list(islice(self._search.clusters(views), settings.clusters))
        seconds = perf_counter() - began
        learning = max(self.snapshots_to_learn - len(scores), 0)
        ranked = settings.significance != "none" and not learning
        clusters = []
        for one in sorted(found, key=lambda one: -one.strength):
            p_value = float((1 + (scores >= one.strength).sum()) / (1 + len(scores))) if ranked else None
            clusters.append(
                Cluster(
                    nodes=tuple(self.graph.ids[node] for node in one.nodes),
                    values=tuple(float(values[node]) if seen[node] else None for node in one.nodes),
                    expected=tuple(expected[one.nodes].tolist()),
                    score=score(views[one.view], one.nodes),
                    strength=one.strength,
                    p_value=p_value,
                    alert=p_value is not None and p_value <= settings.budget,
                    event=None,
                    since=snapshot.time,
                    direction="low" if views[one.view].low else "high",
                )
            )
        stored = cast(dict[str, Any], state["events"])
        tracks, labelled, events = follow(stored, clusters, snapshot.time)
        result = Result(
            time=snapshot.time,
            clusters=labelled,
            events=events,
            opened=tracks["count"] - stored["count"],
            threshold=float(np.quantile(scores, 1 - settings.budget)) if ranked and len(scores) else None,
            learning=learning,
            coverage=float(seen.mean()),
            solve_seconds=seconds,
            iterations=sum(one.iterations for one in found),
        )
        return result, {
            "events": tracks,
            "moments": moments + np.stack([seen, values, values**2]),
            "scores": np.append(scores[-999:], clusters[0].strength if clusters else 0.0),
        }
