"""Running totals in a stream: each takes part in two increases."""

import pytest

from hotgraph.daemon.cli import main
from hotgraph.daemon.workers.executor import Executor
from tests.daemon.sources.rig import NODES, Rig, as_csv, minute
from tests.support.daemon_process import Daemon

from .test_any_order import one_scan, stored_findings
from .test_revisions import PUSH, send

TOTALS = {"kind": "count", "cumulative": True}


@pytest.fixture
def scanned(monkeypatch):
    """What the detector was last given, by minute and node."""
    seen, step = {}, Executor.step

    def noting(executor, detector, state, snapshot):
        values = dict(zip(detector.graph.ids, snapshot.values.tolist(), strict=True))
        seen[(snapshot.time - minute(0)).seconds // 60] = values
        return step(executor, detector, state, snapshot)

    monkeypatch.setattr(Executor, "step", noting)
    return seen


def totals(*minutes, step=3, nodes=NODES):
    return [(minute(m), node, 50 + step * m) for m in minutes for node in nodes]


def of(node, scanned):
    return {m: values[node] for m, values in scanned.items()}


@pytest.mark.parametrize("absent", ["missing", "zero"])
def test_a_revised_total_changes_its_increase_and_the_next_and_no_other(tmp_path, scanned, absent):
    with Rig(tmp_path, PUSH, absent=absent, **TOTALS) as rig:
        send(rig, totals(*range(12)))
        rig.restart()
        assert send(rig, [(minute(2), "7", 58)]) == {"corrected": 1}
        assert of("7", scanned) == dict.fromkeys(range(1, 12), 3) | {2: 5, 3: 1}
        assert of("NA", scanned) == dict.fromkeys(range(1, 12), 3)


def test_a_mute_applies_to_the_increases(tmp_path):
    with Rig(tmp_path, PUSH, **TOTALS) as rig:
        send(rig, totals(0, 1))
        rig.service.database.feedback().mute("city", nodes=["7"], until="1h", reason="recount")
        send(rig, totals(2))
        points = rig.service.history.series("city", node="7").points
        assert [(one.observed, one.expected is None) for one in points] == [(3, False), (3, True)]


def test_totals_may_come_backwards(tmp_path, scanned):
    with Rig(tmp_path, PUSH, **TOTALS) as rig:
        for m in (3, 1, 2, 0):
            send(rig, [(minute(m), node, 50 + m**2) for node in NODES])
        assert of("7", scanned) == {1: 1, 2: 3, 3: 5}
        assert len(rig.service.history.scans("city").items) == 3


def test_the_increase_after_a_removed_total_spans_the_gap(tmp_path, scanned):
    with Rig(tmp_path, PUSH, **TOTALS) as rig:
        send(rig, totals(0, 1, 3) + totals(2, step=900))
    config = str(Daemon(tmp_path, {"city": rig.keys}, token="unused").write_config())
    assert main(["remove", minute(2).isoformat(), "--config", config]) == 0
    assert set(scanned[3].values()) == {3}


def test_backfill_beside_the_daemon_stores_totals(tmp_path, scanned, monkeypatch):
    (past := tmp_path / "past.csv").write_text(as_csv(totals(0, 1)))
    with Rig(tmp_path, PUSH, **TOTALS) as rig:
        send(rig, totals(2, 3))
        monkeypatch.setattr("hotgraph.daemon.service.stream._HEARTBEAT_SECONDS", 0)
        monkeypatch.setattr("hotgraph.daemon.service.backfill.Backfill.await_daemon", lambda _: rig.turn())
        config = str(Daemon(tmp_path, {"city": rig.keys}, token="unused").write_config())
        assert main(["backfill", str(past), "--config", config]) == 0
    assert of("7", scanned) == {1: 3, 2: 3, 3: 3}


def test_totals_follow_their_nodes_into_a_new_graph(tmp_path, scanned):
    with Rig(tmp_path, PUSH, **TOTALS) as rig:
        send(rig, [(minute(0), node, 10 * i) for i, node in enumerate(NODES, 1)])
        with (tmp_path / "edges.csv").open("a") as edges:
            edges.write("0,007\n")
        rig.restart()
        send(rig, [(minute(1), "0", 500)] + [(minute(1), node, 11 * i) for i, node in enumerate(NODES, 1)])
    assert [scanned[1][node] for node in NODES] == [1, 2, 3, 4, 5, 6]
    assert scanned[1]["0"] == pytest.approx(float("nan"), nan_ok=True)


def test_increases_are_shared_out_by_a_denominator(tmp_path):
    def table(rows):
        return "time,node,value,people\n" + "".join(f"{t.isoformat()},{n},{v},100\n" for t, n, v in rows)

    others, revised = totals(0, 2) + totals(1, nodes=NODES[1:]), (minute(1), NODES[0], 56)
    with Rig(tmp_path, PUSH, denominator_column="people", **TOTALS) as rig:
        send(rig, table(totals(0, 1, 2)))
        send(rig, table([revised]))
        assert stored_findings(rig) == one_scan(rig, table([*others, revised]).encode()) != []


def test_totals_that_have_not_yet_grown_wait(tmp_path):
    with Rig(tmp_path, PUSH, **TOTALS) as rig:
        send(rig, totals(*range(6), step=40) + [(minute(6), node, 251) for node in NODES])
        assert (rig.status.last.time, rig.status.unfinished) == (minute(5), 1)
        send(rig, totals(6, step=40))
        assert (rig.status.last.time, rig.status.outcomes["rescanned"]) == (minute(6), 0)


def test_a_muted_node_stays_out_of_the_increases_clusters(tmp_path):
    with Rig(tmp_path, PUSH, **TOTALS) as rig:
        send(rig, totals(0))
        mute = {"nodes": ["7"], "since": minute(0).isoformat(), "until": "1h", "reason": "works"}
        assert rig.http.post("/api/v1/streams/city/mutes", json=mute).is_success
        send(rig, [(minute(1), node, 90 if node in ("7", "NA") else 51) for node in NODES])
        assert {node for _, node, _ in rig.seen} == {"NA"}
