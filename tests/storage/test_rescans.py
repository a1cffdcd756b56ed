from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from hotgraph.storage import History, all_pages
from hotgraph.storage.database import Database
from hotgraph.storage.errors import StorageError
from hotgraph.storage.schema import tables
from hotgraph.storage.streams import checkpoints

from .story import adopt, draft, hour, open_writer, receive, rescan, rows, scan, snapshot, story

pytestmark = pytest.mark.usefixtures("frequent_checkpoints")

EVERYTHING = tables.metadata.tables.values()


def undisturbed(folder, snapshots):
    url = f"sqlite:///{folder}/undisturbed-{len(snapshots)}.db"
    with Database(url) as database:
        writer = open_writer(database)
        scan(writer, snapshots)
        return rows(url), writer.load()


def prune_all(writer, **ages):
    while writer.prune(**ages):
        pass


def without_events(tables):
    """Their ids depend on when they were found."""
    detections = [(*row[:3], *row[4:]) for row in tables["detections"]]
    return tables["scans"], detections, tables["detection_nodes"]


@pytest.mark.slow
@pytest.mark.parametrize("time", [0, 4, 5, 17, 24, 25, 99])
def test_a_draft_writes_nothing_and_with_nothing_revised_changes_nothing(writer, database_url, time):
    scan(writer, story(26))
    everything, before, memory = rows(database_url, EVERYTHING), rows(database_url), writer.load()
    drafted = draft(writer, hour(time))
    assert rows(database_url, EVERYTHING) == everything
    assert adopt(writer, drafted) == ([], {})
    assert rows(database_url) == before
    np.testing.assert_equal(writer.load(), memory)


def test_a_rescan_that_fails_as_it_takes_effect_leaves_all_as_it_was(writer, database_url):
    scan(writer, story(26))
    receive(writer, *(snapshot(n) for n in (13, 14, 15)))
    before = rows(database_url, EVERYTHING)
    with pytest.raises(KeyboardInterrupt), writer.transaction() as transaction:
        assert transaction.adopt(draft(writer, hour(13)), timedelta(days=1)).withdrawn == {2: "revised"}
        raise KeyboardInterrupt
    assert rows(database_url, EVERYTHING) == before


def test_what_comes_during_a_draft_waits_for_the_next(writer):
    scan(writer, story(20))
    receive(writer, snapshot(8, [4]))
    drafted = draft(writer, hour(8))
    receive(writer, snapshot(8, [4], level=7))
    with writer.transaction() as transaction:
        transaction.remove(hour(18))
    adopt(writer, drafted)
    assert (writer.status().revised, writer.status().asked_from) == ([hour(8)], hour(18))
    rescan(writer, hour(8))
    scanned = {one.time: one.values[4] for one in writer.scanned()}
    assert (scanned[hour(8)], hour(18) in scanned, writer.status().asked_from) == (7, False, None)


def test_a_withdrawn_event_keeps_what_it_showed_until_it_is_found_again(writer, database_url):
    scan(writer, story(20))
    with History(database_url) as history:
        event, shown, nodes = history.event(2), history.detections(event=2), history.event_series(2).nodes
        receive(writer, *(snapshot(n) for n in (13, 14, 15)))
        rescan(writer, hour(13))
        withdrawn = history.event(2)
        assert datetime.now(UTC) - withdrawn.withdrawn_at < timedelta(minutes=5)
        how = {"withdrawn": True, "withdrawn_at": withdrawn.withdrawn_at, "withdrawn_reason": "revised"}
        assert withdrawn == replace(event, **how)
        assert (history.detections(event=2), history.event_series(2).nodes) == (shown, nodes)
        assert [one.time for one in all_pages(history.detections, event=2, node="7", limit=1)] == [
            hour(15),
            hour(14),
        ]
        assert history.detections(alert=True, since=hour(10)).items == []

        receive(writer, *story(16)[13:])
        assert rescan(writer, hour(13)) == ([], {})
        assert (history.event(2), rows(database_url)["withdrawn_detections"]) == (event, [])


