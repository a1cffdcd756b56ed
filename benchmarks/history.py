"""Does reading slow down as history grows? Each SQL recipe and API route, with a year stored and a month.

    python -m benchmarks.history

The month is the year's last, so both give the same answers. Detections are generated: one cluster of 20 to
60 nodes every 15 minutes on 1,723 nodes, and an event of 10 snapshots in every 100.
"""

import asyncio
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import httpx
import numpy as np
from fastapi import FastAPI

from hotgraph.daemon.web.api import api_router
from hotgraph.detectors.graph import Graph
from hotgraph.detectors.snapshot import Cluster, Event, Result, Snapshot
from hotgraph.storage import History
from hotgraph.storage.connecting.connections import Connections
from hotgraph.storage.database import Database
from hotgraph.storage.streams.networks import StoredNetwork
from tests.storage.copying import copy_to_postgres
from tests.support.postgres import find_programs, running_postgres

from .recipes import recipes

NODES, YEAR, MONTH = 1723, 365 * 96, 31 * 96
EVERY = timedelta(minutes=15)
NOW = datetime.now(UTC).replace(second=0, microsecond=0)
IDS = [str(number) for number in range(NODES)]
ROUTES = [
    "streams",
    "events?stream=traffic&limit=20",
    "events?stream=traffic&state=open",
    "events?since=7d",
    "events?since=30d&node=17",
    "events?node=17&limit=5",
    "events?node=never-hit",
    "events/{event}",
    "detections?stream=traffic&limit=20",
    "detections?since=2d&until=1d&limit=20",
    "detections?stream=traffic&alert=true&limit=20",
    "detections?stream=traffic&state=open",
    "detections?state=closed&limit=20",
    "detections?stream=traffic&event={event}",
    "detections?stream=traffic&node=17&limit=20",
    "detections?stream=traffic&node=never-hit",
    "streams/traffic/scans",
    "streams/traffic/snapshot?at=20d",
    "streams/traffic/timeline?since=30d",
    "streams/traffic/timeline",
]


def result_of(step: int) -> Result:
    """Counted so that the year's last snapshot is in the middle of an event."""
    random, moment = np.random.default_rng(step), NOW - (YEAR - 1 - step) * EVERY
    number, age = divmod(step + 100 - (YEAR - 5) % 100, 100)
    alert = age < 10
    first = int(np.random.default_rng(number).integers(NODES - 60) if alert else random.integers(NODES - 60))
    nodes = tuple(IDS[0 if alert and number % 5 == 0 else first :][: random.integers(20, 60)])
    values, score = tuple(random.normal(size=len(nodes))), random.random() + 5 * alert
    cluster = Cluster(
        nodes, values, values, score, score, 0.5, alert, number if alert else None, moment, "high"
    )
    event = Event(
        number, moment - age * EVERY, moment - (age == 10) * EVERY, None if alert else moment, 6, 60
    )
    return Result(moment, (cluster,), (event,) if age <= 10 else (), age == 0, 5.0, 0, 1.0, 0.0, 1)


def fill(url: str, steps: int) -> None:
    with Database(url) as database:
        database.migrate()
        writer = database.writer("traffic")
        writer.configure(StoredNetwork(Graph(IDS, []), {node: f"Road {node}" for node in IDS}), {})
        for start in range(YEAR - steps, YEAR, 96):
            with writer.transaction() as transaction:
                for result in map(result_of, range(start, start + 96)):
                    transaction.record(Snapshot(result.time, np.zeros(NODES)), result, {})


def questions(url: str, stack: ExitStack) -> Iterator[tuple[str, Callable[[], int]]]:
    """Named calls that return how many rows or items they got."""
    connections, app = Connections(url, read_only=True), FastAPI()
    stack.callback(connections.close)
    app.include_router(api_router(stack.enter_context(History(url)), dict))
    runner = stack.enter_context(asyncio.Runner())
    client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost/api/v1")

    def select(query: str) -> int:
        with connections.reading() as connection:
            return len(connection.exec_driver_sql(query).all())

    def get(route: str) -> int:
        answer: dict[str, Any] = runner.run(client.get(route)).raise_for_status().json()
        return len(answer.get("items", [answer]))

    with connections.reading() as connection:
        event = connection.exec_driver_sql("SELECT max(id) - 3 FROM events").scalar_one()
    for title, query in recipes(url).items():
        yield title, partial(select, query.replace("id = 12", f"id = {event}"))
    for route in ROUTES:
        yield f"`{route}`", partial(get, route.format(event=event))


def compare(month: str, year: str) -> dict[str, tuple[str, float]]:
    """For each question, a table cell and the ratio. Each time is the best of 25, taken in turns."""
    cells = {}
    with ExitStack() as stack:
        for (name, short), (_, long) in zip(questions(month, stack), questions(year, stack), strict=True):
            amounts = sorted({short(), long()})
            turns = [(_seconds(short), _seconds(long)) for _ in range(25)]
            before, after = (1000 * min(column) for column in zip(*turns, strict=True))
            cell = f"{' or '.join(map(str, amounts))} | {before:.1f} | {after:.1f} | {after / before:.2f}"
            cells[name] = cell, after / before
    return cells


def _seconds(call: Callable[[], int]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def report(database: str, month: str, year: str) -> None:
    cells = compare(month, year)
    print(f"| {database} | rows | month, ms | year, ms | ratio |\n|---|--:|--:|--:|--:|")
    for question, (cell, _) in cells.items():
        print(f"| {question} | {cell} |")
    worst = max(ratio for _, ratio in cells.values())
    print(f"| **worst** | | | | **{worst:.2f}** |\n", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = f"{folder}/month.db", f"{folder}/year.db"
        for file, steps in zip(files, (MONTH, YEAR), strict=True):
            fill(f"sqlite:///{file}", steps)
        report("SQLite", *(f"sqlite:///{file}" for file in files))
        if programs := find_programs():
            with running_postgres(programs) as server:
                urls = server.create_database(), server.create_database()
                for file, url in zip(files, urls, strict=True):
                    with closing(sqlite3.connect(file)) as source:
                        copy_to_postgres(source, url)
                    server.execute("VACUUM ANALYZE", url)  # as autovacuum would have, over that time
                report("Postgres", *urls)


if __name__ == "__main__":
    main()
