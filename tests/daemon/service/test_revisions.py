"""Late, revised and skewed data, on one stream whose turns the test takes."""

import os
from datetime import UTC, datetime, timedelta

import pytest

from hotgraph.daemon.cli import main
from tests.daemon.sources.rig import NODES, Rig, as_csv, minute
from tests.support.daemon_process import Daemon

PUSH = {"type": "push"}
ALERTING = {"significance": "monte-carlo", "replicates": 99, "alarm_rate": 0.02, "window": 1}
CASES = {"kind": "count", "layout": "cases"}


def calm(*minutes):
    return [(minute(m), node, (m + i) % 3 / 100) for m in minutes for i, node in enumerate(NODES)]


def hot(*minutes, nodes=NODES[:2]):
    return [(minute(m), node, 9.0) for m in minutes for node in nodes]


def send(rig, body):
    answer = rig.post(body if isinstance(body, str) else as_csv(body))
    assert answer.status_code == 202, answer.text
    rig.turn()
    return {name: count for name, count in answer.json().items() if count}


def cases(*rows):
    return "id,time,node\n" + "".join(f"{id},{minute(m).isoformat()},{node}\n" for id, m, node in rows)


def events(rig):
    return rig.service.history.events(oldest_first=True).items


def test_a_correction_that_reveals_an_outbreak_alerts_and_one_that_undoes_it_withdraws(tmp_path):
    with Rig(tmp_path, PUSH, **ALERTING) as rig:
        send(rig, calm(*range(12)))
        assert rig.status.state == "quiet"
        assert send(rig, hot(10, 11)) == {"corrected": 2}
        assert (rig.status.state, rig.status.events_opened) == ("alerting", 1)

        send(rig, hot(9))
        assert [(one.id, one.started, one.withdrawn) for one in events(rig)] == [(1, minute(9), False)]

        send(rig, calm(9, 10, 11))
        assert [(one.id, one.ended, one.withdrawn) for one in events(rig)] == [(1, minute(11), True)]
        assert rig.status.state == "quiet"
        assert {one.node for one in rig.service.history.event(1).nodes} == set(NODES[:2])

        send(rig, hot(11))
        assert [(one.id, one.ended, one.withdrawn) for one in events(rig)] == [(1, None, False)]
        assert rig.status.events_opened == 1


def test_an_earlier_event_that_is_revealed_takes_no_later_ones_id(tmp_path):
    with Rig(tmp_path, PUSH, **ALERTING) as rig:
        send(rig, calm(*range(20)))
        send(rig, hot(18, 19))
        rig.restart()
        send(rig, hot(2, 3, nodes=NODES[4:]))
        assert [(one.id, one.started) for one in events(rig)] == [(2, minute(2)), (1, minute(18))]
        assert (rig.status.events_opened, rig.status.last.open_events) == (1, 1)
        assert {one.event_id for one in rig.service.history.snapshot("city").detections if one.alert} == {1}


@pytest.mark.parametrize(
    "revisions",
    [[hot(*range(-8, 0))], [calm(*range(2, 8)), hot(*range(2, 8))], [hot(-5)], [calm(*range(9))]],
    ids=["an earlier start", "a gap made and filled", "a blip before it", "a later start"],
)
def test_an_open_event_keeps_its_id_label_and_alert(tmp_path, revisions):
    with Rig(tmp_path, PUSH, **ALERTING, horizon="1h", max_events="none") as rig:
        send(rig, calm(*range(-20, 10)))
        send(rig, hot(*range(10)))
        rig.service.database.feedback().label(1, "real")
        (before,) = events(rig)
        for revision in revisions:
            send(rig, revision)
            (still_open,) = (one for one in events(rig) if one.ended is None)
            assert (still_open.id, still_open.place, still_open.label) == (1, before.place, "real")
            assert 1 in {one.event.id for one in rig.status.events}


def test_an_event_that_turns_out_to_lead_into_an_open_one_is_merged_into_it(tmp_path):
    with Rig(tmp_path, PUSH, **ALERTING) as rig:
        send(rig, calm(*range(20)))
        send(rig, hot(2, 18, 19))
        send(rig, hot(*range(3, 18)))
        assert [(e.id, e.merged_into, e.withdrawn) for e in events(rig)] == [(1, 2, False), (2, None, False)]


@pytest.mark.parametrize("absent", ["missing", "zero"])
def test_a_reading_replaces_its_own_cell_and_a_blank_replaces_none(tmp_path, absent):
    with Rig(tmp_path, PUSH, absent=absent) as rig:
        send(rig, calm(0, 1, 2, 3))
        expected = rig.stored
        send(rig, [(minute(0), "7", 5), (minute(3), "NA", 6), (minute(3), "007", "")])
        expected[0][1], expected[3][2] = 5, 6
        assert rig.stored == expected


def test_a_correction_shares_the_cases_out_again_by_population(tmp_path):
    def table(counts):
        rows = (
            f"{minute(0).isoformat()},{node},{count},{100 * (1 + NODES.index(node))}\n"
            for node, count in counts
        )
        return "time,node,value,people\n" + "".join(rows)

    with Rig(tmp_path, PUSH, kind="count", denominator_column="people") as rig:
        send(rig, table((node, 2) for node in NODES))
        send(rig, table([("7", 32)]))
        (snapshot,) = rig.stream._writer.scanned()
        assert sorted(snapshot.baseline) == pytest.approx([2, 4, 6, 8, 10, 12])


