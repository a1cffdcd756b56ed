"""An SQLite file that belongs to another user's program, which must never notice the daemon."""

import os
import select
import shutil
import signal
import sqlite3
from contextlib import closing

import pytest

from hotgraph.daemon.reading import ReadOptions
from hotgraph.daemon.sources.base import SourceError, Tally
from hotgraph.daemon.sources.sql.table import open_table
from hotgraph.storage import History
from hotgraph.storage.connecting import others_sqlite
from hotgraph.storage.database import Database
from tests.storage.story import open_writer, scan, story
from tests.support.other_users import OWNER, READER, Owner, as_reader, owners_folder

from .rig import source_config

INSERT = "INSERT INTO readings VALUES (1, 'a', 1)"


@pytest.fixture(params=[0o777, 0o755], ids=["open folder", "read-only folder"])
def path(request):
    with owners_folder(request.param) as folder:
        yield folder / "their.db"


@pytest.fixture
def owner(path, monkeypatch):
    monkeypatch.setattr(others_sqlite, "_WAIT_SECONDS", 0.3)
    with Owner(path) as owner:
        owner.execute(f"PRAGMA journal_mode = WAL; CREATE TABLE readings (time, node, value); {INSERT}")
        yield owner


def table_of(path, **keys):
    source = {"type": "sql", "url": f"sqlite:///{path}", **(keys or {"table": "readings"})}
    table = open_table(source_config(source), Tally())
    table.choose_columns(ReadOptions())
    return closing(table)


def count(table):
    with as_reader():
        return len(table.rows(None, 10**6))


def owners_beside(path):
    return {file.name.removeprefix(path.name): file.stat().st_uid for file in path.parent.iterdir()}


def test_it_is_read_closed_open_and_after_a_crash_and_nothing_is_left(path, owner):
    with table_of(path) as table:
        assert (count(table), owners_beside(path)) == (1, {"": OWNER})
        owner.execute(INSERT)
        owner.run("connection = connect()")
        owner.execute(INSERT)
        assert count(table) == 3
        owner.send_signal(signal.SIGKILL)
        owner.wait()
        assert (count(table), owners_beside(path)) == (3, {"": OWNER, "-wal": OWNER, "-shm": OWNER})
        with Owner(path) as again:
            again.execute(INSERT)
        assert (count(table), owners_beside(path)) == (4, {"": OWNER})


@pytest.mark.slow
@pytest.mark.parametrize("journal", ["WAL", "DELETE"])
def test_a_writer_that_comes_and_goes_is_never_stopped_nor_half_seen(path, owner, journal, monkeypatch):
    monkeypatch.setattr(others_sqlite, "_WAIT_SECONDS", 60)
    owner.execute(f"PRAGMA journal_mode = {journal}; " + "INSERT INTO readings SELECT * FROM readings;" * 12)
    script = "PRAGMA synchronous = OFF; UPDATE readings SET value = value + 1; PRAGMA wal_checkpoint"
    with table_of(path) as table:
        owner.begin(
            "import time\nfor i in range(150):\n"
            f"    c = connect(); c.executescript({script!r}); c.close(); time.sleep(i % 7 / 1000)"
        )
        seen = []
        while not select.select([owner.stdout], [], [], 0.002)[0]:
            with as_reader():
                (value,) = {row[2] for row in table.rows(None, 10**6)}
            seen.append(value)
        owner.finish()
    assert seen == sorted(seen) and seen[0] < seen[-1]
    assert set(owners_beside(path).values()) == {OWNER}


def test_a_slow_query_gives_way_to_the_writer(path, owner, monkeypatch):
    monkeypatch.setattr(others_sqlite, "_HOLD_UP_SECONDS", 0.05)
    owner.execute("PRAGMA journal_mode = DELETE")
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n"
    with table_of(path, query=f"SELECT time, node, ({endless}) AS value FROM readings") as table:
        owner.begin(f"import time; time.sleep(0.3); connect().execute({INSERT!r})")
        with pytest.raises(SourceError, match="kept the file's writer waiting; index the time column"):
            count(table)
        owner.finish()


@pytest.mark.parametrize("closed", ["folder", "file", "log"])
def test_the_access_that_is_needed_is_named(path, owner, closed):
    owner.run("connection = connect()")
    owner.execute(INSERT)
    {"folder": path.parent, "file": path, "log": others_sqlite.side_files(path)[0]}[closed].chmod(0o700)
    config = source_config({"type": "sql", "url": f"sqlite:///{path}", "table": "readings"})
    with (
        pytest.raises(SourceError, match=f"user {READER} needs permission to enter .* none to write"),
        as_reader(),
    ):
        config.check()


def test_a_log_without_its_index_is_not_passed_over(path, owner):
    with table_of(path) as table:
        owner.run("connection = connect()")
        owner.execute(INSERT)
        others_sqlite.side_files(path)[1].unlink()
        with pytest.raises(SourceError, match="-shm is missing; open the database once"):
            count(table)


@pytest.mark.parametrize("path", [0o777], indirect=True)
def test_what_an_ordinary_reader_has_left_is_pointed_out(path, owner, caplog):
    config = source_config({"type": "sql", "url": f"sqlite:///{path}", "table": "readings"})
    with as_reader():
        with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as connection:
            connection.execute("SELECT * FROM readings")
        config.check()
    with pytest.raises(sqlite3.OperationalError, match="readonly"):
        owner.execute(INSERT)
    assert "their.db-wal and their.db-shm belong to this user" in caplog.text


def test_another_user_reads_the_history_and_leaves_nothing(path, tmp_path):
    with Database(f"sqlite:///{tmp_path}/a.db") as database, History(f"sqlite:///{tmp_path}/a.db") as history:
        scan(open_writer(database), story(3))
        scans = history.scans("roads")
    os.chown(shutil.copy(tmp_path / "a.db", path), OWNER, OWNER)
    with as_reader(), History(f"sqlite:///{path}") as history:
        assert history.scans("roads") == scans
    assert owners_beside(path) == {"": OWNER}
