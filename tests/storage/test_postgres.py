"""Postgres as it is run: with a standby, with timeouts, and behind a pooler."""

import select
import time
from contextlib import closing, contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotgraph.storage import History
from hotgraph.storage.connecting import advisory_locks
from hotgraph.storage.connecting.connections import Connections
from hotgraph.storage.connecting.urls import describe_url, parse_url
from hotgraph.storage.database import Database
from hotgraph.storage.errors import StorageError, StreamBusy, Unavailable
from tests.support import town
from tests.support.daemon_process import Daemon
from tests.support.pgbouncer import PgBouncer
from tests.support.postgres import PASSWORD, running_postgres
from tests.support.servers import eventually

from .story import open_writer, rows, scan, story

psycopg = pytest.importorskip("psycopg")

hosts = st.tuples(
    st.sampled_from(["db1", "db-2.example.org", "127.0.0.1", "::1"]), st.none() | st.integers(1, 65535)
)


@given(st.lists(hosts, min_size=2, max_size=4), st.sampled_from(["", "ann@", "ann:a%40,b@"]))
def test_a_list_of_hosts_is_read_as_libpq_reads_it(hosts, login):
    listed = ",".join((f"[{h}]" if ":" in h else h) + (f":{port}" if port else "") for h, port in hosts)
    url = f"postgresql://{login}{listed}/name?sslmode=require"
    ours, theirs = parse_url(url), psycopg.conninfo.conninfo_to_dict(url)
    ports = ",".join(port or "5432" for port in theirs["port"].split(","))
    assert dict(ours.query) == {"host": theirs["host"], "port": ports, "sslmode": "require"}
    assert (ours.username, ours.password, ours.database) == (
        theirs.get("user"),
        theirs.get("password"),
        "name",
    )
    assert parse_url(describe_url(url)).query["host"] == theirs["host"]
    assert "a%40" not in describe_url(url)


@pytest.fixture
def pair(postgres):
    """A primary and its standby."""
    with (
        running_postgres(postgres.programs) as primary,
        running_postgres(primary.programs, primary) as standby,
    ):
        yield primary, standby


def both(primary, standby):
    return f"postgresql://hotgraph:{PASSWORD}@127.0.0.1:{primary.port},127.0.0.1:{standby.port}/postgres"


@contextmanager
def switching_over(primary, standby, how):
    """Within the block there is no primary. The old one stays up, read-only."""
    if how == "restarted":
        with primary.stopped():
            (primary.folder / "data/standby.signal").touch()
    else:
        primary.execute("ALTER SYSTEM SET default_transaction_read_only = on")
        primary.execute("SELECT pg_reload_conf()")
        eventually(lambda: primary.execute("SHOW default_transaction_read_only") == [("on",)])
        ((written,),) = primary.execute("SELECT pg_current_wal_lsn()")
        eventually(lambda: standby.execute(f"SELECT pg_last_wal_replay_lsn() >= '{written}'")[0][0])
    yield
    standby.execute("SELECT pg_promote()")


@pytest.mark.parametrize("how", ["restarted", "fenced"])
def test_writer_lock_and_readers_follow_a_switchover(pair, how, monkeypatch):
    monkeypatch.setattr("hotgraph.storage.connecting.postgres._SETTLE_SECONDS", 0)
    url = both(*pair)
    with Database(url) as database, Database(url) as rival, History(url) as history:
        writer = open_writer(database)
        scan(writer, story(2))
        assert len(history.scans("roads").items) == 2
        with switching_over(*pair, how):
            with pytest.raises(
                Unavailable, match=rf"{pair[0].port} is read-only; .*{pair[1].port} is read-only"
            ):
                writer.check()
            assert len(history.scans("roads").items) == 2
        scan(writer, story(4)[2:])
        assert len(history.scans("roads").items) == len(rows(pair[1].url())["scans"]) == 4
        assert database.lock_losses == 1
        with pytest.raises(StreamBusy):
            rival.writer("roads")


