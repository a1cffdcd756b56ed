import signal
import socket
import tempfile
from contextlib import suppress

import pytest

from tests.support.daemon_process import Daemon
from tests.support.town import LEARNED, drop, query, stream, table, wait_for_step, write_graph

pytestmark = pytest.mark.slow


class Systemd:
    """The listening end of the notify protocol."""

    def __init__(self, folder):
        self.env = {"NOTIFY_SOCKET": f"{folder}/notify", "WATCHDOG_USEC": "1000000"}
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(self.env["NOTIFY_SOCKET"])

    def until(self, text):
        """The messages up to the first that holds the text."""
        self.socket.settimeout(120)
        messages = [self.socket.recv(4096).decode()]
        while text not in messages[-1]:
            messages.append(self.socket.recv(4096).decode())
        return messages

    def until_silence(self):
        self.socket.settimeout(1)
        messages = []
        with suppress(TimeoutError):
            while len(messages) < 5:
                messages.append(self.socket.recv(4096).decode())
        return messages


@pytest.fixture
def systemd():
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        listener = Systemd(folder)
        with listener.socket:
            yield listener


def test_the_notify_protocol_and_a_watchdog_that_starves_when_a_stream_hangs(tmp_path, systemd):
    slow = stream(tmp_path, "slow", kind="count", significance="monte-carlo", replicates=999_999)
    with Daemon(tmp_path, {"town": stream(tmp_path), "slow": slow}, env=systemd.env) as daemon:
        assert systemd.until("READY=1") == ["READY=1"]
        systemd.until("WATCHDOG=1")
        drop(tmp_path / "inbox", "a.csv", table([0]))
        wait_for_step(daemon, 0)
        systemd.until("WATCHDOG=1")
        daemon.keys["hung_after"] = "1s"
        daemon.write_config()
        daemon.process.send_signal(signal.SIGHUP)
        assert "MONOTONIC_USEC=" in systemd.until("RELOADING=1")[-1]
        systemd.until("READY=1")

        rows = "".join(f"2014-03-03T00:00,n{i},{i % 7},3\n" for i in range(64))
        drop(tmp_path / "slow", "a.csv", "time,node,value,baseline\n" + rows)
        systemd.until("STATUS=stream slow has spent longer than hung_after")
        assert "WATCHDOG=1" not in systemd.until_silence()
        assert daemon.http.get("/healthz").status_code == 503
        drop(tmp_path / "inbox", "b.csv", table([1]))
        wait_for_step(daemon, 1)

        assert daemon.stop() == 0
        systemd.until("STOPPING=1")
        waiting = "SELECT stream FROM hotgraph_snapshots WHERE status = 'pending'"
        assert query(daemon.keys["database"], waiting) == [("slow",)]
        assert query(daemon.keys["database"], "SELECT DISTINCT stream FROM scans") == [("town",)]


def test_reload(tmp_path):
    inbox = tmp_path / "inbox"
    with Daemon(tmp_path, {"town": stream(tmp_path), "old": stream(tmp_path, "old")}) as daemon:
        drop(inbox, "a.csv", table(range(LEARNED)))
        wait_for_step(daemon, LEARNED - 1)

        town = daemon.streams["town"]
        for mistake in ({"kind": "speed"}, {"graph": "nowhere.csv"}):
            daemon.streams["town"] = town | mistake
            assert not daemon.reload()
        daemon.streams["town"], database = town, daemon.keys["database"]
        daemon.keys["database"] = "sqlite:///other.db"
        assert not daemon.reload()
        assert "a change of database needs a restart" in daemon.log
        daemon.keys["database"] = database

        daemon.streams = {"town": town, "new": stream(tmp_path, "new")}
        assert daemon.reload()
        assert daemon.metric("alert_active", stream="old") is None
        drop(tmp_path / "new", "a.csv", table([0]))
        drop(inbox, "b.csv", table([LEARNED]))
        wait_for_step(daemon, 0, "new")
        wait_for_step(daemon, LEARNED)
        assert daemon.metric("learning_snapshots_remaining", stream="town") == 0
        assert daemon.metric("snapshots_total", stream="town") == LEARNED + 1

        write_graph(tmp_path / "edges.csv", side=9)
        assert daemon.reload()
        drop(inbox, "c.csv", table([LEARNED + 1]))
        wait_for_step(daemon, LEARNED + 1)
        assert daemon.metric("coverage_ratio", stream="town") == pytest.approx(8 / 9)

        town["shape"] = "free"
        assert daemon.reload()
        drop(inbox, "d.csv", table([LEARNED + 2], jams=[LEARNED + 2]))
        wait_for_step(daemon, LEARNED + 2)
        assert daemon.metric("learning_snapshots_remaining", stream="town") == 0
        daemon.wait_for("alert_active", 1, stream="town")
        assert "Traceback" not in daemon.log
