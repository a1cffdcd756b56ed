import os
import re
import socket
import subprocess
import sys

import httpx
import pytest

from hotgraph.daemon.cli import main
from hotgraph.storage.database import Database
from tests.support.daemon_process import Daemon
from tests.support.town import LEARNED, findings, query, stream, table, write_graph


@pytest.fixture
def hotgraph(tmp_path, monkeypatch, capsys):
    """Runs a command in the test's folder, and gives its status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        return main([str(argument) for argument in arguments]), "".join(capsys.readouterr())

    return run


def test_check_explains_how_to_finish_what_init_wrote(hotgraph, tmp_path):
    assert "hotgraph init" in hotgraph("check")[1]
    assert hotgraph("init")[0] == 0
    config = tmp_path / "hotgraph.toml"
    config.write_text(config.read_text().replace(":9744", ":0"))
    status, text = hotgraph("check")
    assert status == 1
    assert "set graph to" in text
    write_graph(tmp_path / "edges.csv")
    status, text = hotgraph("check")
    assert status == 0
    assert "64 nodes" in text
    assert "still learning" in text
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["edges.csv", "hotgraph.toml", "inbox"]


def test_init_never_overwrites(hotgraph, tmp_path):
    (tmp_path / "hotgraph.toml").write_text("mine")
    assert hotgraph("init")[0] == 1
    assert (tmp_path / "hotgraph.toml").read_text() == "mine"
    assert "--config site/hotgraph.toml" in hotgraph("init", "site")[1]


def test_check_reports_every_fault_at_once(hotgraph, tmp_path):
    streams = {"town": stream(tmp_path), "lost": stream(tmp_path, "other", graph="lost.csv")}
    config = Daemon(tmp_path, streams, database="sqlite:///nowhere/x.db").write_config()
    (tmp_path / "inbox/a.csv").write_text(table([0]).replace("n63", "stranger"))
    (tmp_path / "inbox/b.csv").write_text("time,node,value\n2014-03-03,n1,fast\n")
    status, text = hotgraph("check", "--config", config)
    assert status == 1
    for part in ("its folder does not exist", "stranger", "b.csv", "lost.csv", "3 faults"):
        assert part in text


class Site:
    def __init__(self, hotgraph, folder, **keys):
        daemon = Daemon(folder, {"town": stream(folder, **keys)})
        self._hotgraph, self._data = hotgraph, folder / "data.csv"
        self.config, self.url = daemon.write_config(), daemon.keys["database"]

    def backfill(self, content=None, *flags):
        if content:
            self._data.write_text(content)
        status, text = self._hotgraph(
            "backfill", "--config", self.config, *[self._data][: bool(content)], *flags
        )
        assert status == 0, text
        return text


def test_backfill_says_when_the_stream_has_learned_and_can_be_repeated(hotgraph, tmp_path):
    site = Site(hotgraph, tmp_path)
    assert "still learning" in site.backfill(table(range(20)))
    assert "has learned enough" in site.backfill(table(range(LEARNED)))
    stored = findings(site.url)
    assert len(stored["scans"]) == LEARNED
    assert "Nothing to scan" in site.backfill(table(range(LEARNED)))
    assert f"Scanned {LEARNED}" in site.backfill(None, "--from", "start")
    assert findings(site.url) == stored


@pytest.mark.slow
def test_late_and_corrected_data_is_recomputed_as_if_it_had_been_right(hotgraph, tmp_path):
    right, mended = Site(hotgraph, tmp_path / "right"), Site(hotgraph, tmp_path / "mended")
    right.backfill(table(range(530), jams=[520, 521]))
    mended.backfill(table([step for step in range(530) if step != 510], jams=[525]))
    text = mended.backfill(table([510, 520, 521, 525], jams=[520, 521]))
    assert "1 older than the last scan, 3 corrected" in text
    assert 20 <= int(re.search(r"Scanned (\d+)", text)[1]) <= 40, "only from a checkpoint shortly before"
    found, expected = findings(mended.url), findings(right.url)
    assert (found["scans"], found["detection_nodes"]) == (expected["scans"], expected["detection_nodes"])
    standing = "SELECT started, ended, peak_score FROM events WHERE id IN (SELECT event_id FROM detections)"
    assert sorted(query(mended.url, standing)) == sorted(query(right.url, standing))


def test_recomputing_from_the_start_applies_new_settings(hotgraph, tmp_path):
    fresh = Site(hotgraph, tmp_path / "fresh", max_size=3)
    fresh.backfill(table(range(30)))
    Site(hotgraph, tmp_path / "changed").backfill(table(range(30)))
    changed = Site(hotgraph, tmp_path / "changed", max_size=3)
    changed.backfill(None, "--from", "2014-03-01")
    assert findings(changed.url) == findings(fresh.url)


def test_backfill_refuses_clearly(hotgraph, tmp_path):
    site = Site(hotgraph, tmp_path)
    site.backfill(table([0]))
    for flags, message in (
        (["--stream", "city"], "give --stream one of town"),
        (["--from", "yesterday"], "is not a time"),
        (["nowhere.csv"], "no such file"),
    ):
        status, text = hotgraph("backfill", "--config", site.config, *flags)
        assert (status, message in text) == (1, True), text
    with Database(site.url) as database:
        database.writer("town")
        for keys, message in (({"max_size": 3}, "other settings"), ({"graph": "other.csv"}, "another graph")):
            write_graph(tmp_path / "other.csv", side=9)
            status, text = hotgraph(
                "backfill", "-c", Site(hotgraph, tmp_path, **keys).config, "--from", "start"
            )
            assert (status, message in text) == (1, True), text


def test_backfill_takes_files_that_disagree_as_corrections(hotgraph, tmp_path):
    right, mended = Site(hotgraph, tmp_path / "right"), Site(hotgraph, tmp_path / "mended")
    right.backfill(table(range(9), jams=[4]))
    (tmp_path / "past").mkdir()
    for age, (name, content) in enumerate({"z.csv": table(range(9)), "a.csv": table([4], jams=[4])}.items()):
        (tmp_path / "past" / name).write_text(content)
        os.utime(tmp_path / "past" / name, (age, age))
    assert "9 new, 1 corrected" in mended.backfill(None, "past")
    assert findings(mended.url) == findings(right.url)


def test_check_finds_a_full_disk(hotgraph, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("no file system can be mounted here")
    try:
        config = Daemon(tmp_path, {"town": stream(tmp_path)}, database="sqlite:///disk/a.db").write_config()
        assert hotgraph("check", "--config", config)[0] == 0
        (disk / "ballast").write_bytes(bytes(2 << 20))
        status, text = hotgraph("check", "--config", config)
        assert (status, "disk is full" in text) == (1, True), text
    finally:
        subprocess.run(["umount", disk], check=True)


@pytest.mark.slow
def test_the_demo_finds_its_jam_on_another_port_and_cleans_up(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        command = [sys.executable, "-m", "hotgraph.daemon", "demo", "--for", "5m", "--port", port]
        env = os.environ | {"TMPDIR": str(tmp_path)}
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env, cwd=tmp_path) as demo:
            try:
                said = ""
                while "is over" not in said and (line := demo.stdout.readline()):
                    said += line
                assert re.search(r"is taken.*ALERT.* St & .*spreads.*is over", said, re.DOTALL), said
                url = re.search(r"http://\S+", said)[0]
                assert httpx.get(f"{url}api/v1/events", trust_env=False, timeout=60).json()["items"]
            finally:
                demo.terminate()
            assert demo.wait(60) == 0
    assert list(tmp_path.iterdir()) == []
