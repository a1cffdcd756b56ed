"""A small stream for tests: a grid, noise, and a jam wherever one is asked for."""

from datetime import UTC, datetime, timedelta

import numpy as np
from sqlalchemy import create_engine, text

from hotgraph.storage.connecting.urls import parse_url

SIDE = 8
IDS = [f"n{i}" for i in range(SIDE * SIDE)]
JAM = [row * SIDE + column for row in (2, 3, 4) for column in (2, 3, 4)]
START = datetime(2014, 3, 3, tzinfo=UTC)
LEARNED = 260
"""Enough snapshots for the stream to alert."""


def write_graph(path, side=SIDE):
    pairs = [(i, i + 1) for i in range(side * SIDE) if (i + 1) % SIDE]
    pairs += [(i, i + SIDE) for i in range((side - 1) * SIDE)]
    path.write_text("source,target\n" + "".join(f"n{a},n{b}\n" for a, b in pairs))


def stream(folder, inbox="inbox", **keys):
    """The keys of a stream, whose graph and inbox are then in the folder."""
    (folder / inbox).mkdir(parents=True, exist_ok=True)
    write_graph(folder / "edges.csv")
    source = {"type": "directory", "path": inbox, "poll": "50ms", "settle": "50ms"}
    return {"graph": "edges.csv", "kind": "zscore", "every": "1h", "source": source, **keys}


def time_of(step):
    return START + timedelta(hours=step)


def table(steps, jams=()):
    lines = [f"time,{','.join(IDS)}"]
    for step in steps:
        values = np.random.default_rng(step).normal(size=len(IDS))
        values[JAM] += 6 * (step in jams)
        lines.append(f"{time_of(step).isoformat()},{','.join(f'{value:.3f}' for value in values)}")
    return "\n".join(lines) + "\n"


def drop(inbox, name, content):
    (inbox / ".draft").write_text(content)
    (inbox / ".draft").rename(inbox / name)


def query(url, statement):
    engine = create_engine(parse_url(url))
    try:
        with engine.connect() as connection:
            return [tuple(row) for row in connection.execute(text(statement))]
    finally:
        engine.dispose()


def findings(url):
    """Every public row."""
    tables = {
        "scans": "stream, time",
        "detections": "stream, time, rank, event_id, size, score, p_value, alert",
        "detection_nodes": "stream, time, rank, node, value, expected",
        "events": "id, stream, started, ended, peak_score, peak_size",
    }
    return {name: sorted(query(url, f"SELECT {keys} FROM {name}"), key=str) for name, keys in tables.items()}


def wait_for_step(daemon, step, name="town"):
    daemon.wait_for("last_snapshot_timestamp_seconds", time_of(step).timestamp(), stream=name)
