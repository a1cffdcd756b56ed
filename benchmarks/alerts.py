"""False alarms and planted events, on real and simulated streams: python -m benchmarks.alerts DATA_FOLDER"""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from zoneinfo import ZoneInfo

import numpy as np

from hotgraph.detectors.arrays import Floats, Ints
from hotgraph.detectors.detector import Detector
from hotgraph.detectors.snapshot import Result, Snapshot
from hotgraph.detectors.state import Entry, apply

from . import simulated
from .datasets import load_graph, load_stream
from .planting import f_measure, grid, patch
from .simulated import Stream

REAL = {
    "dc-traffic": ("pvalues", {"kind": "pvalue", "every": "15m"}),
    "la-traffic": ("speeds", {"kind": "reading", "every": "5m", "direction": "low"}),
    "montevideo-bus": ("boardings", {"kind": "count", "every": "1h"}),
    "flu-germany": ("cases", {"kind": "count", "every": "1w"}),
}


@dataclass(frozen=True)
class Plant:
    """An event: `change` is applied to `size` connected nodes for `length` snapshots."""

    name: str
    change: Callable[[Floats], Floats]
    size: int
    length: int
    hours: Sequence[int] = range(24)


PLANTS = {
    "la-traffic": Plant("20 sensors 40% slower for 6 snapshots", lambda speeds: 0.6 * speeds, 20, 6),
    "montevideo-bus": Plant("20 stops tripled plus 3 for 3 hours", lambda n: 3 * n + 3, 20, 3, range(7, 19)),
}

