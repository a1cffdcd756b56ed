"""Many streams in one daemon, two cores against one, the cost of Dask, and the sizing guide. Needs Linux.

python -m benchmarks.scaling DATA_FOLDER
"""

import gzip
import os
import shutil
import sqlite3
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import product
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from distributed import LocalCluster

from hotgraph.daemon.workers.executor import Executor
from hotgraph.detectors.arrays import Floats
from hotgraph.detectors.detector import Detector
from hotgraph.detectors.graph import Graph
from hotgraph.detectors.preparing import prepare
from hotgraph.detectors.settings import Settings
from hotgraph.detectors.snapshot import Snapshot
from hotgraph.detectors.state import Entry, apply

from .datasets import load_graph
from .runner import RunningDaemon

START = datetime(2024, 1, 1, tzinfo=UTC)
EVERY = timedelta(minutes=15)
CORES = sorted(os.sched_getaffinity(0))
IDLE_SECONDS = 5


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Applies to this thread, and to the threads and processes that it starts."""
    os.sched_setaffinity(0, CORES[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, CORES)


@dataclass(frozen=True)
class Load:
    """What a daemon took to clear its inboxes. Times are per snapshot, in seconds, after start-up."""

    wall: float
    cpu: float
    own_cpu: float
    """Of the daemon's process, without its workers."""
    idle_cores: float
    own_megabytes: float
    worker_megabytes: float
    stored_bytes: float


