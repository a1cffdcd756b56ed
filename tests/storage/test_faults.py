"""Crashes, outages and rival writers."""

import random
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from sqlalchemy import event

from hotgraph.storage.connecting import connections
from hotgraph.storage.database import Database
from hotgraph.storage.errors import StorageError, StreamBusy, Unavailable
from hotgraph.storage.schema import tables
from tests.support.postgres import PASSWORD
from tests.support.servers import eventually

from .story import hour, open_writer, rows, scan, snapshot, story

CHILD = """
import sys
from hotgraph.storage.streams import checkpoints
from hotgraph.storage.database import Database
from tests.storage.story import *
from tests.storage.test_faults import take_over

checkpoints.SCANS_PER_GENERATION = 5
writer = take_over(Database(sys.argv[1]))
print(flush=True)
receive(writer, *story(150))
for _ in range(30):  # so that some are left for the next, however late the kill comes
    scan(writer, writer.pending(1))
    print(flush=True)
sys.stdin.read()
"""


def start_child(url):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", CHILD, url], cwd=Path(__file__).parents[2], **pipes)


def take_over(database):
    def attempt():
        try:
            return open_writer(database)
        except StreamBusy:
            return None

    return eventually(attempt)


def cut_connections(postgres, url):
    name = url.rpartition("/")[2]
    postgres.execute(
        f"SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = '{name}'"
    )


@pytest.mark.slow
@pytest.mark.usefixtures("frequent_checkpoints")
def test_random_kills_leave_the_rows_of_an_undisturbed_run(database, database_url, tmp_path):
    chance = random.Random(1)
    for _ in range(4):
        with start_child(database_url) as child:
            for _ in range(chance.randrange(1, 12)):
                assert child.stdout.readline()
            time.sleep(chance.uniform(0, 0.01))
            child.kill()
    writer = take_over(database)
    scan(writer, writer.pending(999))
    calm = f"sqlite:///{tmp_path}/calm.db"
    with Database(calm) as other:
        scan(open_writer(other), story(150))
    assert rows(database_url, tables.metadata.tables.values()) == rows(calm, tables.metadata.tables.values())


@pytest.mark.slow
def test_another_process_is_kept_out_until_the_first_dies(database, database_url):
    with start_child(database_url) as child:
        assert child.stdout.readline()
        with pytest.raises(StreamBusy, match="another hotgraph process is writing stream 'roads'"):
            database.writer("roads")
        child.kill()
    take_over(database).check()


def test_a_stream_has_one_writer_and_others_are_free(database, writer, database_url):
    with Database(database_url) as second:
        for rival in (database, second):
            with pytest.raises(StreamBusy):
                rival.writer("roads")
        second.writer("pipes").close()
        writer.close()
        second.writer("roads").check()
        with pytest.raises(StreamBusy):
            writer.check()


def test_a_writer_that_lost_its_connection_is_fenced_out(postgres, postgres_url):
    with Database(postgres_url) as first, Database(postgres_url) as second:
        old = open_writer(first)
        cut_connections(postgres, postgres_url)
        new = open_writer(second)
        scan(new, story(2))
        new.close()  # the lock is free again, but what the old writer remembers is out of date
        with pytest.raises(StreamBusy):
            scan(old, [snapshot(2)])
        assert first.writer("roads").load().last_time == hour(1)


def test_a_crashed_server_is_retryable_and_the_lock_is_retaken(postgres, postgres_url):
    with Database(postgres_url) as first, Database(postgres_url) as second:
        roads, pipes = open_writer(first), open_writer(first, "pipes")
        scan(roads, story(2))
        with postgres.stopped("immediate"):
            for call in (roads.check, roads.load, first.migrate, lambda: second.writer("roads")):
                with pytest.raises(Unavailable) as caught:
                    call()
                assert PASSWORD not in str(caught.value)
        scan(roads, story(4)[2:])
        pipes.check()
        for name in ("roads", "pipes"):
            with pytest.raises(StreamBusy):
                second.writer(name)
    assert len(rows(postgres_url)["scans"]) == 4


def test_a_connection_lost_within_a_transaction_is_retryable(postgres, postgres_url):
    with Database(postgres_url) as database:
        writer = open_writer(database)
        with pytest.raises(Unavailable), writer.transaction() as transaction:
            transaction.apply({"entry": {}})
            cut_connections(postgres, postgres_url)
        scan(writer, story(1))
        assert "entry" not in writer.load().state


def test_many_streams_share_a_few_connections(postgres, postgres_url):
    with Database(postgres_url) as database:
        database.migrate()
        writers = [database.writer(f"stream-{number}") for number in range(30)]
        count = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()"
        assert postgres.execute(count, postgres_url)[0][0] < 5 < len(writers)


def test_threads_write_their_streams_side_by_side(database, database_url):
    writers = [open_writer(database, name) for name in "abcd"]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda writer: scan(writer, story(15)), writers))
    assert len(rows(database_url)["scans"]) == 60


def test_a_locked_file_is_retryable(tmp_path, monkeypatch):
    with Database(f"sqlite:///{tmp_path}/a.db") as database:
        database.migrate()
    monkeypatch.setattr(connections, "LOCK_WAIT_SECONDS", 0.05)
    with (
        Database(f"sqlite:///{tmp_path}/a.db") as database,
        closing(sqlite3.connect(tmp_path / "a.db")) as other,
    ):
        writer = open_writer(database)
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(Unavailable, match="locked"):
            scan(writer, story(1))
        other.rollback()
        scan(writer, story(1))
        assert writer.load().last_time == hour(0)


def test_a_full_disk_is_retryable(tmp_path):
    with Database(f"sqlite:///{tmp_path}/a.db") as database:
        writer, pages = open_writer(database), 1

        @event.listens_for(database._connections.engine, "checkout")
        def limit_size(connection, *_):
            connection.execute(f"PRAGMA max_page_count = {pages}")

        def write():
            with writer.transaction() as transaction:
                transaction.apply({"large": np.ones(100_000)})

        with pytest.raises(Unavailable, match="full"):
            write()
        pages = 100_000
        write()
        assert writer.load().state["large"].sum() == 100_000


def test_a_wrong_password_is_not_shown(postgres):
    url = postgres.url().replace(PASSWORD, "wrong-guess")
    with Database(url) as database, pytest.raises(StorageError, match="authentication failed") as caught:
        database.migrate()
    assert "wrong-guess" not in str(caught.value) + database.name
    assert caught.value.__suppress_context__
