"""Power and precision on regions planted in Gaussian noise, beside a per-node threshold and a ball scan."""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from time import perf_counter

import numpy as np
from numpy.random import Generator

from hotgraph.daemon.workers.executor import Executor
from hotgraph.detectors import Detector, Graph, Result, Settings, Snapshot
from hotgraph.detectors.arrays import Floats, Ints
from hotgraph.detectors.preparing import prepare

from .datasets import (
    NOISE_LEVELS,
    data_folder,
    dc_scores,
    load_graph,
    load_population,
    load_rows,
    load_values,
)
from .planting import ball, corridor, f_measure, grid, patch, sprawl
from .yardstick import yardstick

RATE, LIMIT, EVENTS, REPLICATES = 0.05, 250, 200, 999
SCENARIOS: list[tuple[str, Callable[[Generator, Graph, int], Ints], int, float]] = [
    ("30 nodes at 1.2σ", patch, 30, 1.2),
    ("20-node corridor at 1.6σ", corridor, 20, 1.6),
    ("100 nodes at 0.8σ", patch, 100, 0.8),
]
Scan = Callable[[Floats], tuple[float, Ints]]


def snapshots(rows: Iterable[Floats], baseline: Floats | None = None) -> Iterator[Snapshot]:
    for hour, values in enumerate(rows):
        yield Snapshot(datetime(2000, 1, 1, tzinfo=UTC) + timedelta(hours=hour), values, baseline)


def best_nodes(graph: Graph, result: Result) -> list[int]:
    return [graph.index[node] for node in result.clusters[0].nodes]


def worst_node(values: Floats) -> tuple[float, Ints]:
    return float(values.max()), np.array([values.argmax()], np.int32)


def ball_scan(graph: Graph) -> Scan:
    """Every ball about every node, as SaTScan scans a network."""
    balls = [ball(graph, centre, LIMIT) for centre in range(len(graph))]
    padded = np.array([np.pad(nodes, (0, LIMIT - len(nodes)), constant_values=-1) for nodes in balls])

    def scan(values: Floats) -> tuple[float, Ints]:
        scores = np.append(values, -np.inf)[padded].cumsum(axis=1) / np.sqrt(np.arange(1, LIMIT + 1))
        centre, last = divmod(int(scores.argmax()), LIMIT)
        return float(scores.max()), balls[centre][: last + 1]

    return scan


