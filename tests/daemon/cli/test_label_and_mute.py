import json
from datetime import UTC, datetime, timedelta

import pytest

from hotgraph.daemon.cli import main
from hotgraph.daemon.common.wording import lasted, once_in
from hotgraph.storage.database import Database
from tests.storage.story import NETWORK, SETTINGS, open_writer, scan, story


@pytest.fixture
def run(tmp_path, capsys):
    with Database(url := f"sqlite:///{tmp_path}/a.db") as database:
        scan(open_writer(database), story(5))
        (writer := open_writer(database, "pipes")).configure(NETWORK, SETTINGS | {"timezone": "Asia/Tokyo"})
        scan(writer, story(5))

    def run(*arguments, status=0):
        assert main([*arguments, "--database", url]) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


def test_a_label_is_shown_and_exported_as_text(run):
    run("label", "1", "false-alarm", "--stream=pipes", "--note==cmd\x1b[2J")
    assert r"false-alarm: =cmd\x1b[2J" in run("events", "1", "--stream=pipes")
    assert "1,Main St,false-alarm,'=cmd" in run("export", "events", "--stream=pipes", "--event=1")
    run("label", "1000000001", "none")
    assert "false-alarm" not in run("events")


def test_events_go_by_number_and_local_time(run):
    heading, row = run("events", "--stream=pipes").splitlines()
    assert "started (Asia/Tokyo)" in heading
    assert row.split()[:4] == ["1", "pipes", "2024-03-01", "12:00:00"]
    assert "12:00:00 Asia/Tokyo" in run("events")


def test_mutes_are_added_listed_and_lifted(run):
    run("mute", "--event=1", "--stream=pipes", "--until=2024-03-02T08:00", "--reason=a\nb")
    assert run("mute").splitlines()[1].split() == [
        "1",
        "pipes",
        "active",
        "2024-03-02",
        "08:00:00",
        "'007',",
        "'7'",
        r"a\nb",
    ]
    assert json.loads(run("mute", "--json"))["until"] == "2024-03-01T23:00:00Z"
    assert "open, muted" in run("events")
    run("mute", "--lift=1", "--stream=pipes")
    assert (run("mute"), "expired" in run("mute", "--expired")) == ("", True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("label 1 real", "say whose event 1"),
        ("label 1000000001 real --stream=roads", "belongs to stream 'pipes'"),
        ("label 9 real --stream=roads", "no event 9"),
        ("mute 7 --stream=roads --until=1h", "needs an end and a reason"),
        ("mute 7 --until=1h --reason=x", "give --stream"),
        ("mute --lift=3 --stream=roads", "no mute 3"),
    ],
)
def test_mistakes_are_explained(run, arguments, message):
    assert message in run(*arguments.split(), status=1)


def test_lengths_and_rarities_in_words():
    day, start = timedelta(days=1), datetime(2024, 3, 25, tzinfo=UTC)
    assert lasted(start, start + 21 * day - timedelta(hours=1), 7 * day) == "28d"
    assert [once_in(p, day, 1500 * day) for p in (1, 0.02, 0.001, 0)] == [
        "24 hours",
        "2 months",
        "3 years",
        "over 4 years",
    ]