SIMULATED: dict[simulated.Maker, Plant] = {
    simulated.noise: Plant("+2σ", lambda values: values + 2, 12, 3),
    simulated.steady_readings: Plant("+3σ", lambda values: values + 6, 12, 3),
    simulated.steady_counts: Plant("+6 cases", lambda counts: counts + 6, 12, 3),
    simulated.speeds: Plant("-3σ", lambda speeds: speeds - 6, 12, 3),
    simulated.water: Plant("-4σ", lambda values: values - 4, 12, 3),
    simulated.trips: Plant("doubled plus 2", lambda counts: 2 * counts + 2, 12, 3),
    simulated.daily_cases: Plant("× 2.5", lambda counts: np.round(2.5 * counts), 12, 3),
    simulated.storms: Plant("+15", lambda values: values + 15, 12, 3),
    simulated.waves: Plant("× 4", lambda counts: 4 * counts, 12, 3),
    simulated.sparse_waves: Plant("× 4 plus 2", lambda counts: 4 * counts + 2, 12, 3),
    simulated.large_counts: Plant("halved", lambda counts: counts // 2, 12, 3),
    simulated.rare_cases: Plant("+1 case", lambda counts: counts + 1, 6, 3),
}


def load(data: Path, name: str) -> Stream:
    file, chosen = REAL[name]
    return load_stream(data / name / f"{file}.csv.gz", load_graph(data / name), chosen)


@dataclass
class Trial:
    """One run through a stream, with side runs that each plant one event into the state as it then was."""

    stream: Stream
    plant: Plant | None
    events: int

    def __post_init__(self) -> None:
        stream, plant, random = self.stream, self.plant, np.random.default_rng(1)
        self._detector = Detector(stream.graph, stream.settings, population=stream.population)
        first = max(len(stream.times) // 4, self._detector.snapshots_to_learn)
        starts = set()
        if plant:
            zone, last = ZoneInfo(stream.settings.timezone), len(stream.times) - plant.length
            fit = [at for at in range(first, last) if stream.times[at].astimezone(zone).hour in plant.hours]
            starts = set(random.choice(fit, self.events, replace=False).tolist())
        state: dict[str, Entry] = {}
        apply(state, self._detector.reconcile(state))
        self.results: list[Result] = []
        self.hits: list[list[bool]] = []
        for at, snapshot in enumerate(stream.snapshots()):
            if plant and at in starts:
                nodes = patch(random, stream.graph, plant.size)
                self.hits.append(list(self._planted(dict(state), at, nodes, plant)))
            result, changes = self._detector.step(state, snapshot)
            apply(state, changes)
            self.results += [result] * (at >= first)

    def _planted(self, state: dict[str, Entry], start: int, nodes: Ints, plant: Plant) -> Iterator[bool]:
        """For each snapshot, whether it shows the event: by an alert at first, and then by staying in it."""
        truth, caught = {self.stream.graph.ids[node] for node in nodes}, None
        for at in range(start, start + plant.length):
            values = self.stream.values[at].copy()
            values[nodes] = plant.change(values[nodes])
            result, changes = self._detector.step(state, Snapshot(self.stream.times[at], values))
            apply(state, changes)
            alerts = (one.event for one in result.clusters if one.alert and f_measure(one.nodes, truth) > 0.3)
            caught = caught or next(alerts, None)
            yield any(event.id == caught and not event.ended for event in result.events)

    @property
    def opened(self) -> float:
        return 100 * mean(result.opened for result in self.results)

    @property
    def alerting(self) -> float:
        return mean(any(cluster.alert for cluster in result.clusters) for result in self.results)

    @property
    def significant(self) -> float:
        """Whether paged or not, so that `max_events` does not flatter the p-values."""
        return mean(any(one.alert or one.unpaged for one in result.clusters) for result in self.results)

    @property
    def delays(self) -> list[int]:
        return [hits.index(True) for hits in self.hits if any(hits)]


def real_streams(data: Path) -> None:
    trials = {name: Trial(load(data, name), PLANTS.get(name), 200) for name in REAL}
    uncapped = load(data, "la-traffic").using(max_events="none")
    trials["la-traffic, with no cap"] = Trial(uncapped, PLANTS["la-traffic"], 200)
    print(
        "| stream | new events per 100 | alerting | planted | caught, F > 0.3 | at once |\n"
        + "|---" * 6
        + "|"
    )
    for name, trial in trials.items():
        delays, planted = trial.delays, "| | |"
        if trial.plant:
            caught, at_once = len(delays) / trial.events, delays.count(0) / trial.events
            planted = f"{trial.plant.name} | {caught:.0%} | {at_once:.0%} |"
        print(f"| {name} | {trial.opened:.2f} | {trial.alerting:.1%} | {planted}")


def sparse_cases(data: Path, trials: int = 100) -> None:
    graph, random = load_graph(data / "dc-traffic"), np.random.default_rng(0)
    stream = simulated.scattered_cases(graph, 100 + 2 * trials, random)
    detector = Detector(graph, stream.settings)
    state: dict[str, Entry] = {}
    caught = 0
    for at, snapshot in enumerate(stream.snapshots()[:-7]):
        if at >= 93 and at % 2:
            nodes, week, side = patch(random, graph, 12), stream.values[at : at + 7].copy(), dict(state)
            np.add.at(week, (random.integers(7, size=10), random.choice(nodes, 10)), 1)
            alerted: set[int] = set()
            for day in map(Snapshot, stream.times[at:], week):
                result, changes = detector.step(side, day)
                apply(side, changes)
                alerted |= {graph.index[node] for one in result.clusters if one.alert for node in one.nodes}
            caught += not alerted.isdisjoint(nodes.tolist())
        apply(state, detector.step(state, snapshot)[1])
    print(f"At 1.2 cases a day on DC, 10 more in 12 neighbours in a week: {caught} of {trials} caught.")


def simulated_streams(runs: int = 10, length: int = 800) -> None:
    print("| simulated | significant, at a rate of 1% | planted | caught within 3 |\n|---|---|---|---|")
    for make, plant in SIMULATED.items():
        trials = [Trial(make(grid(12), length, np.random.default_rng(run)), plant, 7) for run in range(runs)]
        rate, caught = (
            mean(one.significant for one in trials),
            mean(any(h) for one in trials for h in one.hits),
        )
        name = make.__name__.replace("_", " ")
        print(f"| {name} | {rate:.1%} | {plant.size} nodes {plant.name} | {caught:.0%} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        real_streams(Path(sys.argv[1]))
        sparse_cases(Path(sys.argv[1]))
    simulated_streams()
