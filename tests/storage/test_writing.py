from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from hotgraph.detectors.graph import Graph
from hotgraph.detectors.snapshot import Snapshot
from hotgraph.storage import History, StorageError
from hotgraph.storage.database import Database
from hotgraph.storage.schema import tables
from hotgraph.storage.schema.encoding import decode, encode
from hotgraph.storage.streams.networks import StoredNetwork

from .story import SETTINGS, hour, open_writer, receive, rescan, rows, scan, snapshot, step, story

EVERYTHING = tables.metadata.tables.values()


def test_a_step_becomes_rows(writer, database_url):
    scan(writer, story(7))
    stored = rows(database_url)
    assert stored["events"] == [
        (1, "roads", hour(3), hour(6), 15.0, 3, hour(5), None, False, "Main St", None, None)
    ]
    assert stored["detections"][4][:11] == (
        "roads",
        hour(4),
        1,
        1,
        2,
        10.0,
        0.001,
        True,
        9.875,
        hour(4),
        "high",
    )
    assert ("roads", hour(4), 1, "007", 5.0, 1.4375) in stored["detection_nodes"]
    assert stored["nodes"][0] == ("roads", "007", "Main St", 52.0, 13.0, None, None)


def test_a_restart_resumes_with_the_state_position_and_gauges(database, writer):
    scan(writer, story(5))
    for position in ({"offset": 7, "old": 1}, {"day_first": True, "old": None}):
        with writer.transaction() as transaction:
            transaction.set_position(position)
    writer.close()
    writer = open_writer(database)
    state, position, last_time = writer.load()
    assert (position, last_time) == ({"offset": 7, "day_first": True}, hour(4))
    assert sorted(state) == ["events", "memory", "recent/3", "recent/4", "total"]
    assert state["total"].tolist() == [10.75, 6.0, 1.25, 1.25, 1.25]
    last = writer.status().last_scan
    assert (last.alert, last.open_events, last.score, last.p_value, last.size) == (True, 1, 10.0, 0.001, 2)


@pytest.mark.usefixtures("frequent_checkpoints")
def test_many_steps_in_one_transaction_store_the_same(writer, database_url, tmp_path):
    state = {}
    with writer.transaction() as transaction:
        for one in story(17):
            result, changes = step(state, one)
            transaction.record(one, result, changes)
            state |= changes
    with Database(f"sqlite:///{tmp_path}/one-by-one.db") as other:
        scan(open_writer(other), story(17))
    assert rows(database_url, EVERYTHING) == rows(f"sqlite:///{tmp_path}/one-by-one.db", EVERYTHING)


def test_a_failed_transaction_leaves_nothing(writer, database_url):
    before = rows(database_url, EVERYTHING)
    result, changes = step({}, snapshot(0, [0]))
    with pytest.raises(ValueError, match="pickle"), writer.transaction() as transaction:
        transaction.record(snapshot(0, [0]), result, changes | {"bad": np.array([object()])})
    assert rows(database_url, EVERYTHING) == before


def test_repeating_a_commit_changes_nothing(writer, database_url):
    scan(writer, story(5))
    before = rows(database_url, EVERYTHING)
    with writer.transaction() as transaction:
        assert not transaction.record(story(5)[4], *step({}, story(5)[4]))
    assert rows(database_url, EVERYTHING) == before


def test_missing_values_numpy_scalars_and_offsets_survive(writer, database_url):
    time = datetime(2024, 3, 1, 2, 0, 0, 500, timezone(timedelta(hours=2)))
    one = Snapshot(time, snapshot(0, [0, 1]).values)
    result, _ = step({}, one)
    cluster = replace(result.clusters[0], values=(None, np.nan), score=np.float32(2), event=np.int64(1))
    with writer.transaction() as transaction:
        transaction.record(
            one, replace(result, clusters=(cluster,), threshold=np.inf), {"a": {"n": np.int64(1)}}
        )
    with History(database_url) as history:
        found = history.snapshot("roads")
    assert (found.time, found.threshold, found.detections[0].event_id) == (time, None, 1)
    assert [node.value for node in found.detections[0].nodes] == [None, None]
    assert writer.load().state == {"a": {"n": 1}}