def test_a_late_reading_joins_the_others_of_its_interval(tmp_path):
    with Rig(tmp_path, PUSH, aggregate="mean") as rig:
        send(rig, [(minute(share), "7", value) for share, value in ((0.1, 1), (0.9, 2))])
        send(rig, [(minute(0.5), "7", 9)])
        assert rig.stored[0][1] == 4
        send(rig, [(minute(0.9), "7", 5)])
        assert rig.stored[0][1] == 5


@pytest.mark.parametrize(("overlap", "count"), [("add", 3), ("replace", 1)])
def test_overlapping_cases_are_held_until_it_is_said_what_they_do(tmp_path, caplog, overlap, count):
    first, late = cases((1, 0, "7"), (2, 0, "7"), (3, 1, "NA"), (4, 2, "7")), cases((5, 0, "7"), (6, 2, "NA"))
    with Rig(tmp_path, PUSH, **CASES) as rig:
        send(rig, first)
        assert send(rig, late) == {"held": 1, "duplicate": 1, "corrected": 1}
        assert send(rig, late) == send(rig, first) == {"duplicate": 3}
        assert [row[1:3] for row in rig.stored] == [[2, 0], [0, 1], [1, 1]]
        assert rig.http.get("/api/v1/streams").json()["items"][0]["set_aside"] == 1
        assert 'set overlap = "add" or "replace"' in caplog.text

        rig.keys["overlap"] = overlap
        rig.restart()
        send(rig, late)
        assert [row[1:3] for row in rig.stored] == [[count, 0], [0, 1], [1, 1]]
        assert rig.status.held == 0


@pytest.mark.parametrize("start", [0, 15], ids=["replayed", "live"])
def test_a_sender_an_hour_ahead_does_not_move_the_streams_time(tmp_path, start):
    with Rig(tmp_path, PUSH, **ALERTING) as rig:
        send(rig, calm(start))
        send(rig, [(minute(start + ahead), "7", 0) for ahead in (1, 2, 3, 17)])
        assert (rig.status.last.time, rig.status.unfinished) == (minute(start), 4)
        send(rig, hot(start + 1) + calm(start + 1)[2:])
        assert (rig.status.last.time, rig.status.state) == (minute(start + 1), "alerting")
        assert not rig.status.outcomes.keys() & {"late", "rescanned"}


def test_few_senders_are_scanned_once_they_prove_to_be_all(tmp_path, monkeypatch):
    with Rig(tmp_path, PUSH) as rig:
        send(rig, calm(0) + calm(1)[:1] + [(datetime.now(UTC) + timedelta(minutes=30), "7", 0)])
        assert rig.status.last.time == minute(0)
        monkeypatch.setattr("hotgraph.daemon.service.unfinished.PATIENCE", 0)
        rig.until(lambda: rig.status.last.time == minute(1))
        assert (rig.status.last.outage, rig.status.unfinished) == (True, 1)


def test_counts_that_are_not_yet_reported_are_no_outage(tmp_path):
    def publication(day):
        shares = {day: 0, day - 1: 0.05} | dict.fromkeys(range(day - 1), 1)
        return [(minute(m), node, share * 40) for m, share in shares.items() for node in NODES]

    with Rig(tmp_path, PUSH, kind="count") as rig:
        for day in range(6, 12):
            send(rig, publication(day))
            assert (rig.status.last.time, rig.status.last.outage) == (minute(day - 2), False)


def test_a_revision_beyond_the_horizon_is_kept_and_reported(tmp_path, caplog):
    with Rig(tmp_path, PUSH, horizon="3m", **ALERTING) as rig:
        send(rig, calm(*range(12)))
        send(rig, hot(1))
        assert (rig.status.set_aside, rig.status.old_revisions, events(rig)) == (1, 1, [])
        assert "older than the horizon" in caplog.text
        with rig.service.database.submitter("city", rig.stream.setup.stored_network).transaction() as intake:
            intake.ask_to_rescan(minute(1))
        rig.until(lambda: events(rig))
        assert (rig.status.set_aside, rig.status.events_opened) == (0, 0)


def test_the_archive_catches_a_restored_database_up(tmp_path, capsys):
    (archive := tmp_path / "inbox/archive").mkdir(parents=True)
    files = {"z": cases((1, 0, "7"), (2, 0, "7"), (3, 1, "NA")), "a": cases((1, 0, "7"))}
    for age, (name, content) in enumerate(files.items()):
        (archive / f"{name}.csv").write_text(content)
        os.utime(archive / f"{name}.csv", (age, age))
    for overlap, count in (("replace", 1), ("add", 3)):
        (tmp_path / "hotgraph.db").unlink(missing_ok=True)
        rig = Rig(tmp_path, {"type": "directory", "path": "inbox"}, overlap=overlap, **CASES)
        config = str(Daemon(tmp_path, {"city": rig.keys}).write_config())
        for given_files in (archive / "z.csv", archive, archive):
            assert main(["backfill", str(given_files), "--config", config]) == 0, capsys.readouterr()
        with rig:
            assert [row[1:3] for row in rig.stored] == [[count, 0], [0, 1]]
