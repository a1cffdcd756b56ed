import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from hotgraph.storage import History, StorageError, migrations
from hotgraph.storage.connecting.connections import Connections
from hotgraph.storage.database import Database
from hotgraph.storage.errors import Unavailable
from hotgraph.storage.schema import tables

from .story import open_writer, rows, scan, story


def execute(url, statement):
    with closing(Connections(url)) as connections, connections.writing() as connection:
        connection.exec_driver_sql(statement)


def test_migrations_build_the_schema(database, database_url):
    assert database.inspect() == "empty"
    database.migrate()
    assert database.inspect() == "current"
    with closing(Connections(database_url)) as connections, connections.reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": migrations.VERSION_TABLE})
        assert compare_metadata(context, tables.metadata) == []


def test_every_revision_is_listed():
    scripts = ScriptDirectory(str(Path(migrations.__file__).parent)).walk_revisions()
    assert tuple(script.revision for script in scripts)[::-1] == migrations.REVISIONS


@pytest.mark.slow
def test_several_may_start_at_once(database_url):
    def start(_):
        with Database(database_url) as database:
            while True:
                try:
                    database.migrate()
                    return database.register(["a", "b"])
                except (
                    Unavailable
                ) as error:  # on a loaded machine, the first may outlast the others' patience
                    assert "lock" in str(error)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(start, range(4))) == [{"a": 0, "b": 1}] * 4


def test_an_interrupted_migration_leaves_nothing(database, monkeypatch):
    def upgrade_and_die(connection, upgrade=migrations.upgrade):
        upgrade(connection)
        raise KeyboardInterrupt

    monkeypatch.setattr(migrations, "upgrade", upgrade_and_die)
    with pytest.raises(KeyboardInterrupt):
        database.migrate()
    assert database.inspect() == "empty"


def test_a_newer_database_is_refused(database, writer, database_url):
    writer.close()
    execute(database_url, "UPDATE hotgraph_version SET version_num = '9999'")
    with History(database_url) as history:
        for call in (database.migrate, lambda: database.writer("roads"), history.events):
            with pytest.raises(StorageError, match="newer hotgraph"):
                call()


def test_a_newer_file_is_left_untouched(tmp_path):
    with closing(sqlite3.connect(tmp_path / "a.db")) as connection:
        connection.executescript("CREATE TABLE hotgraph_version AS SELECT '9999' AS version_num")
    before = (tmp_path / "a.db").read_bytes()
    with Database(f"sqlite:///{tmp_path}/a.db") as database, pytest.raises(StorageError, match="newer"):
        database.migrate()
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_someone_elses_tables_are_left_alone(database, database_url, tmp_path):
    (tmp_path / "hotgraph.db").touch()
    execute(database_url, "CREATE TABLE events (theirs integer)")
    with pytest.raises(StorageError, match="'events' that hotgraph did not make"):
        database.migrate()


def test_schemas_of_one_database_are_separate(postgres, postgres_url):
    postgres.execute("CREATE SCHEMA other", postgres_url)
    other = postgres_url.replace("postgresql:", "postgres:") + "?options=-csearch_path%3Dother"
    with Database(postgres_url) as first, Database(other) as second:
        scan(open_writer(first), story(1))
        scan(open_writer(second), story(2))
    assert [len(rows(url)["scans"]) for url in (postgres_url, other)] == [1, 2]


def test_a_folders_name_is_taken_as_it_is(tmp_path):
    folder = tmp_path / "100%25 é?#"
    folder.mkdir()
    with Database(f"sqlite:///{folder}/a.db") as database:
        open_writer(database)
    assert (folder / "a.db").stat().st_size


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("hotgraph.db", "cannot be read"),
        ("mysql://user:hunter2@localhost/a", "not supported"),
        ("postgresql://user:hunter2@hunter2@localhost/a", "%40"),
        ("postgresql://user:p@hunter2?!@localhost/a", "%40"),
        ("postgresql://user:hunter2/a", "cannot be read"),
        ("sqlite://", "sqlite:///relative.db"),
        ("sqlite:///:memory:", "sqlite:///relative.db"),
        ("sqlite:///a.db?mode=ro", "no options"),
        ("sqlite:///{folder}/missing/a.db", "folder does not exist"),
        ("sqlite:///{folder}", "is a folder"),
        ("sqlite:///{folder}/notes.txt", "not a database"),
    ],
)
def test_a_bad_url_is_explained(tmp_path, url, message):
    (tmp_path / "notes.txt").write_text("Some notes. " * 100)
    with pytest.raises(StorageError, match=message) as caught:
        Database(url.format(folder=tmp_path)).migrate()
    assert "hunter2" not in str(caught.value)


def test_a_missing_driver_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(StorageError, match=r'pip install "\.\[postgres\]"'):
        Database("postgresql://localhost/unused")


def test_a_file_removed_under_the_writer_takes_no_more(tmp_path):
    with Database(f"sqlite:///{tmp_path}/a.db") as database:
        writer = open_writer(database)
        (tmp_path / "a.db").unlink()
        with pytest.raises(StorageError, match="removed or replaced"):
            scan(writer, story(1))