def power(name: str, graph: Graph, executor: Executor) -> None:
    rng = np.random.default_rng(0)
    truths = [shape(rng, graph, size) for _, shape, size, _ in SCENARIOS for _ in range(EVENTS)]
    rows = rng.normal(size=(len(truths), len(graph)))
    for i, truth in enumerate(truths):
        rows[i, truth] += SCENARIOS[i // EVENTS][3]
    settings = Settings(
        kind="zscore", significance="monte-carlo", alarm_rate=RATE, max_size=LIMIT, clusters=1
    )
    results = executor.run(Detector(graph, settings), snapshots(rows))
    methods: list[list[tuple[bool, Iterable[int]]]] = [
        [(r.clusters[0].alert, best_nodes(graph, r)) for r in results]
    ]
    for scan in (worst_node, ball_scan(graph)):
        threshold = np.quantile([scan(rng.normal(size=len(graph)))[0] for _ in range(REPLICATES)], 1 - RATE)
        methods.append([(score > threshold, nodes) for score, nodes in map(scan, rows)])
    for i, (scenario, *_) in enumerate(SCENARIOS):
        cells = []
        for found in methods:
            pairs = list(zip(found, truths, strict=True))[i * EVENTS : (i + 1) * EVENTS]
            caught, f = np.mean(
                [(alert, f_measure(list(nodes), truth)) for (alert, nodes), truth in pairs], axis=0
            )
            cells.append(f"{caught:.2f} / {f:.2f}")
        print(f"| {name} | {scenario} | {' | '.join(cells)} |")


def plumes(folder: Path) -> None:
    graph = load_graph(folder)
    truths, detector = (
        load_values(folder / "truth.csv", graph),
        Detector(graph, Settings(kind="binary", max_size=1000, window=1)),  # as `scan` treats a short file
    )
    by_level = []
    for level in NOISE_LEVELS:
        results = detector.run(snapshots(load_values(folder / f"noise_{level:02}.csv.gz", graph)))
        pairs = zip(results, truths, strict=True)
        by_level.append(
            np.mean([f_measure(best_nodes(graph, r), np.flatnonzero(truth)) for r, truth in pairs])
        )
    levels = ", ".join(f"{f:.3f} at {level}%" for level, f in zip(NOISE_LEVELS, by_level, strict=True))
    print(f"\nBWSN: mean F {np.mean(by_level):.3f}; by noise level, {levels}.")


def hubs(folder: Path, events: int = 600) -> None:
    graph, rng = load_graph(folder), np.random.default_rng(0)
    truths, rows = [sprawl(rng, graph, 30) for _ in range(events)], rng.normal(size=(events, len(graph)))
    for row, truth in zip(rows, truths, strict=True):
        row[truth] += 2.5
    results = Detector(graph, Settings(kind="zscore", significance="none", clusters=1)).run(snapshots(rows))
    shares = [
        f_measure(best_nodes(graph, result), truth) for result, truth in zip(results, truths, strict=True)
    ]
    print(f"CitHepPh: mean F {np.mean(shares):.2f} for 30 connected nodes at 2.5σ.")


def northeast(folder: Path, executor: Executor) -> None:
    """Kulldorff's benchmark: 600 cases over 245 counties, expected in proportion to population."""
    graph = load_graph(folder)
    people = load_population(folder, graph)
    assert people is not None
    settings = Settings(
        kind="count", significance="monte-carlo", alarm_rate=RATE, clusters=1, replicates=9999
    )
    circular = {row["model"]: float(row["circular_power"]) for row in load_rows(folder / "models.csv")}
    draws = [load_values(folder / f"{model}.csv.gz", graph) for model in ("null", *circular)]
    results = executor.run(
        Detector(graph, settings), snapshots(np.vstack(draws), 600 * people / people.sum())
    )
    alerts = [result.clusters[0].alert for result in results]
    size, *powers = (part.mean() for part in np.split(alerts, np.cumsum([*map(len, draws)])[:-1]))
    gap, worst = min(
        (ours - theirs, model) for ours, (model, theirs) in zip(powers, circular.items(), strict=True)
    )
    print(
        f"Northeast: mean power {np.mean(powers):.3f} "
        f"against the circular scan's {np.mean([*circular.values()]):.3f}; "
        f"at worst {gap:+.2f}, on {worst}; {size:.1%} of null draws alert."
    )


def cost(data: Path, graph: Graph, executor: Executor) -> None:
    unit = np.mean([yardstick(graph, row) for row in np.unique(dc_scores(data, graph), axis=0)])
    baseline = np.full(len(graph), 10.0)
    counts = np.random.default_rng(0).poisson(baseline, (1, len(graph))).astype(np.float64)
    detector = Detector(graph, Settings(kind="count", significance="monte-carlo", max_size=LIMIT))
    began = perf_counter()
    list(executor.run(detector, snapshots(counts, baseline)))
    elapsed = perf_counter() - began
    print(f"A Poisson snapshot of DC with {REPLICATES} replicates takes {elapsed / unit:,.0f} yardsticks.")


def main() -> None:
    data = data_folder(__doc__)
    prepare()
    dc = load_graph(data / "dc-traffic")
    print("| graph | region | hotgraph, power / F | worst node | ball scan |\n|---|---|---|---|---|")
    with Executor() as executor:
        for name, graph in (
            ("DC", dc),
            ("bus", load_graph(data / "montevideo-bus")),
            ("40 × 40 grid", grid(40)),
        ):
            power(name, graph, executor)
        plumes(data / "bwsn")
        hubs(data / "cithepph")
        northeast(data / "neast", executor)
        cost(data, dc, executor)


if __name__ == "__main__":
    main()