@given(
    arrays.arrays(
        arrays.scalar_dtypes() | arrays.unicode_string_dtypes(), arrays.array_shapes(min_dims=0, min_side=0)
    )
)
def test_any_plain_array_keeps_its_type_and_shape(array):
    back = decode(encode(array))
    assert (back.dtype, back.shape, back.tobytes()) == (array.dtype, array.shape, array.tobytes())


@given(st.dictionaries(st.text(), st.floats() | st.integers() | st.text() | st.none()))
def test_any_json_comes_back_exactly(entry):
    assert repr(decode(encode(entry))) == repr(entry)


def test_resent_late_corrected_and_future_snapshots(writer, database_url):
    scan(writer, [snapshot(0), snapshot(2)])
    before = rows(database_url)
    arrivals = [snapshot(2), snapshot(1), snapshot(2, [0])]
    assert receive(writer, *arrivals) == ["duplicate", "late", "corrected"]
    assert receive(writer, *arrivals[1:]) == ["duplicate"] * 2
    assert receive(writer, snapshot(9999), snapshot(9999), future=True) == ["future", "duplicate"]
    assert rows(database_url) == before
    assert writer.status().kept == {"late": 1, "corrected": 1, "future": 1}
    assert writer.pending(9) == []
    assert receive(writer, snapshot(9999)) == ["new"]  # its time has come
    assert (writer.status().kept["future"], writer.status().pending) == (0, 1)


def test_nan_and_zero_have_one_spelling(writer):
    values = np.array([0.0, np.nan, 1, 2, 3])
    receive(writer, Snapshot(hour(0), values))
    assert receive(writer, Snapshot(hour(0), np.array([-0.0, -np.nan, 1, 2, 3], np.float32))) == ["duplicate"]
    assert receive(writer, Snapshot(hour(0), values, baseline=values)) == ["corrected"]


def test_the_queue_is_in_time_order_and_holds_the_newest_version(writer):
    assert receive(writer, snapshot(2), snapshot(0), snapshot(2, [1])) == ["new", "new", "corrected"]
    assert [(one.time, one.values[1]) for one in writer.pending(9)] == [(hour(0), 0.25), (hour(2), 5.0)]
    scan(writer, writer.pending(1))
    assert writer.status().pending == 1


def test_what_is_queued_during_a_solve_is_kept(writer):
    receive(writer, snapshot(5))
    being_solved = writer.pending(1)
    receive(writer, snapshot(4), snapshot(5, [0]))
    scan(writer, being_solved)
    assert (writer.pending(9), writer.status().kept) == ([], {"late": 1, "corrected": 1, "future": 0})
    rescan(writer, hour(4))
    assert [one.values[0] for one in writer.scanned()] == [5.0, 0.25]


def test_values_follow_their_ids_when_the_graph_changes(writer, database_url):
    scan(writer, story(5))
    receive(writer, Snapshot(hour(5), np.arange(5.0), np.arange(5.0) + 10))
    writer.configure(StoredNetwork(Graph(["new", "e", "7"], [(0, 1)])), SETTINGS)
    (queued,) = writer.pending(9)
    np.testing.assert_equal([queued.values, queued.baseline], [[np.nan, 4, 1], [np.nan, 14, 11]])
    assert receive(writer, Snapshot(hour(4), np.array([np.nan, 0.25, 5]))) == ["duplicate"]
    assert receive(writer, Snapshot(hour(4), np.array([8, 0.25, 6]))) == ["corrected"]
    with writer.transaction() as transaction:
        transaction.record(queued, *step({}, queued, ["new", "e", "7"]))
    assert (writer.status().pending, writer.status().kept["corrected"]) == (0, 1)
    with History(database_url) as history:
        assert history.snapshot("roads", at=hour(3)).detections[0].nodes[0].name == "Main St"


def test_an_id_that_postgres_cannot_hold_is_refused_on_both(writer):
    with pytest.raises(StorageError, match="NUL"):
        writer.configure(StoredNetwork(Graph(["a\0b"], [])), SETTINGS)


def test_event_ids_follow_the_order_of_registration(database, database_url):
    database.migrate()
    assert database.register(["a", "b", "c"]) == {"a": 0, "b": 1, "c": 2}
    assert database.register(["d", "a"])["d"] == 3
    for name in "da":
        scan(open_writer(database, name), story(4))
    assert [row[:2] for row in rows(database_url)["events"]] == [(1, "a"), (3_000_000_001, "d")]
