"""What every source promises."""

from contextlib import contextmanager

import pytest

from hotgraph.storage.errors import Unavailable
from hotgraph.storage.writing.writer import Writer

from .rig import Rig, as_csv, minute, rows

PULLED = ["directory", "sqlite", "postgres", "prometheus", "mqtt"]


@pytest.fixture(params=[*PULLED, "tansu", "push"])
def feed(request, make_feed):
    return make_feed(request.param)


@pytest.fixture
def rig(feed, tmp_path):
    with Rig(tmp_path, feed.source) as feed.rig:
        yield feed.rig


def test_snapshots_are_scanned_whole_and_in_time_order(feed, rig):
    in_order = feed.source["type"] == "prometheus"  # it takes samples no other way
    feed.send(rows(0, 1, 2, 3) if in_order else rows(1, 0, 2, 3))
    rig.expect(rows(0, 1, 2, 3))


def test_a_resend_changes_nothing(feed, rig):
    feed.send(rows(0, 1))
    rig.expect(rows(0, 1))
    feed.resend(rows(0, 1))
    feed.send(rows(2))
    rig.expect(rows(0, 1, 2))
    assert not rig.status.outcomes.keys() & {"corrected", "late", "rejected"}


def test_a_restart_loses_and_repeats_nothing(feed, rig):
    feed.send(rows(0, 1))
    rig.expect(rows(0, 1))
    feed.send(rows(2))
    rig.stop()
    if not feed.needs_daemon:
        feed.send(rows(3))
    rig.start()
    if feed.needs_daemon:
        feed.send(rows(3))
    rig.expect(rows(0, 1, 2, 3))
    assert rig.status.late_readings == 0


def test_bad_input_is_counted_and_blocks_nothing(feed, rig, caplog):
    feed.send(rows(0))
    feed.send_bad(minute(1))
    feed.send(rows(2))
    rig.expect(rows(0, 2))
    rig.until(lambda: rig.status.outcomes["rejected"])
    assert rig.status.outcomes["rejected"] == 1
    assert ("'007' has the value" if feed.source["type"] == "prometheus" else "broken") in caplog.text


@pytest.mark.parametrize("feed", [*PULLED, "kafka"], indirect=True)
def test_an_outage_is_reported_and_made_up_for(feed, rig):
    feed.send(rows(0))
    rig.expect(rows(0))
    with feed.outage():
        rig.until(lambda: rig.status.cause == "source")
    feed.send(rows(1, 2))
    rig.expect(rows(0, 1, 2))
    assert rig.status.fault is None


def test_what_could_not_be_stored_is_not_acknowledged(feed, rig, monkeypatch):
    @contextmanager
    def refuse(_):
        raise Unavailable("the disk is full")
        yield

    with monkeypatch.context() as patch:
        patch.setattr(Writer, "transaction", refuse)
        if feed.needs_daemon:
            assert rig.post(as_csv(rows(0, 1))).status_code == 503
        else:
            feed.send(rows(0, 1))
            rig.until(lambda: rig.status.cause == "database")
        rig.stop()
    rig.start()
    if feed.needs_daemon:
        feed.send(rows(0, 1))
    rig.expect(rows(0, 1))