@pytest.mark.parametrize(("small", "slack"), [(0, 3), (1000, 31)])
def test_checkpoints_are_few_and_a_rescan_goes_back_about_twice_as_far_as_asked(
    writer, database_url, monkeypatch, small, slack
):
    monkeypatch.setattr(checkpoints, "_SMALL", small)
    monkeypatch.setattr(checkpoints, "SCANS_PER_GENERATION", 500)
    scan(writer, story(150))
    stored = rows(database_url, [tables.checkpoints, tables.states])
    times = [row[2] for row in stored["hotgraph_checkpoints"][1:]]
    assert len(times) <= 16
    assert len(stored["hotgraph_states"]) <= 7 * 16
    for depth in range(1, 70):
        assert any(hour(149 - 2 * depth - slack) <= time <= hour(149 - depth) for time in times)


def test_a_rescan_takes_up_late_and_corrected_snapshots(writer, database_url, tmp_path):
    right = story(30)
    right[18] = snapshot(18, [4], 9.0)
    scan(writer, story(30)[:14] + story(30)[15:])
    assert receive(writer, right[14], snapshot(18, [3]), right[18]) == ["late", "corrected", "corrected"]
    receive(writer, snapshot(10_000), future=True)
    assert writer.status().recompute_from == hour(14)

    rescan(writer, hour(14))

    assert without_events(rows(database_url)) == without_events(undisturbed(tmp_path, right)[0])
    starts = [(row[0], row[2]) for row in rows(database_url)["events"]]
    assert starts == [(1, hour(3)), (2, hour(13)), (3, hour(23)), (4, hour(18))]
    assert writer.status().kept == {"late": 0, "corrected": 0, "future": 1}
    assert receive(writer, right[18], story(30)[18]) == ["duplicate", "corrected"]


def test_a_rescan_leaves_other_streams_alone(database, writer, database_url):
    scan(open_writer(database, "pipes"), story(14))
    before = rows(database_url)
    scan(writer, story(14))
    receive(writer, *(snapshot(n) for n in range(14)))
    assert len(rescan(writer, hour(0)).withdrawn) == 2
    after = rows(database_url)
    for name in ("scans", "detections", "detection_nodes", "events"):
        assert [row for row in after[name] if "pipes" in row] == before[name]


def test_nothing_is_pruned_unless_asked(writer, database_url):
    scan(writer, story(12))
    before = rows(database_url, tables.metadata.tables.values())
    assert (
        writer.prune() == writer.prune(detections=timedelta(days=999_999), snapshots=timedelta(days=9)) == 0
    )
    assert rows(database_url, tables.metadata.tables.values()) == before


def test_pruning_detections_keeps_a_recent_event_whole(writer, database_url):
    scan(writer, story(30))
    prune_all(writer, detections=timedelta(hours=14))  # back to hour 15, inside the event of hours 13 to 16
    left = rows(database_url)
    assert [row[0] for row in left["events"]] == [2, 3]
    assert {row[0] for row in left["event_nodes"]} == {2, 3}
    for table in ("scans", "detections", "detection_nodes"):
        assert {row[1] for row in left[table]} == {hour(n) for n in range(13, 30)}


def test_a_resend_is_known_for_as_long_as_its_results_are_kept(writer, database_url):
    scan(writer, story(30))
    prune_all(writer, snapshots=timedelta(hours=7))
    assert set(receive(writer, *story(30))) == {"duplicate"}
    assert receive(writer, snapshot(1, [0]), snapshot(21, [0])) == ["corrected", "corrected"]
    assert writer.status().recompute_from == hour(21)
    prune_all(writer, snapshots=timedelta(hours=7), detections=timedelta(hours=19))
    assert rows(database_url, [tables.snapshots])["hotgraph_snapshots"][0][1] == hour(10)


def test_pruning_snapshots_keeps_the_state_and_recent_rescans(writer, database_url):
    scan(writer, story(30))
    before, memory = rows(database_url), writer.load()
    entries = len(rows(database_url, [tables.states])["hotgraph_states"])
    prune_all(writer, snapshots=timedelta(hours=7))
    np.testing.assert_equal(writer.load(), memory)
    stored = rows(database_url, [tables.snapshots])["hotgraph_snapshots"]
    assert [row[1] for row in stored if row[6]] == [hour(n) for n in range(20, 30)]
    assert len(rows(database_url, [tables.states])["hotgraph_states"]) < entries
    with (
        pytest.raises(StorageError, match="only be recomputed after 2024-03-01T19:00:00Z"),
        writer.transaction() as transaction,
    ):
        transaction.ask_to_recompute(hour(19))
    assert writer.draft(hour(20)).last_time == writer.draft(checkpoints.START).last_time == hour(19)
    rescan(writer, checkpoints.START)
    assert rows(database_url) == before
