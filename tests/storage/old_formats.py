"""Adds a sample database of today's format, which every later release must open.

python -m tests.storage.old_formats NAME
"""

import lzma
import sqlite3
import sys
import tempfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import numpy as np

from hotgraph.detectors.detector import Detector
from hotgraph.detectors.graph import Graph
from hotgraph.detectors.settings import Settings
from hotgraph.detectors.snapshot import Snapshot
from hotgraph.detectors.state import apply
from hotgraph.storage import History
from hotgraph.storage.database import Database
from hotgraph.storage.streams import checkpoints
from hotgraph.storage.streams.networks import StoredNetwork
from hotgraph.storage.streams.paging import News

from .story import adopt, hour, receive

FOLDER = Path(__file__).parent / "formats"
SCANNED, QUEUED, LATE = 400, 3, 390


def drain(writer, detector, limit=1000):
    """Scan what is queued, as the daemon does."""
    state, results = writer.load().state, []
    with writer.transaction() as transaction:
        transaction.apply(changes := detector.reconcile(state))
    apply(state, changes)
    for snapshot in writer.pending(limit):
        result, changes = detector.step(state, snapshot)
        with writer.transaction() as transaction:
            transaction.record(snapshot, result, changes)
        apply(state, changes)
        results.append(result)
    return results


def take_up(writer, detector, since):
    """Rescan, as the daemon does."""

    draft = writer.draft(since)
    draft.apply(
        detector.reconcile(draft.state, past=writer.scanned(draft.last_time) if draft.last_time else ())
    )
    for version in writer.passed(draft.read_until, writer.load().last_time, draft.start, 1000):
        draft.add(version, *detector.step(draft.state, version.snapshot))
    return adopt(writer, draft)


def sample_snapshot(kind, number, seed=0, blip=False):
    """Three nodes are raised for a few hours, and again from just before the last scan."""
    random = np.random.default_rng([number, seed])
    level = np.full(8, 20 + 5 * np.sin(number * np.pi / 12))
    level[2:5] *= 4 if 340 <= number < 344 or number >= SCANNED - 3 else 1
    level[5:] *= 6 if blip else 1
    values = random.poisson(level) if kind == "count" else np.round(random.normal(level), 1)
    return Snapshot(hour(number), values.astype(float))


def sample_detector(kind):
    graph = Graph([f"0{i}" for i in range(8)], [(i, i + 1) for i in range(7)])
    return Detector(graph, Settings(kind=kind, every="1h", max_size=4, window=2 if kind == "count" else 1))


def _fill(database, url, kind):
    detector = sample_detector(kind)
    graph, settings = detector.graph, detector.settings
    places = np.column_stack([13 + np.arange(8) / 100, np.full(8, 52.5)])
    shapes = {"00": {"type": "LineString", "coordinates": [[12.99, 52.5], [13.0, 52.5]]}}
    writer = database.writer(kind)
    writer.configure(
        StoredNetwork(graph, {"03": "Große Straße"}, places, True, shapes), settings.model_dump(mode="json")
    )
    receive(writer, *(sample_snapshot(kind, n, blip=n == 370) for n in range(SCANNED + QUEUED) if n != LATE))
    drain(writer, detector, SCANNED - 1)
    receive(writer, sample_snapshot(kind, 370))
    assert take_up(writer, detector, hour(370)).withdrawn
    receive(writer, sample_snapshot(kind, LATE), sample_snapshot(kind, LATE + 1, seed=1))
    receive(writer, sample_snapshot(kind, 1_000_000), future=True)
    with writer.transaction() as transaction:
        transaction.judge_news(News(timedelta(days=1), caught_up=True, in_step=False))
        transaction.set_position({"reader": {"day_first": True}})
    with History(url) as history:
        (event,) = history.events(stream=kind, state="open").items
    database.feedback().label(event.id, "real", "Straße gesperrt")
    database.feedback().mute(kind, until="1d", reason="roadworks", nodes=["07"], since="2100-01-01")


def _fill_measures(database):
    graph = sample_detector("count").graph
    settings = Settings(kind="reading", every="1h", max_size=4, measures={"cases": {"kind": "count"}})
    writer = database.writer("measures")
    writer.configure(StoredNetwork(graph, {}, None, False, {}), settings.model_dump(mode="json"))
    for number in range(SCANNED + QUEUED):
        rows = [sample_snapshot(kind, number).values for kind in ("count", "reading")]
        receive(writer, Snapshot(hour(number), np.array(rows), measures=("cases", "level")))
    drain(writer, Detector(graph, settings), SCANNED)


def main(name):
    checkpoints.SCANS_PER_GENERATION = 380
    with tempfile.TemporaryDirectory() as folder:
        with Database(url := f"sqlite:///{folder}/sample.db") as database:
            database.migrate()
            _fill(database, url, "reading")
            _fill(database, url, "count")
            _fill_measures(database)
        with closing(sqlite3.connect(f"{folder}/sample.db")) as connection:
            (FOLDER / f"{name}.sql.xz").write_bytes(lzma.compress("\n".join(connection.iterdump()).encode()))


if __name__ == "__main__":
    main(sys.argv[1])
