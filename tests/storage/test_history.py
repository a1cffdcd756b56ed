from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotgraph.detectors.snapshot import Snapshot
from hotgraph.storage import DetectionNode, EventStep, History, NotFound, StorageError, all_pages
from hotgraph.storage.arguments import parse_time
from hotgraph.storage.database import Database

from .story import hour, open_writer, rescan, scan, snapshot, step, story

PIPES = 1_000_000_000


def ids(page):
    return [event.id for event in page.items]


def test_streams_show_their_newest_scan(history):
    pipes, roads = history.streams().items
    assert (roads.name, roads.state, roads.open_events, roads.every) == ("roads", "alerting", 1, 3600)
    assert (roads.first_time, roads.last_time, roads.nodes, roads.edges) == (hour(0), hour(24), 5, 4)
    assert (pipes.name, pipes.state, pipes.kind) == ("pipes", "quiet", "zscore")
    assert history.streams(stream="roads").items == [roads]


def test_a_stream_without_scans_is_learning(database, database_url):
    database.migrate()
    database.register(["new"])
    with History(database_url) as history:
        (stream,) = history.streams().items
        assert (stream.state, stream.last_time, stream.nodes) == ("learning", None, None)
        assert history.timeline("new") == history.events(since="1d").items == []
        with pytest.raises(NotFound, match="no scan yet"):
            history.snapshot("new")


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({}, [3, 2, PIPES + 1, 1]),
        ({"oldest_first": True}, [1, PIPES + 1, 2, 3]),
        ({"stream": "pipes"}, [PIPES + 1]),
        ({"state": "open"}, [3]),
        ({"state": "closed", "stream": "roads"}, [2, 1]),
        ({"since": hour(15)}, [3, 2]),
        ({"since": hour(17)}, [3]),
        ({"since": "2d"}, [3]),
        ({"until": hour(13)}, [PIPES + 1, 1]),
        ({"since": "2024-03-01T15:00+01:00", "until": "2024-03-01 14:30"}, [2]),
        ({"node": "=cmd|x", "stream": "roads"}, [2, 1]),
        ({"node": "07"}, []),
        ({"node": "e"}, []),
    ],
)
def test_event_filters(history, filters, expected):
    assert ids(history.events(**filters)) == expected


def test_an_event_shows_its_growth_and_nodes(history):
    event = history.event(2)
    assert (event.started, event.peak_time, event.ended) == (hour(13), hour(15), hour(16))
    assert event.growth == [EventStep(hour(12 + size), size, 5.0 * size, True, 0.001) for size in (1, 2, 3)]
    assert [(one.node, one.name, one.joined) for one in event.nodes] == [
        ("007", "Main St", hour(13)),
        ("7", None, hour(14)),
        ("=cmd|x", "@SUM(A1)", hour(15)),
    ]


@pytest.mark.parametrize(
    ("filters", "hours"),
    [
        ({"event": 2}, [15, 14, 13]),
        ({"state": "open"}, [24, 23]),
        ({"stream": "roads", "node": "7"}, [24, 15, 14, 5, 4]),
        ({"node": "7", "since": hour(5), "until": hour(15)}, [14, 5, 5]),
        ({"node": "7", "event": 2, "oldest_first": True}, [14, 15]),
        ({"stream": "pipes", "alert": True}, [5, 4, 3]),
        ({"stream": "pipes", "alert": False, "since": hour(2), "until": hour(7)}, [6, 2]),
    ],
)
def test_detection_filters(history, filters, hours):
    assert [one.time for one in all_pages(history.detections, **filters, limit=2)] == [hour(n) for n in hours]


def test_a_snapshot_is_the_last_up_to_a_time(history):
    found = history.snapshot("roads", at=hour(3.5))
    assert (found.previous, found.time, found.next, found.threshold) == (hour(2), hour(3), hour(4), 3.0)
    assert found.detections[0].nodes == [DetectionNode("007", "Main St", 5.0, 0.25)]
    assert (history.snapshot("roads").time, history.snapshot("roads").next) == (hour(24), None)


