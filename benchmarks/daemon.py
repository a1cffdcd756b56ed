"""The daemon against `scan`, over a long run, and while it solves a million nodes. Needs Linux.

python -m benchmarks.daemon DATA_FOLDER
"""

import gzip
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tests.support.servers import free_port

from .reading import write_grid
from .runner import HOTGRAPH, RunningDaemon

ROUNDS, ROUND_SNAPSHOTS = 10, 2000

Row = tuple[str, str]


class OneStream(RunningDaemon):
    """A daemon with one stream, fed through the folder `inbox`."""

    def __init__(self, inbox: Path, graph: Path, kind: str) -> None:
        self._port, self.slowest_scrape = free_port(), 0.0
        config = [f'listen = "127.0.0.1:{self._port}"', 'log_level = "warning"']
        config += ["[streams.one]", f'graph = "{graph}"', f'kind = "{kind}"', 'every = "15m"']
        config.append(f'source = {{ type = "directory", path = "{inbox.name}" }}')
        super().__init__(inbox.parent, config)

    def metric(self, name: str) -> float:
        connection, began = HTTPConnection("127.0.0.1", self._port), time.perf_counter()
        try:
            connection.request("GET", "/metrics")
            text = connection.getresponse().read().decode()
        finally:
            connection.close()
        self.slowest_scrape = max(self.slowest_scrape, time.perf_counter() - began)
        return float(re.findall(rf"^{name}\S* (\S+)$", text, re.MULTILINE)[0])

    def wait_for(self, scanned: int) -> None:
        def finished() -> bool:
            with suppress(ConnectionRefusedError):
                return self.metric(r'hotgraph_snapshots_total\S*"scanned"') >= scanned
            return False

        self.wait_until(finished)

    def megabytes(self, field: str) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.findall(rf"{field}:\s+(\d+) kB", status)[0]) * 1024 / 1e6


@contextmanager
def empty_inbox() -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        (inbox := Path(folder) / "inbox").mkdir()
        yield inbox


def scan_seconds(graph: Path, data: Path) -> float:
    began = time.perf_counter()
    command = [*HOTGRAPH, "scan", str(graph), str(data), "--kind", "pvalue", "--json"]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def backlog(graph: Path, header: str, lines: list[str], per_file: int, scan: float) -> Iterator[Row]:
    with empty_inbox() as inbox:
        for first in range(0, len(lines), per_file):
            (inbox / f"{first}.csv").write_text(header + "".join(lines[first : first + per_file]))
        began = time.perf_counter()
        with OneStream(inbox, graph, "pvalue") as daemon:
            daemon.wait_for(len(lines))
            seconds, peak = time.perf_counter() - began, daemon.megabytes("VmHWM")
    label = "DC backlog, " + ("a file per snapshot" if per_file == 1 else "one file")
    yield f"{label}: time against scan", f"{seconds / scan:.2f}× ({seconds:.1f} s / {scan:.1f} s)"
    yield f"{label}: peak memory", f"{peak:.0f} MB"


def long_run(graph: Path, header: str, lines: list[str]) -> Iterator[Row]:
    """The same values in each round, at later times. The first round, which learns, is not compared."""
    rows = [line.split(",", 1) for line in lines[:ROUND_SNAPSHOTS]]
    cpu, memory = [], []
    with empty_inbox() as inbox, OneStream(inbox, graph, "pvalue") as daemon:
        for number in range(ROUNDS):
            shift = timedelta(weeks=5 * number)
            shifted = [f"{datetime.fromisoformat(when) + shift},{values}" for when, values in rows]
            for first in range(0, len(shifted), 100):
                path = inbox / f"{number}-{first}.csv"
                path.write_text(header + "".join(shifted[first : first + 100]))
            daemon.wait_for((number + 1) * len(rows))
            cpu.append(daemon.metric("process_cpu_seconds_total"))
            memory.append(daemon.megabytes("VmRSS"))
    early, late = np.diff(cpu)[[0, -1]] / len(rows) * 1000
    label = f"{ROUNDS * len(rows):,} snapshots, last {len(rows):,} against second"
    yield f"{label}: CPU per snapshot", f"{late / early:.2f}× ({late:.1f} ms / {early:.1f} ms)"
    yield (f"{label}: memory", f"{memory[-1] / memory[1]:.2f}× ({memory[-1]:.0f} MB / {memory[1]:.0f} MB)")


def million_nodes() -> Iterator[Row]:
    values = np.random.default_rng(0).normal(size=(1000, 1000))
    values[500:520, 500:520] += 2
    with empty_inbox() as inbox:
        graph = inbox.parent / "edges.csv"
        write_grid(graph, len(values))
        with OneStream(inbox, graph, "zscore") as daemon:
            daemon.wait_for(0)
            rows = (f"2024-01-01T00:00,{node},{value:.3f}\n" for node, value in enumerate(values.flat))
            (inbox / "a.csv").write_text("time,node,value\n" + "".join(rows))
            daemon.wait_for(1)
    yield ("Slowest /metrics while a million nodes are read and solved", f"{daemon.slowest_scrape:.2f} s")


def measure(folder: Path) -> Iterator[Row]:
    graph, data = folder / "edges.csv", folder / "pvalues.csv.gz"
    header, *lines = gzip.decompress(data.read_bytes()).decode().splitlines(keepends=True)
    subprocess.run(
        [sys.executable, "-c", "from hotgraph.detectors.preparing import prepare; prepare()"], check=True
    )
    scan = scan_seconds(graph, data)
    for per_file in (len(lines), 1):
        yield from backlog(graph, header, lines, per_file, scan)
    yield from long_run(graph, header, lines)
    yield from million_nodes()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print("| figure | measured |\n|---|---|")
    for row in measure(Path(sys.argv[1]).absolute() / "dc-traffic"):
        print(f"| {' | '.join(row)} |", flush=True)
