"""A real scheduler, and two worker processes."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from hotgraph.daemon.cli import main
from hotgraph.daemon.common.errors import UserError
from hotgraph.daemon.workers.executor import Executor
from hotgraph.detectors.detector import Detector
from hotgraph.detectors.preparing import prepare
from tests.support.servers import Server, eventually, free_port

from .work import LEARNED, RING, SIMULATED, snapshots, untimed

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster(Server):
    def __init__(self, folder):
        super().__init__(folder)
        self.address, self.workers = f"tcp://127.0.0.1:{self.port}", []

    def command(self):
        return [sys.executable, "-m", "distributed.cli.dask_scheduler", "--port", str(self.port), *LOOPBACK]

    def start(self):
        prepare()
        super().start()
        command = [sys.executable, "-m", "distributed.cli.dask_worker", self.address, *LOOPBACK]
        command += ["--nthreads", "1", "--no-nanny", "--death-timeout", "120"]
        with self.log.open("ab") as log:
            self.workers = [subprocess.Popen(command, stderr=log, cwd=self.folder) for _ in range(2)]
        with distributed.Client(self.address, set_as_default=False, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)

    def stop(self):
        for process in filter(None, [self.process, *self.workers]):
            process.kill()
            process.wait()


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:
        cluster = Cluster(tmp_path)
        stack.callback(cluster.stop)
        cluster.start()
        yield cluster


def test_results_are_identical_though_a_worker_is_killed(cluster, monkeypatch):
    streams = [(LEARNED, snapshots(60, seed)) for seed in range(4)]
    expected = [untimed(detector.run(data)) for detector, data in streams]
    supplied, submit = [], distributed.Client.submit

    def spy(client, function, *arguments, **options):
        if function.__name__ == "keep":
            supplied.append((arguments[0], *options["workers"]))
        return submit(client, function, *arguments, **options)

    def with_a_kill(data):
        yield from data[:30]
        cluster.workers[0].kill()
        yield from data[30:]

    monkeypatch.setattr(distributed.Client, "submit", spy)
    with Executor(cluster.address) as executor, ThreadPoolExecutor(4) as threads:
        executor.check()
        assert untimed(executor.run(SIMULATED, snapshots(2))) == untimed(SIMULATED.run(snapshots(2)))
        assert len({worker for _, worker in supplied}) == 2
        monkeypatch.setattr(Detector, "step", lambda *_: pytest.fail("the step did not go to a worker"))
        streams[0] = LEARNED, with_a_kill(streams[0][1])
        assert list(threads.map(lambda stream: untimed(executor.run(*stream)), streams)) == expected
    assert len(supplied) == len(set(supplied)) <= 6  # a graph and two detectors, to each of two workers


def test_scan_uses_the_cluster_and_work_goes_on_without_it(cluster, tmp_path, capsys, caplog, monkeypatch):
    (tmp_path / "edges.csv").write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in RING.edges))
    lines = [",".join(map(str, [snapshot.time, *snapshot.values])) for snapshot in snapshots(3)]
    (tmp_path / "data.csv").write_text("\n".join([",".join(["time", *RING.ids]), *lines]))

    def scan(*flags):
        files = [str(tmp_path / name) for name in ("edges.csv", "data.csv")]
        assert main(["scan", *files, "--kind", "zscore", "--replicates", "99", "--json", *flags]) == 0
        return [json.loads(line)["clusters"] for line in capsys.readouterr().out.splitlines()]

    assert scan("--dask", cluster.address) == scan()

    def with_an_outage(data):
        yield from data[:5]
        cluster.stop()
        yield from data[5:]

    monkeypatch.setattr("hotgraph.daemon.workers.dask_cluster._CONNECT_SECONDS", 5)
    monkeypatch.setattr("hotgraph.daemon.workers.dask_cluster._RETRY_SECONDS", 1)
    with Executor(cluster.address) as executor:
        executor.check()
        assert untimed(executor.run(LEARNED, with_an_outage(snapshots(10)))) == untimed(
            LEARNED.run(snapshots(10))
        )
        assert "working on this machine meanwhile" in caplog.text
        cluster.start()
        eventually(lambda: list(executor.map(abs, [-1])) == [1] and executor._workers._client)


def test_an_absent_scheduler_is_named(monkeypatch):
    monkeypatch.setattr("hotgraph.daemon.workers.dask_cluster._CONNECT_SECONDS", 1)
    address = f"tcp://127.0.0.1:{free_port()}"
    with Executor(address) as executor, pytest.raises(UserError, match=f"cannot reach .* {address}"):
        executor.check()


def test_paused_workers_do_not_hang_a_stream(cluster, caplog):
    def pause(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False  # or it would resume, having room
        dask_worker.status = distributed.core.Status.paused

    data = snapshots(3, 0)
    with Executor(cluster.address) as executor:
        executor.check()
        with distributed.Client(cluster.address, set_as_default=False) as client:
            client.run(pause)
        assert untimed(executor.run(LEARNED, data)) == untimed(LEARNED.run(data))
    assert "paused" in caplog.text
