from datetime import timedelta

import numpy as np
import pytest

from hotgraph.detectors.graph import Graph
from hotgraph.storage import History, NotFound
from hotgraph.storage.reading.history import deviations_at
from hotgraph.storage.streams import expected_values
from hotgraph.storage.streams.networks import StoredNetwork

from .story import IDS, SETTINGS, hour, scan, story


def test_a_node_is_read_through_time(history):
    points = history.series("roads", node="007", since=hour(2), until=hour(3)).points
    assert [(p.time, p.observed, p.expected, p.low, p.high) for p in points] == [
        (hour(2), 0.25, 0.25, -1.75, 2.25),
        (hour(3), 5, 0.25, -1.75, 2.25),
    ]
    with pytest.raises(NotFound, match="no node 'x'"):
        history.series("roads", node="x")


def test_an_event_is_read_from_before_its_onset(history):
    series = history.event_series(2)
    assert (set(series.nodes), series.points[0].time) == (set(IDS[:3]), hour(0))
    assert series.points[15].observed == 5


def test_nodes_are_followed_across_blocks_and_networks(writer, database_url, monkeypatch):
    monkeypatch.setattr(expected_values, "_BLOCK", 2)
    scan(writer, story(6))
    writer.configure(StoredNetwork(Graph(["new", "=cmd|x", "e"], [(0, 1), (1, 2)])), SETTINGS)
    with History(database_url) as history:
        assert [p.observed for p in history.series("roads", node="=cmd|x").points] == [0.25] * 5 + [5]
        assert {p.observed for p in history.series("roads", node="new").points} == {None}
        assert np.frombuffer(deviations_at(history, "roads", hour(5)), np.int8).tolist() == [-128, 48, 0]
        assert deviations_at(history, "roads", hour(-1)) is None
        monkeypatch.setattr(expected_values, "_MOST_BLOCKS", 1)
        assert set(history.event_series(1).nodes) == {"007", "7"}


def test_they_are_kept_as_long_as_the_raw_snapshots(frequent_checkpoints, writer, database_url):
    scan(writer, story(20))
    while writer.prune(snapshots=timedelta(hours=6)):
        pass
    with History(database_url) as history:
        kept = [point.time for point in history.series("roads", node="e").points]
    assert kept == sorted(one.time for one in writer.scanned()) != [hour(n) for n in range(20)]
