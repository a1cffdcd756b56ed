"""False alarms and planted events, on real and simulated streams: python -m benchmarks.alerts DATA_FOLDER"""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from pathlib import Path
from statistics import mean
from zoneinfo import ZoneInfo

import numpy as np
from pyarrow import csv

from hotgraph.detectors.arrays import Floats, Ints
from hotgraph.detectors.detector import Detector
from hotgraph.detectors.settings import Settings
from hotgraph.detectors.snapshot import Result, Snapshot
from hotgraph.detectors.state import Entry, apply

from . import simulated
from .datasets import load_graph, load_values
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
    simulated.noise: Plant("+2σ", lambda values: values + 2, 12, 50),
    simulated.steady_readings: Plant("+3σ", lambda values: values + 6, 12, 50),
    simulated.steady_counts: Plant("+6 cases", lambda counts: counts + 6, 12, 50),
    simulated.speeds: Plant("-3σ", lambda speeds: speeds - 6, 12, 50),
    simulated.water: Plant("-4σ", lambda values: values - 4, 12, 50),
    simulated.trips: Plant("doubled plus 2", lambda counts: 2 * counts + 2, 12, 50),
    simulated.daily_cases: Plant("× 2.5", lambda counts: np.round(2.5 * counts), 12, 50),
    simulated.rare_cases: Plant("+1 case", lambda counts: counts + 1, 6, 50),
}


def load(data: Path, name: str) -> Stream:
    file, chosen = REAL[name]
    path, graph = data / name / f"{file}.csv.gz", load_graph(data / name)
    nodes = csv.read_csv(data / name / "nodes.csv").to_pydict() if name == "flu-germany" else None
    people = nodes and dict(zip(map(str, nodes["node"]), nodes["population"], strict=True))
    stamps = csv.read_csv(path)["time"].cast("timestamp[s]").to_pylist()
    return Stream(
        graph,
        Settings.model_validate(chosen),
        [time.replace(tzinfo=UTC) for time in stamps],
        load_values(path, graph),
        np.array([people[node] for node in graph.ids], dtype=np.float64) if people else None,
    )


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
    def delays(self) -> list[int]:
        return [hits.index(True) for hits in self.hits if any(hits)]


def real_streams(data: Path) -> None:
    trials = {name: Trial(load(data, name), PLANTS.get(name), 200) for name in REAL}
    print("| stream | new events per 100 (at most 2) | alerting (at most 5%) | with an event open |")
    print("|---|---|---|---|")
    for name, trial in trials.items():
        active = mean(result.alert_active for result in trial.results)
        print(f"| {name} | {trial.opened:.2f} | {trial.alerting:.1%} | {active:.1%} |")
    print(
        "\n| planted | caught, F > 0.3 (at least 70%) | at once | mean delay, snapshots |\n|---|---|---|---|"
    )
    for name, plant in PLANTS.items():
        delays, count = trials[name].delays, trials[name].events
        caught, at_once = len(delays) / count, delays.count(0) / count
        print(f"| {name}: {plant.name} | {caught:.0%} | {at_once:.0%} | {mean(delays or [np.nan]):.2f} |")
    jam = PLANTS["la-traffic"]
    hits = Trial(trials["la-traffic"].stream, replace(jam, length=50), 30).hits
    print(
        f"\nThe same jam for 50 snapshots stays open for 45 in {sum(sum(one) >= 45 for one in hits)} of 30."
    )


def simulated_streams(runs: int = 5, length: int = 800) -> None:
    print(
        "| simulated | alerting (asked: 1%) | planted for 50 | caught in 3 | open for 45 |\n"
        + "|---" * 5
        + "|"
    )
    for make, plant in SIMULATED.items():
        streams = [make(grid(12), length, np.random.default_rng(run)) for run in range(runs)]
        trials = [Trial(stream, plant, 4) for stream in streams]
        rates, hits = [trial.alerting for trial in trials], [hits for trial in trials for hits in trial.hits]
        error = 2 * float(np.std(rates, ddof=1)) / runs**0.5
        caught, lasted = mean(any(one[:3]) for one in hits), mean(sum(one) >= 45 for one in hits)
        print(
            f"| {make.__name__.replace('_', ' ')} | {mean(rates):.2%} ± {error:.2%} "
            f"| {plant.size} nodes {plant.name} | {caught:.0%} | {lasted:.0%} |"
        )


def budgets(length: int = 10_000) -> None:
    print("| Gaussian noise: asked | alerting | 95% sampling error |\n|---|---|---|")
    stream = simulated.noise(grid(12), length, np.random.default_rng(0))
    for rate in (0.05, 0.01, 0.001):
        trial = Trial(stream.using(alarm_rate=rate), None, 0)
        error = 2 * (rate * (1 - rate) / len(trial.results)) ** 0.5
        print(f"| {rate:.1%} | {trial.alerting:.2%} | ± {error:.2%} |")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        real_streams(Path(sys.argv[1]))
        print()
    simulated_streams()
    print()
    budgets()