@pytest.mark.parametrize("oldest_first", [False, True])
def test_pages_join_up_to_the_whole_list(history, oldest_first):
    for query, filters in [
        (history.events, {}),
        (history.detections, {}),
        (history.scans, {"stream": "roads"}),
    ]:
        whole = query(**filters, oldest_first=oldest_first)
        assert whole.next is None
        assert list(all_pages(query, **filters, oldest_first=oldest_first, limit=1)) == whole.items
    assert list(all_pages(history.streams, limit=1)) == history.streams().items


def test_new_rows_do_not_disturb_paging(writer, database_url):
    scan(writer, story(4))
    with History(database_url) as history:
        first = history.detections(limit=2)
        scan(writer, story(8)[4:])
        second = history.detections(limit=2, cursor=first.next)
    assert [one.time for one in first.items + second.items] == [hour(n) for n in (3, 2, 1, 0)]


@pytest.mark.parametrize(
    "bad",
    [
        {"since": "yesterday"},
        {"since": "1d", "until": "2d"},
        {"until": "0001-01-01T00:00+05:00"},
        {"cursor": "nonsense"},
        {"cursor": "WzEsMl0"},
        {"limit": 0},
        {"state": "burning"},
        {"node": "a\0"},
        {"stream": "\udcff"},
    ],
)
def test_bad_arguments_are_value_errors(history, bad):
    for query in (history.events, history.detections):
        with pytest.raises(ValueError):
            query(**bad)


def test_unknown_things_are_named(history):
    with pytest.raises(NotFound, match="no stream 'raods'; try roads, pipes"):
        history.events(stream="raods")
    with pytest.raises(NotFound, match="no event 4611686018427387904"):
        history.event(2**62)


def test_an_age_counts_back_from_now():
    assert abs(parse_time("2d") + timedelta(days=2) - datetime.now(UTC)) < timedelta(minutes=5)
    assert parse_time("2024-03-01T01:00:00 01:00") == hour(0)
    berlin = ZoneInfo("Europe/Berlin")
    assert parse_time("2024-03-01T01:00", berlin) == parse_time("2024-03-01T00:00Z", berlin) == hour(0)


def test_reading_creates_nothing(tmp_path):
    with pytest.raises(StorageError, match="does not exist"):
        History(f"sqlite:///{tmp_path}/typo.db").events()
    assert list(tmp_path.iterdir()) == []


def test_reading_does_not_migrate(postgres, postgres_url):
    with History(postgres_url) as history, pytest.raises(StorageError, match="no hotgraph tables"):
        history.events()
    assert postgres.execute("SELECT * FROM pg_tables WHERE schemaname = 'public'", postgres_url) == []


def thinned(scans, points):
    if len(scans) <= points:
        return scans
    first, last = (int(one.time.timestamp()) for one in (scans[0], scans[-1]))
    level = next(k for k in range(40) if (last >> k) - (first >> k) < points)
    groups = groupby(scans, lambda one: int(one.time.timestamp()) >> level)
    return [
        max(group, key=lambda one: (one.alert, one.strength is not None, one.strength)) for _, group in groups
    ]


def test_the_timeline_holds_each_stretchs_peak(database_url):
    random = np.random.default_rng(1)
    times = [hour(n) for n in np.cumsum(random.choice([0.001, 0.01, 1, 300], 700, p=[0.3, 0.3, 0.3, 0.1]))]
    with Database(database_url) as database, History(database_url) as history:
        writer = open_writer(database)

        def drawn(_, one):
            result, changes = step({}, one)
            height = {"strength": float(random.integers(-5, 50)), "alert": bool(random.random() < 0.05)}
            clusters = (replace(result.clusters[0], **height),) if random.random() < 0.9 else ()
            return replace(result, clusters=clusters), changes

        def record(times):
            with writer.transaction() as transaction:
                for one in (Snapshot(time, snapshot(0).values) for time in times):
                    transaction.record(one, *drawn({}, one))

        record(times[:300])
        record(times[300:690])
        rescan(writer, times[600], drawn)
        record(times[690:])
        while writer.prune(detections=times[-1] - times[50]):
            pass
        scans = history.scans("roads", oldest_first=True, limit=1000).items

        @given(st.integers(0, 649), st.sampled_from([3, 10, 100, 700]), st.sampled_from([1, 2, 7, 50, 1000]))
        def check(start, length, points):
            span = scans[start : start + length]
            expected = thinned(span, points)
            assert (
                history.timeline("roads", since=span[0].time, until=span[-1].time, points=points) == expected
            )

        check()
