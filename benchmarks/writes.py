"""How many bytes a live snapshot makes the daemon write, with its log and SQLite's checkpoints. Needs Linux.

    python -m benchmarks.writes

A stream of 64 readings first stores 100 days of hours, so that its indexes are deep and retention is at work.
Then snapshots come one at a time, each after the last is scanned. The figure is `wchar` of /proc/PID/io.
"""

import re
import subprocess
import time
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tests.support.servers import free_port

from .reading import write_grid
from .runner import HOTGRAPH, RunningDaemon

SIDE, PAST, LIVE = 8, 2400, 500
START = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(hours=PAST + LIVE)
TOKEN = "of-the-benchmark"


def table(steps: Iterable[int]) -> str:
    """A daily rhythm with noise, and nine nodes raised for 5 hours in every 100."""
    lines = [f"time,{','.join(map(str, range(SIDE * SIDE)))}"]
    for step in steps:
        values = np.random.default_rng(step).normal(50 + 8 * np.cos(step * np.pi / 12), 2, (SIDE, SIDE))
        values[2:5, 2:5] += 15 * (step % 100 >= 95)
        lines.append(
            f"{(START + timedelta(hours=step)).isoformat()},{','.join(f'{v:.1f}' for v in values.flat)}"
        )
    return "\n".join(lines) + "\n"


def ask(port: int, method: str, path: str, body: str | None = None) -> str:
    connection = HTTPConnection("127.0.0.1", port)
    try:
        connection.request(method, path, body, {"Authorization": f"Bearer {TOKEN}"})
        return connection.getresponse().read().decode()
    except ConnectionRefusedError:
        return ""
    finally:
        connection.close()


def scanned(port: int) -> float:
    found = re.search(r'^hotgraph_snapshots_total\S*"scanned"\S* (\S+)$', ask(port, "GET", "/metrics"), re.M)
    return float(found[1]) if found else -1


def written(daemon: RunningDaemon) -> int:
    processes = [daemon.process, *daemon.process.children(recursive=True)]
    return sum(process.io_counters().write_chars for process in processes)


def bytes_per_snapshot(folder: Path, source: str, retention: str) -> float:
    port, inbox = free_port(), folder / "inbox"
    inbox.mkdir()
    write_grid(folder / "edges.csv", SIDE)
    config = [f'listen = "127.0.0.1:{port}"', f'token = "{TOKEN}"', "allow_anonymous = true"]
    config += [f'retention.detections = "{retention}"', "[streams.one]", 'graph = "edges.csv"']
    directory = ', path = "inbox", poll = "20ms", settle = "1ms"' * (source == "directory")
    config += ['kind = "reading"', 'every = "1h"', f'source = {{ type = "{source}"{directory} }}']
    (folder / "hotgraph.toml").write_text("\n".join(config))
    (folder / "past.csv").write_text(table(range(PAST)))
    subprocess.run([*HOTGRAPH, "backfill", "past.csv"], cwd=folder, check=True, capture_output=True)
    with RunningDaemon(folder, config) as daemon:
        daemon.wait_until(lambda: scanned(port) == 0)
        for done, step in enumerate(range(PAST, PAST + LIVE), 1):
            if source == "push":
                ask(port, "POST", "/api/v1/streams/one/snapshots", table([step]))
            else:
                (inbox / ".draft").write_text(table([step]))
                (inbox / ".draft").rename(inbox / f"{step}.csv")
            while scanned(port) < done and daemon.process.poll() is None:
                time.sleep(0.01)
            if done == 1:  # start-up is over
                before = written(daemon)
        return (written(daemon) - before) / (LIVE - 1)


def measure() -> Iterator[tuple[str, float]]:
    for source, retention in (("directory", "forever"), ("push", "forever"), ("directory", "60d")):
        with TemporaryDirectory() as folder:
            yield (
                f"{source}, detections kept {retention}",
                bytes_per_snapshot(Path(folder), source, retention),
            )


if __name__ == "__main__":
    print("| source | kB written per snapshot |\n|---|--:|")
    for name, size in measure():
        print(f"| {name} | {size / 1000:.0f} |", flush=True)
