import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from hotgraph.daemon.common.errors import UserError
from hotgraph.daemon.reading import Network, Reader, ReadOptions
from hotgraph.daemon.workers import executor as module
from hotgraph.daemon.workers.executor import Executor
from hotgraph.daemon.workers.parallel_reader import ParallelReader
from hotgraph.daemon.workers.tasks import Missing, Parcel, perform
from hotgraph.detectors.detector import Detector
from hotgraph.detectors.graph import Graph
from hotgraph.detectors.settings import Settings
from tests.support.processes import alive, descendants
from tests.support.servers import eventually

from .work import LEARNED, RING, SIMULATED, snapshots, untimed

pytestmark = pytest.mark.slow


def workers_of(pid=None):
    return descendants(pid, lambda one: "hotgraph.daemon.workers.processes" in one.cmdline())


def pid_after_a_while(seconds):
    time.sleep(seconds)
    return os.getpid()


def warm(executor):
    eventually(lambda: set(executor.map(pid_after_a_while, [0.1] * 8)) != {os.getpid()}, 300)


@pytest.fixture
def executor(monkeypatch):
    monkeypatch.setattr(module, "usable_cores", lambda: 2)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(sys.path))  # the workers run a function of this file
    with Executor() as executor:
        yield executor
    assert not workers_of()


def test_one_stream_starts_no_process(executor):
    assert untimed(executor.run(LEARNED, snapshots(200))) == untimed(LEARNED.run(snapshots(200)))
    assert not workers_of()


def test_workers_change_no_result_even_when_killed(executor, caplog, monkeypatch):
    streams = [(LEARNED, snapshots(150, seed)) for seed in range(3)] + [(SIMULATED, snapshots(3))]
    expected = [untimed(detector.run(data)) for detector, data in streams]
    warm(executor)
    assert untimed(executor.run(*streams[-1])) == expected[-1]
    with monkeypatch.context() as patch:
        patch.setattr(Detector, "step", lambda *_: pytest.fail("the step did not go to a worker"))
        assert untimed(executor.run(*streams[0])) == expected[0]

    def with_a_kill(data):
        yield from data[:-2]
        for worker in victims:
            worker.kill()
        yield from data[-2:]

    victims = workers_of()
    streams[0] = LEARNED, with_a_kill(streams[0][1])
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(lambda stream: untimed(executor.run(*stream)), streams)) == expected
    assert "its work is being redone" in caplog.text


def contents(snapshot):
    """With its rows as tuples, since NumPy takes NaN in a record for unequal."""
    rows, *rest = snapshot.origin
    return vars(snapshot) | {"origin": (rows.tolist(), *rest)}


def test_a_worker_reads_as_the_daemon_would(executor, caplog):
    reader = ParallelReader(Network(RING), LEARNED, ReadOptions(), None, executor)
    header = ",".join(["time", "stranger", *RING.ids[1:]])
    data = f"{header}\n13/02/2024 08:00,{','.join(RING.ids)}\n".encode()
    warm(executor)
    there = reader.read_bytes(data)
    assert caplog.text.count("stranger") == 1
    local = Reader(reader.network, reader.settings)
    here = local.read_bytes(data)
    assert type(there) is not type(here)
    for name in (name for name in dir(here) if not name.startswith("_")):
        assert getattr(there, name) == getattr(here, name)
    np.testing.assert_equal(list(map(contents, there)), list(map(contents, here)))
    assert reader.memory == local.memory
    with pytest.raises(UserError, match="line 2"):
        reader.read_bytes(data.replace(b",59\n1", b",59\nx"))


def test_a_fault_of_the_task_reaches_the_caller(executor):
    with pytest.raises(ValueError, match="invalid literal"):
        list(executor.map(int, ["1", "x"]))


class Unpicklable(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def fail(word):
    raise Unpicklable(word, word)


def test_a_fault_that_cannot_travel_reaches_the_caller_and_costs_no_worker(executor):
    warm(executor)
    for _ in range(3):
        with pytest.raises(Unpicklable, match="this and this"):
            list(executor.map(fail, ["this"]))
    warm(executor)


def test_no_worker_outlives_a_killed_parent():
    script = """if True:
        import time
        from hotgraph.daemon.workers import executor
        executor.usable_cores = lambda: 2
        pool = executor.Executor()
        while not pool._workers._ready:
            list(pool.map(time.sleep, [0.1] * 8))
        busy = pool.map(time.sleep, [600] * 2)
        time.sleep(0.5)
        print(flush=True)
        list(busy)
    """
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        workers = workers_of(parent.pid)
        parent.kill()
    assert workers
    eventually(lambda: not any(map(alive, workers)))


def test_a_graph_travels_once_for_all_its_detectors():
    graph = Graph([f"only here {i}" for i in range(5000)], [(i, i + 1) for i in range(4999)])
    supplied = []
    for kind in ("zscore", "pvalue", "zscore"):
        parcel = Parcel(partial(getattr, Detector(graph, Settings(kind=kind)), "settings"))
        supplied.append(parcel.data)
        supplies = {}
        while isinstance(answer := perform(parcel.data, supplies), Missing):
            supplies = {answer.digest: parcel.supply(answer.digest)}
            supplied += supplies.values()
        assert answer.kind == kind
    assert sum(b"only here 4999" in data for data in supplied) == 1


@pytest.mark.parametrize(("quota", "cores"), [("max 100000", 3), ("150000 100000", 2), ("800000 100000", 3)])
def test_cores_follow_affinity_and_quota(tmp_path, monkeypatch, quota, cores):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(module, "_CPU_QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 4, 5}, raising=False)
    assert module.usable_cores() == cores


def test_a_missing_dask_gives_the_install_command(monkeypatch):
    monkeypatch.setattr("hotgraph.daemon.common.extras.find_spec", lambda _: None)
    with pytest.raises(UserError, match=r'pip install "\.\[dask\]"'):
        Executor("tcp://127.0.0.1:1")