def test_a_daemon_goes_on_after_a_switchover(pair, tmp_path):
    with Daemon(tmp_path, {"town": town.stream(tmp_path)}, database=both(*pair)) as daemon:
        town.drop(tmp_path / "inbox", "1.csv", town.table(range(2)))
        town.wait_for_step(daemon, 1)
        with switching_over(*pair, "fenced"):
            town.drop(tmp_path / "inbox", "2.csv", town.table(range(2, 4)))
            daemon.wait_for("database_up", 0)
        town.wait_for_step(daemon, 3)
        daemon.wait_for("database_up", 1)
        assert daemon.metric("database_lock_losses_total") == 1
    assert town.query(pair[1].url(), "SELECT count(*) FROM scans") == [(4,)]
    assert f"primary is now at 127.0.0.1:{pair[1].port}" in daemon.log


def test_a_pooler_that_first_met_a_standby_is_used_once_that_is_promoted(pair, tmp_path):
    with PgBouncer(tmp_path, pair[1], pool_mode="transaction") as pooler:
        with Database(pooler.url(pair[1].url())) as database:
            with pytest.raises(Unavailable, match="read-only"):
                database.inspect()
            pair[1].execute("SELECT pg_promote()")
            scan(open_writer(database), story(1))
        assert len(rows(pair[1].url())["scans"]) == 1


def test_the_lock_outlasts_the_servers_idle_timeout(postgres, postgres_url):
    postgres.execute(f"ALTER DATABASE {postgres_url.rpartition('/')[2]} SET idle_session_timeout = '500ms'")
    with Database(postgres_url) as database, Database(postgres_url) as rival:
        writer = open_writer(database)
        sessions = (
            "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND application_name != ''"
        )
        eventually(lambda: len(postgres.execute(sessions, postgres_url)) <= 1)
        time.sleep(0.6)
        with pytest.raises(StreamBusy):
            rival.writer("roads")
        scan(writer, story(1))
        assert database.lock_losses == 0


@pytest.fixture(params=["transaction", "session"])
def pooled_url(request, postgres, postgres_url, tmp_path, monkeypatch):
    monkeypatch.setattr(advisory_locks, "_HEARTBEAT_SECONDS", 0.1)
    timeouts = {"client_idle_timeout": 1, "idle_transaction_timeout": 1}
    with PgBouncer(tmp_path, postgres, pool_mode=request.param, **timeouts) as pooler:
        yield pooler.url(postgres_url)


def test_behind_a_pooler_each_stream_has_one_writer(pooled_url, postgres, postgres_url):
    with Database(pooled_url) as database, Database(pooled_url) as rival:
        roads, pipes = open_writer(database), open_writer(database, "pipes")
        for snapshot in story(12):  # enough for the driver to prepare statements, if it were let
            scan(roads, [snapshot])
            with pytest.raises(StreamBusy):
                rival.writer("roads")
        with closing(psycopg.connect(pooled_url)) as idle:
            idle.execute("SELECT 1")
            assert select.select([idle], [], [], 60)[0], "the pooler drops a connection that is this idle"
        pipes.close()
        rival.writer("pipes").check()
        with pytest.raises(StreamBusy):
            rival.writer("roads")
        roads.check()
        assert database.lock_losses == 0
        holding_back = (
            "SELECT 1 FROM pg_stat_activity WHERE state LIKE 'idle in%' AND backend_xmin IS NOT NULL"
        )
        eventually(lambda: not postgres.execute(holding_back))
    assert postgres.execute("SELECT 1 FROM pg_locks WHERE locktype = 'advisory'") == []
    assert len(rows(postgres_url)["scans"]) == 12


def test_behind_a_pooler_settings_hold_and_reach_no_other_client(pooled_url, postgres):
    with closing(Connections(pooled_url)) as connections:
        for _ in range(4):
            with connections.reading() as connection:
                assert connection.exec_driver_sql("SHOW lock_timeout").scalar() == "5s"
            assert postgres.execute("SHOW lock_timeout", pooled_url) == [("0",)]


def test_a_pooler_in_statement_mode_is_refused_with_the_cause(postgres, postgres_url, tmp_path):
    with (
        PgBouncer(tmp_path, postgres, pool_mode="statement") as pooler,
        Database(pooler.url(postgres_url)) as database,
        pytest.raises(StorageError, match="statement pooling mode"),
    ):
        database.inspect()
