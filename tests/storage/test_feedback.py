"""Labels, mutes and places, and that they outlast rescans and copies."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from hotgraph.storage import History, NotFound
from hotgraph.storage.streams.mutes import muted_at
from hotgraph.storage.upkeep.copying import copy_database
from tests.support.town import query

from .story import NETWORK, SETTINGS, hour, open_writer, receive, rescan, scan, snapshot, story


@pytest.fixture
def past(database, database_url, writer):
    """Event 1 is over, and event 2 is open on two nodes."""
    scan(writer, story(15))
    with History(database_url) as history:
        yield history


def test_an_event_has_a_short_number_and_a_place(database, past):
    scan(open_writer(database, "pipes", replace(NETWORK, names={})), story(5))
    named = [(one.id, one.number, one.place) for one in past.events(oldest_first=True).items]
    assert named == [(1, 1, "Main St"), (1_000_000_001, 1, "007"), (2, 2, "Main St")]


def test_a_label_is_set_replaced_and_removed(database, database_url, past):
    feedback, before = database.feedback(), past.streams().items[0].revision
    feedback.label(1, "real")
    feedback.label(1, "data-fault", "'; DROP TABLE events; --")
    found = query(database_url, "SELECT stream, event_id, label, note FROM labels")
    assert found == [("roads", 1, "data-fault", "'; DROP TABLE events; --")]
    assert past.streams().items[0].revision > before
    feedback.label(1, None)
    assert (past.event(1).label, past.event(1).note) == (None, None)


def test_answers_survive_a_rescan_and_a_copy(database, database_url, writer, past, tmp_path):
    database.feedback().label(1, "real", "a burst main")
    mute = database.feedback().mute("roads", nodes=["e"], until="2h", reason="works")
    writer.configure(replace(NETWORK, names={"007": "Renamed"}), SETTINGS)
    receive(writer, snapshot(3, [0, 1], level=9))
    rescan(writer, hour(3))
    writer.close()
    copy_database(database_url, url := f"sqlite:///{tmp_path}/copy.db")
    with History(url) as copy:
        event = copy.event(1)
        assert (event.peak_score, event.place, event.label, event.note) == (
            18,
            "Main St",
            "real",
            "a burst main",
        )
        assert copy.mutes("roads").items == [mute]
        assert copy.event_series(1) == past.event_series(1)


def test_a_mute_covers_the_next_snapshots_and_then_expires(database, writer, past):
    mute = database.feedback().mute("roads", event=2, until="2h", reason="works")
    assert (mute.nodes, mute.until, mute.state, past.event(2).muted) == (
        ["007", "7"],
        hour(17),
        "active",
        True,
    )
    assert [bool(muted_at(writer.mutes(hour(0)), hour(n))) for n in (14, 15, 16, 17)] == [
        False,
        True,
        True,
        False,
    ]
    scan(writer, story(17)[15:])
    assert past.mutes("roads").items == []
    assert past.mutes("roads", expired=True).items == [replace(mute, state="expired")]


def test_on_a_stalled_feed_mutes_follow_the_clock(database, database_url, writer):
    now = datetime.now(UTC).replace(microsecond=0)
    stalled = now - timedelta(hours=30)
    scan(writer, [replace(one, time=one.time + (stalled - hour(14))) for one in story(15)])
    span = {"since": (stalled + timedelta(hours=1)).isoformat(), "until": "2h"}
    over = database.feedback().mute("roads", event=2, reason="works", **span)
    with History(database_url) as history:
        assert (over.state, history.mutes("roads").items, history.event(2).muted) == ("expired", [], False)
        mute = database.feedback().mute("roads", event=2, until="1d", reason="works")
        assert (mute.state, history.event(2).muted) == ("active", True)
    assert timedelta(days=1) <= mute.until - now < timedelta(days=1, minutes=10)
    assert muted_at([mute], stalled + timedelta(hours=1)) == muted_at([mute], now)
    assert muted_at([mute], now).nodes() == {"007", "7"}


def test_an_event_is_muted_only_if_all_of_it_is(database, past):
    database.feedback().mute("roads", nodes=["007"], until="1d", reason="works")
    assert not past.event(2).muted


def test_a_lifted_mute_still_covers_its_past(database, writer, past):
    database.feedback().mute("roads", nodes=["e"], until="1w", reason="works")
    scan(writer, story(16)[15:])
    assert database.feedback().lift("roads", 1).state == "expired"
    assert [muted_at(writer.mutes(hour(0)), hour(n)).nodes() for n in (15, 16)] == [{"e"}, set()]


def test_a_mute_may_be_planned_or_reach_back(database, writer, past):
    mute = database.feedback().mute
    assert mute("roads", nodes=["e"], since="2024-03-02", until="3h", reason="works").state == "planned"
    assert writer.status().asked_from is None
    mute("roads", nodes=["e"], since="2024-03-01T13:00", until="1d", reason="works")
    assert writer.status().asked_from == hour(13)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"reason": " "}, "needs a reason"),
        ({"reason": "\0"}, "not valid text"),
        ({"reason": "x" * 3000}, "over 2,000"),
        ({"nodes": []}, "give the nodes"),
        ({"nodes": ["Main St"]}, "has the id '007'"),
        ({"event": 99}, "no event 99"),
        ({"until": "soon"}, "not an end"),
        ({"until": "2024-03-01"}, "must end after its next snapshot, 2024-03-01 15:00 UTC"),
    ],
)
def test_a_bad_mute_is_explained(database, past, given, message):
    with pytest.raises((ValueError, NotFound), match=message):
        database.feedback().mute("roads", **{"nodes": ["e"], "until": "1h", "reason": "works"} | given)


def test_a_label_goes_with_its_event(database, database_url, writer, past):
    database.feedback().label(1, "real")
    writer.prune(detections=timedelta(hours=2))
    assert query(database_url, "SELECT * FROM hotgraph_labels") == []
