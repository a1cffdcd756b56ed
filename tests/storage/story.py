"""A tiny stand-in for a detector, whose results can be worked out by hand, and helpers to store them."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
from sqlalchemy import select

from hotgraph.detectors.graph import Graph
from hotgraph.detectors.outlook import Outlook
from hotgraph.detectors.snapshot import Cluster, Event, Result, Snapshot
from hotgraph.detectors.state import apply
from hotgraph.storage.connecting.connections import Connections
from hotgraph.storage.schema import tables
from hotgraph.storage.streams.networks import StoredNetwork

START = datetime(2024, 3, 1, tzinfo=UTC)
IDS = ("007", "7", "=cmd|x", "<b>é</b>", "e")
NETWORK = StoredNetwork(
    Graph(IDS, [(0, 1), (1, 2), (2, 3), (3, 4)]),
    names={"007": "Main St", "=cmd|x": "@SUM(A1)", "<b>é</b>": "[red]Bridge\x1b[2J", "e": "End"},
    coordinates=np.array([[13.0, 52.0], [13.1, 52.1], [13.2, 52.2], [13.3, 52.3], [np.nan, np.nan]]),
    geographic=True,
)
SETTINGS = {"kind": "zscore", "every": "1h", "timezone": "UTC"}
PUBLIC = [table for table in tables.metadata.tables.values() if not table.name.startswith("hotgraph_")]


def hour(number):
    return START + timedelta(hours=number)


def snapshot(number, hot=(), level=5.0):
    values = np.full(len(IDS), 0.25)
    values[list(hot)] = level
    return Snapshot(hour(number), values)


def story(hours):
    """In every ten hours an event grows from one node to three, in hours 3 to 5, and ends in hour 6."""
    return [snapshot(n, range(n % 10 - 2) if 3 <= n % 10 <= 5 else ()) for n in range(hours)]


def step(state, snapshot, ids=IDS):
    """Values above 3 alert. The expected value depends on all the past, so a wrong state shows."""
    time, memory = snapshot.time, state.get("memory", {"events": 0, "open": None, "seen": 0})
    total = state.get("total", np.zeros(len(ids)))
    hot = np.flatnonzero(snapshot.values > 3)
    members = hot if len(hot) else np.array([len(ids) - 1])
    score = float(snapshot.values[members].sum())
    event, opened = None, bool(len(hot) and not memory["open"])
    if memory["open"]:
        started, last_seen, *peak = memory["open"]
        event = Event(memory["events"], *map(datetime.fromisoformat, (started, last_seen)), None, *peak)
    if opened:
        event = Event(memory["events"] + 1, time, time, None, 0.0, 0)
    if len(hot):
        peak = {"peak_score": max(event.peak_score, score), "peak_size": max(event.peak_size, len(hot))}
        event = replace(event, last_seen=time, **peak)
    elif event:
        event = replace(event, ended=time)
    cluster = Cluster(
        nodes=tuple(ids[i] for i in members),
        values=tuple(snapshot.values[members]),
        expected=tuple(total[members] / max(memory["seen"], 1)),
        score=score,
        strength=score - 0.125,
        p_value=0.001 if len(hot) else None,
        alert=bool(len(hot)),
        event=event.id if len(hot) else None,
        since=time,
        direction="high",
    )
    result = Result(time, (cluster,), (event,) if event else (), int(opened), 3.0, 0, 1.0, 0.001, 1)
    expected = total / max(memory["seen"], 1)
    outlook = np.float32([snapshot.values, expected, np.ones(len(ids)), snapshot.values - expected])
    result = replace(result, outlook=Outlook(*outlook))
    still_open, tracks = None, []
    if len(hot):
        still_open = [event.started.isoformat(), time.isoformat(), event.peak_score, event.peak_size]
        tracks = [{"id": event.id, "nodes": dict.fromkeys(cluster.nodes, 0)}]
    return result, {
        "memory": {"events": memory["events"] + opened, "open": still_open, "seen": memory["seen"] + 1},
        "events": {"count": memory["events"] + opened, "open": tracks},
        "total": total + snapshot.values,
        f"recent/{memory['seen']}": snapshot.values,
        f"recent/{memory['seen'] - 2}": None,
    }


def open_writer(database, stream="roads", network=NETWORK):
    database.migrate()
    writer = database.writer(stream)
    writer.configure(network, SETTINGS)
    return writer


def scan(writer, snapshots, ids=IDS):
    state = writer.load().state
    for one in snapshots:
        result, changes = step(state, one, ids)
        with writer.transaction() as transaction:
            transaction.record(one, result, changes)
        apply(state, changes)


def draft(writer, since, step=step):
    """A rescan that has reached the last scan, and has yet to take effect."""
    drafted, until = writer.draft(since), writer.load().last_time
    while versions := writer.passed(drafted.read_until, until, drafted.start, 7):
        for version in versions:
            drafted.add(version, *step(drafted.state, version.snapshot))
    return drafted


def adopt(writer, drafted):
    with writer.transaction() as transaction:
        return transaction.adopt(drafted, timedelta(days=1))


def rescan(writer, since, step=step):
    return adopt(writer, draft(writer, since, step))


def receive(writer, *snapshots, future=False):
    with writer.transaction() as transaction:
        return [transaction.receive(one, future=future) for one in snapshots]


def rows(url, tables=PUBLIC):
    """The tables' content by name, without the writer's random token and its count of commits."""
    connections = Connections(url)
    with connections.reading() as connection:
        found = {
            table.name: sorted(
                map(
                    tuple,
                    connection.execute(select(*(c for c in table.c if c.name not in ("writer", "commits")))),
                )
            )
            for table in tables
        }
    connections.close()
    return found