class Fleet(RunningDaemon):
    """A daemon whose streams each have their own copy of the graph, and get a file per snapshot."""

    def __init__(self, folder: Path, dc: Path, streams: int, cores: int, dask: str | None) -> None:
        self._folder, self._streams, self._fed = folder, streams, 0
        self._header, *lines = gzip.decompress((dc / "pvalues.csv.gz").read_bytes()).decode().splitlines()
        self._distinct_rows = list(dict.fromkeys(line.split(",", 1)[1] for line in lines))
        config = ['listen = "127.0.0.1:0"', 'log_level = "error"', *([f'dask = "{dask}"'] if dask else [])]
        for stream in range(streams):
            (folder / str(stream)).mkdir()
            shutil.copy(dc / "edges.csv", folder / f"{stream}.csv")
            config += [f"[streams.s{stream}]", f'graph = "{stream}.csv"', 'kind = "pvalue"', 'every = "15m"']
            config.append(f'source = {{ type = "directory", path = "{stream}", settle = "1ms" }}')
        with on_cores(cores):
            super().__init__(folder, config)

    def _ask(self, query: str) -> int:
        location = f"file:{self._folder}/hotgraph.db?mode=ro"
        with suppress(sqlite3.OperationalError), closing(sqlite3.connect(location, uri=True)) as connection:
            return int(connection.execute(query).fetchone()[0])
        return 0  # not made yet

    def sample(self) -> Floats:
        """The time, the CPU time of all processes and of the daemon's own, and the database's size."""
        cpu = [sum(process.cpu_times()[:2]) for process in [self.process, *self.process.children()]]
        # Without the checkpoints of state, which thin out with age and so do not grow with each snapshot.
        size = self._ask(
            "SELECT (page_count - freelist_count) * page_size"
            " - (SELECT total(length(data)) FROM hotgraph_states)"
            " FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        )
        return np.array([time.perf_counter(), sum(cpu), cpu[0], size])

    def clear(self, snapshots: int) -> Floats:
        """Give each stream this backlog, and wait until it is stored. Returns the cost per snapshot."""
        files = []
        for number, stream in product(range(self._fed, self._fed + snapshots), range(self._streams)):
            row = self._distinct_rows[(stream + number) % len(self._distinct_rows)]
            files.append(self._folder / str(stream) / f"{number}.tmp")
            files[-1].write_text(f"{self._header}\n{START + number * EVERY},{row}\n")
        self._fed += snapshots
        self.process.suspend()  # or it would share the cores with this renaming
        for file in files:
            file.rename(file.with_suffix(".csv"))
        before = self.sample()
        self.process.resume()
        self.wait_until(lambda: self._ask("SELECT count(*) FROM scans") >= self._fed * self._streams)
        return (self.sample() - before) / len(files)

    def measure(self, snapshots: int) -> Load:
        self.clear(max(snapshots // 6, 1))
        wall, cpu, own_cpu, stored = self.clear(snapshots).tolist()
        time.sleep(2)
        resting = self.sample()
        time.sleep(IDLE_SECONDS)
        rest, idle_cpu = (self.sample() - resting)[:2].tolist()
        own, *workers = (one.memory_info().rss / 1e6 for one in [self.process, *self.process.children()])
        return Load(wall, cpu, own_cpu, idle_cpu / rest, own, max(workers, default=0), stored)


def run_daemon(dc: Path, streams: int, snapshots: int, cores: int = 2, dask: str | None = None) -> Load:
    with TemporaryDirectory() as folder, Fleet(Path(folder), dc, streams, cores, dask) as fleet:
        return fleet.measure(snapshots)


def noise(graph: Graph, count: int) -> list[Snapshot]:
    values = np.random.default_rng(0).normal(size=(count, len(graph)))
    return [Snapshot(START + number * EVERY, row) for number, row in enumerate(values)]


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median, after a first run that starts workers and sends them the graph."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return median(times[1:])


def detector_seconds(detector: Detector, snapshots: int, cores: int, dask: str | None = None) -> float:
    data = noise(detector.graph, snapshots)
    with on_cores(cores), Executor(dask) as executor:
        executor.check()
        return seconds(lambda: list(executor.run(detector, data))) / snapshots


def learned_megabytes(graph: Graph) -> float:
    """What a stream of raw readings holds once it has seen every time of the week."""
    detector = Detector(graph, Settings(kind="reading", every=EVERY))
    state: dict[str, Entry] = {}
    apply(state, detector.reconcile(state))
    for snapshot in noise(graph, timedelta(days=8) // EVERY):
        apply(state, detector.step(state, snapshot)[1])
    return sum(entry.nbytes for entry in state.values() if isinstance(entry, np.ndarray)) / 1e6


def print_table(*rows: str) -> None:
    print(rows[0], "|---" * (rows[0].count("|") - 1) + "|", *rows[1:], "", sep="\n", flush=True)


def print_sizing(loads: dict[int, Load], per_stream: float, learned: float) -> None:
    hundred, thousand = loads[100], loads[1000]
    growth = max(per_stream, (thousand.own_megabytes - hundred.own_megabytes) / 900)
    sizes = {count: (load.own_megabytes, load.idle_cores, "measured") for count, load in loads.items()}
    sizes[10_000] = thousand.own_megabytes + 9000 * growth, 10 * thousand.idle_cores, "extrapolated"
    print_table(
        "| streams | basis | memory | cores when idle | memory with `reading` † "
        "| cores at `15m` † | cores at `1m` † | storage a day at `15m` † |",
        *(
            f"| {count:,} | {basis} | {memory:,.0f} MB | {idle:.3f} | {memory + count * learned:,.0f} MB "
            f"| {idle + count * hundred.cpu / 900:.3f} | {idle + count * hundred.cpu / 60:.3f} "
            f"| {count * 96 * hundred.stored_bytes / 1e6:,.1f} MB |"
            for count, (memory, idle, basis) in sizes.items()
        ),
    )
    print("† Extrapolated in every row, from the figures per stream and per snapshot.")


def main(dc: Path) -> None:
    prepare()
    graph = load_graph(dc)
    loads = {1: run_daemon(dc, 1, 40), 100: run_daemon(dc, 100, 60), 1000: run_daemon(dc, 1000, 1)}
    two, one = loads[100], run_daemon(dc, 100, 60, cores=1)
    learned = learned_megabytes(graph)
    plain = Detector(graph, Settings(kind="zscore"))
    simulated = Detector(graph, Settings(kind="zscore", significance="monte-carlo"))
    step = detector_seconds(plain, 100, 2)
    single, double = (detector_seconds(simulated, 1, cores) for cores in (1, 2))
    with on_cores(2), ThreadPoolExecutor(2) as pool:
        threaded = seconds(lambda: list(simulated.run(noise(graph, 1), pool.map)), repeats=1)
    with (
        on_cores(2),
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0") as cluster,
    ):
        address = cluster.scheduler_address
        dask_step, dask_double = (
            detector_seconds(plain, 100, 2, address),
            detector_seconds(simulated, 1, 2, address),
        )
        dask = run_daemon(dc, 100, 20, dask=address)
    per_stream = (two.own_megabytes - loads[1].own_megabytes) / 99
    print_table(
        "| figure | measured |",
        f"| 100 streams, two cores against one | {one.wall / two.wall:.2f}× "
        f"({1 / two.wall:.0f} / {1 / one.wall:.0f} snapshots a second) |",
        f"| 999 replicates, two cores against one | {single / double:.2f}× "
        f"({double:.2f} s / {single:.2f} s); "
        f"threads alone give {single / threaded:.2f}× |",
        f"| Memory per stream | {per_stream:.2f} MB; {learned:.1f} MB more with `reading` |",
        f"| Memory per worker process | {two.worker_megabytes:.0f} MB |",
        f"| CPU per snapshot | {two.cpu * 1e3:.1f} ms, "
        f"{two.own_cpu * 1e3:.1f} ms of it in the daemon's process; "
        f"{one.cpu * 1e3:.1f} ms on one core |",
        f"| Storage per snapshot | {two.stored_bytes / 1e3:.1f} kB |",
        f"| Dask: added to one step | {(dask_step - step) * 1e3:.1f} ms "
        f"(a local step takes {step * 1e3:.1f} ms) |",
        f"| Dask: 999 replicates | {dask_double / double:.2f}× the local time |",
        f"| Dask: 100 streams | {dask.wall / two.wall:.2f}× the local time, "
        f"{dask.own_cpu * 1e3:.1f} ms a snapshot in the daemon's process |",
    )
    print_sizing(loads, per_stream, learned)


if __name__ == "__main__":
    if len(sys.argv) != 2 or len(CORES) < 2:
        sys.exit(f"{__doc__}\nIt needs two cores.")
    main(Path(sys.argv[1]).absolute() / "dc-traffic")
