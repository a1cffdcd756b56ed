"""A change of settings or graph takes effect from then on, and only a recompute applies it to the past."""

import shutil

import pytest

from hotgraph.daemon.cli import main
from hotgraph.storage import all_pages
from tests.daemon.sources.rig import TOKEN, Rig, as_csv
from tests.support import town
from tests.support.daemon_process import Daemon

pytestmark = pytest.mark.slow

PUSH = {"type": "push"}
KEYS = {"graph": "town.csv", "kind": "reading", "every": "1h", "significance": "history", "shape": "compact"}
KEYS |= {"alarm_rate": 0.002, "max_events": "none", "horizon": "30d"}
NOW = town.LEARNED + 40
JAMS = [town.LEARNED + 5, town.LEARNED + 6, town.LEARNED + 20, *range(NOW - 2, NOW + 9)]


def send(rig, body):
    rig.post(body).raise_for_status()
    rig.turn()


def record(rig):
    events = all_pages(rig.service.history.events)
    return {one.id: (one.started, one.place, one.label, one.withdrawn, one.ended is None) for one in events}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """With two labelled events that have ended, and an open one."""
    folder = tmp_path_factory.mktemp("original")
    town.write_graph(folder / "town.csv")
    town.write_graph(folder / "grown.csv", side=town.SIDE + 6)
    with Rig(folder, PUSH, **KEYS) as rig:
        send(rig, town.table(range(NOW), JAMS))
        jams = [id for id, (started, *_) in record(rig).items() if started in map(town.time_of, JAMS)]
        assert len(jams) == 3
        for id in sorted(jams)[:2]:
            rig.service.database.feedback().label(id, "real")
    return folder


def hotgraph(rig, capsys, *arguments):
    config = Daemon(rig.folder, {"city": rig.keys}, token=TOKEN).write_config()
    assert main([*arguments, "--config", str(config)]) == 0
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("max_size", 20, "max_size changes from its default to 20"),
        ("direction", "both", "direction changes from"),
        ("window", 2, "window changes from"),
        ("statistic", "berk-jones", "statistic changes from its default"),
        ("warm_start", False, "warm_start changes from true to false"),
        ("timezone", "Etc/UTC", 'timezone changes from "UTC" to "Etc/UTC"'),
        ("graph", "grown.csv", "the graph gains 48 nodes"),
    ],
)
def test_a_change_blinds_nothing_and_a_later_revision_takes_no_event(
    original, tmp_path, capsys, key, value, said
):
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    rig = Rig(tmp_path, PUSH, **KEYS)
    assert "takes effect" not in hotgraph(rig, capsys, "check")
    rig.keys[key] = value
    assert said in hotgraph(rig, capsys, "check")
    with rig:
        before = record(rig)
        (open_id,) = (one.event.id for one in rig.status.events)
        send(rig, town.table(range(NOW, NOW + 5), JAMS))
        assert [(one.learning, one.clusters[0].event) for one in rig.results] == [(0, open_id)] * 5

        time = town.time_of(town.LEARNED)
        (reading,) = (one.values[0] for one in rig.stream._writer.scanned() if one.time == time)
        send(rig, as_csv([(time, "n0", reading + 0.01)]))
        assert rig.status.outcomes["rescanned"]
        assert record(rig) == before
        assert rig.status.events_opened == 0


def test_a_recompute_first_says_what_it_replaces(original, tmp_path, capsys):
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    rig = Rig(tmp_path, PUSH, **KEYS | {"direction": "low"})
    with rig:
        before = record(rig)
    said = hotgraph(rig, capsys, "backfill", "--from", "start", "--dry-run")
    assert f"Recomputing replaces {NOW} scans and {len(before)} events" in said
    assert said.count(" real ") == 2
    with rig:
        assert record(rig) == before

    done = hotgraph(rig, capsys, "backfill", "--from", "start")
    assert done.index("Recomputing replaces") < done.index("withdrawn: a recompute did not find it again")
    with rig:
        labelled = [one for one in rig.service.history.events().items if one.label]
        assert [(one.withdrawn, one.withdrawn_reason) for one in labelled] == [(True, "recomputed")] * 2
