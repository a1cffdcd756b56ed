import numpy as np
import pytest

from hotgraph.daemon.cli import main
from hotgraph.storage.database import Database
from hotgraph.storage.errors import StorageError
from hotgraph.storage.schema import tables
from hotgraph.storage.upkeep import copying

from .story import hour, open_writer, receive, rescan, rows, scan, snapshot, story

EVERYTHING = tables.metadata.tables.values()


@pytest.fixture
def source(tmp_path):
    with Database(url := f"sqlite:///{tmp_path}/source.db") as database:
        scan(writer := open_writer(database), story(25))
        receive(writer, snapshot(20, [4]), snapshot(25))
    return url


def test_there_and_back_is_whole_and_goes_on(source, database_url, tmp_path, capsys):
    assert main(["copy", source, database_url]) == 0
    assert "scans: 25, events: 3" in capsys.readouterr().out
    assert main(["copy", database_url, str(tmp_path / "back.db")]) == 0
    assert rows(f"sqlite:///{tmp_path}/back.db", EVERYTHING) == rows(source, EVERYTHING)
    memories = []
    for url in (source, database_url):
        with Database(url) as database:
            rescan(writer := open_writer(database), hour(20))
            scan(writer, writer.pending(100))
            memories.append(writer.load())
    np.testing.assert_equal(*memories)
    assert rows(database_url) == rows(source)


def test_it_refuses_a_source_in_use_or_missing_and_a_target_in_use(source, tmp_path, capsys):
    target = tmp_path / "target.db"
    with Database(source) as database:
        database.writer("roads")
        assert main(["copy", source, str(target)]) == 1
    assert main(["copy", str(tmp_path / "typo.db"), str(target)]) == 1
    assert not target.exists()
    assert [main(["copy", source, str(target)]) for _ in range(2)] == [0, 1]
    said = capsys.readouterr().err
    assert all(part in said for part in ("stop it first", "typo.db does not exist", "in use already"))


def test_a_copy_that_differs_is_not_kept(source, tmp_path):
    with Database(target := f"sqlite:///{tmp_path}/target.db") as database:
        database.migrate()
        with database._connections.writing() as connection:
            connection.exec_driver_sql(
                "CREATE TRIGGER spoil AFTER INSERT ON events BEGIN UPDATE events SET peak_size = 0; END"
            )
    with pytest.raises(StorageError, match="table events differs"):
        copying.copy_database(source, target)
    assert not any(rows(target, EVERYTHING).values())
