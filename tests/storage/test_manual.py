"""The recipes, backup commands and sample in the docs, run as they are printed."""

import os
import re
import shlex
import sqlite3
import subprocess
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest

from benchmarks.recipes import recipes
from hotgraph.storage.connecting.connections import Connections
from hotgraph.storage.database import Database
from hotgraph.storage.schema import tables

from .story import NETWORK, PUBLIC, hour, open_writer, rows, scan, story

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, heading, language):
    section = (DOCS / page).read_text().split(f"# {heading}\n")[1].split("\n#")[0]
    return re.findall(f"```{language}\n(.*?)```", section, re.DOTALL)


def store_recent_story(database):
    """An event long ago, then two within the last month, of which the second is open."""
    shift = datetime.now(UTC).replace(microsecond=0) - hour(48)
    recent = [replace(one, time=one.time + shift) for one in story(25)[10:]]
    scan(open_writer(database, "traffic"), story(10) + recent)
    scan(open_writer(database, "other", replace(NETWORK, names={})), recent[:8])


def test_recipes_give_the_right_answers(database, database_url):
    store_recent_story(database)
    with closing(Connections(database_url)) as connections, connections.reading() as connection:
        opened, touched, most_hit, growth, where = (
            connection.exec_driver_sql(query.replace("'17'", "'7'").replace("id = 12", "id = 2")).all()
            for query in recipes(database_url).values()
        )
    assert [(row.id, row.peak_size) for row in opened] == [(3, 2)]
    assert [(row.event_id, row.size, row.value) for row in touched] == [(2, 2, 5), (2, 3, 5), (3, 2, 5)]
    assert most_hit == [("007", "Main St", 2), ("7", None, 2), ("=cmd|x", "@SUM(A1)", 1)]
    assert [(row.size, row.score) for row in growth] == [(1, 5), (2, 10), (3, 15)]
    assert [(row.node, row.lat) for row in where] == [("007", 52.0), ("7", 52.1), ("=cmd|x", 52.2)]


def test_a_plain_literal_matches_a_time(filled_url):
    query = "SELECT node FROM detection_nodes WHERE stream = 'roads' AND time = '2024-03-01 03:00:00'"
    with closing(Connections(filled_url)) as connections, connections.reading() as connection:
        assert connection.exec_driver_sql(query).all() == [("007",)]


@pytest.mark.parametrize("table", PUBLIC, ids=str)
def test_every_public_column_is_documented(table):
    section = (DOCS / "sql.md").read_text().split(f"### `{table.name}`")[1].split("\n#")[0]
    first_cells = " ".join(re.findall(r"^\|(.*?)\|", section, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", first_cells)) == set(table.c.keys())


def test_the_python_sample_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with Database("sqlite:///hotgraph.db") as database:
        store_recent_story(database)
    exec(blocks("api.md", "Python", "python")[0])
    assert capsys.readouterr().out.splitlines()[0].endswith("['Main St', '7']")


def check_backup(url, back_up, restore):
    with Database(url) as database:
        writer = open_writer(database)
        scan(writer, story(5))
        back_up()
        then = rows(url, tables.metadata.tables.values())
        scan(writer, story(15)[5:])
        later = rows(url)
    restore()
    assert rows(url, tables.metadata.tables.values()) == then
    with Database(url) as database:
        scan(open_writer(database), story(15)[5:])
    assert rows(url) == later


def test_backup_and_restore_on_sqlite(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command, restore = blocks("storage.md", "SQLite", "sh")

    def back_up():
        _, file, statement = shlex.split(command)  # the library is at hand where the program may not be
        with closing(sqlite3.connect(file)) as connection:
            connection.execute(statement)

    check_backup("sqlite:///hotgraph.db", back_up, lambda: subprocess.check_call(restore, shell=True))


def test_backup_and_restore_on_postgres(postgres, postgres_url, tmp_path):
    environment = {"PATH": f"{postgres.programs}:{os.defpath}", "HOTGRAPH_DATABASE": postgres_url}

    def runner(command):
        return lambda: subprocess.check_call(command, shell=True, cwd=tmp_path, env=environment)

    check_backup(postgres_url, *map(runner, blocks("storage.md", "Postgres", "sh")))
