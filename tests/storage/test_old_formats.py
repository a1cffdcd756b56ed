"""Every database that a release has written opens whole, on both databases, and its streams go on."""

import lzma
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from sqlalchemy import MetaData, text

from hotgraph.detectors.detector import Detector
from hotgraph.detectors.settings import Settings
from hotgraph.detectors.snapshot import Snapshot
from hotgraph.storage import History
from hotgraph.storage.connecting.connections import Connections
from hotgraph.storage.database import Database
from hotgraph.storage.reading.history import network_of
from tests.detectors.streams import advance

from .copying import copy_to_postgres
from .old_formats import FOLDER, LATE, QUEUED, SCANNED, drain, sample_detector, sample_snapshot, take_up
from .story import hour, receive


def restore(dump, url):
    path = Connections(url).path
    with closing(sqlite3.connect(path or ":memory:")) as sample:
        sample.executescript(dump)
        if not path:
            copy_to_postgres(sample, url)


def select_all(url, queries):
    with closing(Connections(url)) as connections, connections.reading() as connection:
        return [connection.execute(text(query)).all() for query in queries]


def public_queries(url):
    tables = MetaData()
    with closing(Connections(url)) as connections, connections.reading() as connection:
        tables.reflect(connection, only=lambda name, _: not name.startswith("hotgraph_"))
    return [str(table.select().order_by(*table.primary_key)) for table in tables.tables.values()]


def test_there_is_a_sample():
    assert (FOLDER / "0.1.sql.xz").exists()


@pytest.mark.slow
@pytest.mark.parametrize("sample", sorted(FOLDER.glob("*.sql.xz")), ids=lambda path: path.name)
def test_a_sample_opens_whole_and_goes_on(sample, database, database_url):
    restore(lzma.decompress(sample.read_bytes()).decode(), database_url)
    queries = public_queries(database_url)
    before = select_all(database_url, queries)
    database.migrate()
    assert all(before)
    assert select_all(database_url, queries) == before
    with History(database_url) as history:
        for name, settings in select_all(database_url, ["SELECT name, settings FROM hotgraph_streams"])[0]:
            check = check_measures if name == "measures" else check_stream
            check(database.writer(name), history, Settings.model_validate_json(settings))


def check_measures(writer, history, settings):
    network = network_of(history, history.snapshot(writer.stream).network)
    writer.configure(network, settings.model_dump(mode="json"))
    (event,) = history.events(stream=writer.stream, state="open").items
    assert sorted(event.measures) == ["cases", "level"]
    found = [result.clusters[0] for result in drain(writer, Detector(network.graph, settings))]
    assert [(one.event, sorted(one.measures)) for one in found] == [
        (event.number, ["cases", "level"])
    ] * QUEUED


def check_stream(writer, history, settings):
    network = network_of(history, history.snapshot(writer.stream).network)
    assert (network.names["03"], network.geometry["00"]["type"]) == ("Große Straße", "LineString")
    writer.configure(network, settings.model_dump(mode="json"))
    assert writer.load().position == {"reader": {"day_first": True}}
    assert writer.status().kept == {"late": 1, "corrected": 1, "future": 1}

    (event,) = history.events(stream=writer.stream, state="open").items
    assert (event.number, event.place) in {(event.id % 10**9, name) for name in ("02", "Große Straße", "04")}
    plotted = len(history.event_series(event.id).points)
    assert bool(plotted) == (event.label == "real")  # format 0.1 had neither
    detector = Detector(network.graph, settings)
    results = drain(writer, detector)
    assert [(result.learning, result.clusters[0].alert) for result in results] == [(0, True)] * QUEUED
    assert history.event(event.id).last_seen == hour(SCANNED + QUEUED - 1)

    assert len(history.event_series(event.id).points) == plotted + QUEUED

    known = {one.id for one in history.events(stream=writer.stream).items}
    take_up(writer, detector, hour(LATE))
    assert writer.status().last_scan.open_events
    assert known <= {one.id for one in history.events(stream=writer.stream).items}
    assert event.id in {one.id for one in history.events(stream=writer.stream, state="open").items}
    assert len(history.scans(writer.stream, limit=1000).items) == SCANNED + QUEUED

    stored = next(one for one in writer.scanned() if one.time == hour(LATE - 1))
    correction = np.full(len(network.graph), np.nan)
    correction[0] = 77
    assert receive(writer, stored, Snapshot(stored.time, correction)) == ["duplicate", "corrected"]
    take_up(writer, detector, stored.time)
    (merged,) = (one for one in writer.scanned() if one.time == stored.time)
    assert merged.values.tolist() == [77, *stored.values[1:]]


@pytest.mark.parametrize("kind", ["reading", "count"])
@pytest.mark.parametrize("sample", sorted(FOLDER.glob("*.sql.xz")), ids=lambda path: path.name)
def test_a_state_goes_on_alerting_with_no_past_to_learn_from(sample, kind, tmp_path):
    restore(lzma.decompress(sample.read_bytes()).decode(), url := f"sqlite:///{tmp_path}/hotgraph.db")
    with Database(url) as database:
        database.migrate()
        state = dict(database.writer(kind).load().state)
    (event,) = (track["id"] for track in state["events"]["open"] if track["id"])
    raised = [sample_snapshot(kind, SCANNED + at) for at in range(3)]
    ordinary = [replace(sample_snapshot(kind, at), time=hour(at + 384)) for at in range(19, 119)]
    ordinary[-1].values[5:] *= 3
    results = advance(sample_detector(kind), state, raised + ordinary)
    assert not any(one.learning for one in results)
    assert [(one.clusters[0].event, one.clusters[0].nodes) for one in results[:3]] == [
        (event, ("02", "03", "04"))
    ] * 3
    assert [at for at, one in enumerate(results) if one.opened] == [len(results) - 1]
