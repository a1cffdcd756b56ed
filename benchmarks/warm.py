"""What a warm start saves with default settings, and what the rest of a step costs.

python -m benchmarks.warm DATA_FOLDER
"""

import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple

import numpy as np

from hotgraph.detectors import Detector, Graph, Result, Settings, Snapshot
from hotgraph.detectors.preparing import prepare
from hotgraph.detectors.state import Entry, apply
from hotgraph.storage.database import Database
from hotgraph.storage.streams.networks import StoredNetwork

from . import alerts, incidents
from .datasets import data_folder, load_graph
from .planting import corridor, f_measure, patch
from .simulated import Stream
from .yardstick import yardstick

_RELEASE = "ff98276"


class Pair(NamedTuple):
    """One snapshot, scanned both ways from the same state."""

    warm: Result
    cold: Result
    step_seconds: float


def is_significant(result: Result) -> bool:
    return any(one.alert or one.unpaged for one in result.clusters)


def both_ways(stream: Stream) -> tuple[Detector, Detector]:
    warm, cold = (stream.using(warm_start=start).settings for start in (True, False))
    people = stream.population
    return Detector(stream.graph, warm, population=people), Detector(stream.graph, cold, population=people)


def pairs(stream: Stream) -> Iterator[Pair]:
    (warm, cold), state = both_ways(stream), dict[str, Entry]()
    for snapshot in stream.snapshots():
        unaided, began = cold.step(state, snapshot)[0], perf_counter()
        result, changes = warm.step(state, snapshot)
        yield Pair(result, unaided, perf_counter() - began)
        apply(state, changes)


def distinct(stream: Stream) -> Stream:
    """DC repeats snapshots, which would flatter a warm start."""
    firsts = {row.tobytes(): at for at, row in reversed([*enumerate(stream.values)]) if np.ptp(row) > 0}
    kept = sorted(firsts.values())
    return replace(stream, times=stream.times[: len(kept)], values=stream.values[kept])


def unit(graph: Graph) -> float:
    noise = np.random.default_rng(0).normal(size=(20, len(graph)))
    return median(yardstick(graph, values) for values in noise)


def speed(name: str, stream: Stream) -> None:
    found, seconds = [one for one in pairs(stream) if one.warm.clusters], unit(stream.graph)
    warm, cold, step = np.mean(
        [(one.warm.solve_seconds, one.cold.solve_seconds, one.step_seconds) for one in found], axis=0
    )
    judged = [one for one in found if not one.warm.learning]
    same = np.mean([is_significant(one.warm) == is_significant(one.cold) for one in judged])
    kept = sum(one.warm.clusters[0].strength for one in judged)
    kept /= sum(one.cold.clusters[0].strength for one in judged)
    costs = (
        f"{cold / seconds:.2f} | {warm / seconds:.2f} | {cold / warm:.2f}× | {(step - warm) / seconds:.2f}"
    )
    print(f"| {name} | {costs} | {same:.1%} | {kept:.0%} |", flush=True)


def commit(stream: Stream) -> None:
    detector, state, seconds = Detector(stream.graph, stream.settings), dict[str, Entry](), []
    with TemporaryDirectory() as folder, Database(f"sqlite:///{folder}/warm.db") as database:
        database.migrate()
        writer = database.writer("stream")
        writer.configure(StoredNetwork(stream.graph), stream.settings.model_dump(mode="json"))
        for snapshot in stream.snapshots():
            with writer.transaction() as transaction:
                transaction.receive(snapshot)
            (result, changes), began = detector.step(state, snapshot), perf_counter()
            with writer.transaction() as transaction:
                transaction.record(snapshot, result, changes)
            seconds.append(perf_counter() - began)
            apply(state, changes)
    print(
        f"Committing one DC scan by itself to SQLite takes {median(seconds) / unit(stream.graph):.2f} more."
    )


def newcomers(graph: Graph, trials: int = 150) -> None:
    """Regions that are new in one snapshot of noise, of which no start can know."""
    random, start = np.random.default_rng(0), datetime(2026, 1, 1, tzinfo=UTC)
    times = [start + at * timedelta(minutes=15) for at in range(300 + trials)]
    noise = Stream(graph, Settings(kind="zscore"), times, random.normal(size=(len(times), len(graph))))
    detectors, state = both_ways(noise), dict[str, Entry]()
    regions = {"30 nodes at 1.2σ": (patch, 30, 1.2), "a corridor of 20 at 1.6σ": (corridor, 20, 1.6)}
    found: dict[str, list[Sequence[tuple[bool, float]]]] = {name: [] for name in regions}
    for at, snapshot in enumerate(noise.snapshots()):
        for name, (draw, size, lift) in regions.items() if at >= 300 else ():
            nodes, values = draw(random, graph, size), snapshot.values.copy()
            values[nodes] += lift
            truth = [graph.ids[node] for node in nodes]
            results = [one.step(state, Snapshot(snapshot.time, values))[0] for one in detectors]
            found[name].append([(is_significant(r), f_measure(r.clusters[0].nodes, truth)) for r in results])
        apply(state, detectors[0].step(state, snapshot)[1])
    for name, rows in found.items():
        warm, cold = (f"{power:.2f} / {share:.2f}" for power, share in np.mean(rows, axis=0))
        print(f"Power / F for {name}: {warm} warm and {cold} cold.")


def against_the_release(data: Path) -> None:
    folder = data / "covid-de"
    files = [str(folder / "edges.csv"), str(folder / "values.csv.gz"), "--nodes", str(folder / "nodes.csv")]
    scan = [sys.executable, "-m", "hotgraph.daemon", "scan", *files, "--kind", "count"]
    archive = subprocess.check_output(["git", "archive", "--prefix=hotgraph/", _RELEASE])
    seconds = np.zeros((4, 2))
    with TemporaryDirectory() as old, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(old, filter="data")
        for run, version in np.ndindex(seconds.shape):
            began = perf_counter()
            place = os.environ | ({} if version else {"PYTHONPATH": old})
            subprocess.run(scan, env=place, check=True, capture_output=True)
            seconds[run, version] = perf_counter() - began
    then, now = np.median(seconds[1:], axis=0)  # the first run compiles
    print(f"A scan of covid-de takes {now:.1f} s, which is {now / then:.2f} times that of version 0.1.")


def main() -> None:
    data = data_folder(__doc__)
    prepare()
    print("| stream | cold | warm | speed-up | rest of the step | same verdict | strength kept |")
    print("|---" * 7 + "|")
    speed("dc-traffic", distinct(alerts.load(data, "dc-traffic")))
    speed("la-traffic", alerts.load(data, "la-traffic"))
    speed("covid-de", incidents.load(data, "covid-de"))
    commit(distinct(alerts.load(data, "dc-traffic")))
    newcomers(load_graph(data / "dc-traffic"))
    against_the_release(data)


if __name__ == "__main__":
    main()
