"""Today's daemon on the databases that releases wrote."""

import lzma
import re

import pytest

from hotgraph.storage import all_pages
from tests.daemon.sources.rig import Rig, as_csv
from tests.storage.old_formats import FOLDER, QUEUED, SCANNED
from tests.storage.story import hour
from tests.storage.test_old_formats import public_queries, restore, select_all

pytestmark = [
    pytest.mark.slow,
    pytest.mark.parametrize("kind", ["reading", "count"]),
    pytest.mark.parametrize("sample", sorted(FOLDER.glob("*.sql.xz")), ids=lambda path: path.name),
]


def upgrading(folder, url, sample, kind, horizon):
    restore(lzma.decompress(sample.read_bytes()).decode(), url)
    (folder / "line.csv").write_text("source,target\n" + "".join(f"0{i},0{i + 1}\n" for i in range(7)))
    keys = {"graph": "line.csv", "kind": kind, "every": "1h", "max_size": 4, "horizon": horizon}
    keys |= {"significance": "history", "shape": "compact", "window": 2 if kind == "count" else 1}
    return Rig(folder, {"type": "push"}, url, name=kind, **keys)


def test_a_stream_goes_on_alerting_and_its_past_stands(tmp_path, sample, kind):
    url = f"sqlite:///{tmp_path}/hotgraph.db"
    # With a longer horizon, the sample's late snapshots would be taken up, and rightly change the past.
    rig = upgrading(tmp_path, url, sample, kind, horizon="5h")
    queries = [
        query for query in public_queries(url) if re.search("FROM (scans|detections|detection_nodes)", query)
    ]
    before = select_all(url, queries)
    rig.start(turn=False)
    try:
        (event,) = rig.service.history.events(stream=kind, state="open").items
        rig.turn()
        assert [(one.learning, one.clusters[0].event) for one in rig.results] == [(0, event.id)] * QUEUED
        assert (rig.status.state, rig.status.events_opened) == ("alerting", 0)
        assert [one.event.id for one in rig.status.events] == [event.id]
        assert rig.service.history.event(event.id).last_seen == hour(SCANNED + QUEUED - 1)
    finally:
        rig.stop()
    assert all(set(old) < set(new) for old, new in zip(before, select_all(url, queries), strict=True))


def test_a_revision_changes_no_earlier_finding_and_takes_no_event(tmp_path, database_url, sample, kind):
    revised = hour(SCANNED - 4 * 24)
    with upgrading(tmp_path, database_url, sample, kind, horizon="5h") as rig:
        history = rig.service.history

        def record():
            earlier = {"stream": kind, "until": revised - hour(1).resolution}
            events = all_pages(history.events, stream=kind)
            return (
                list(all_pages(history.scans, **earlier)),
                list(all_pages(history.detections, **earlier)),
                {(one.id, one.place, one.label, one.withdrawn, one.ended is None) for one in events},
            )

        before = record()
        rig.keys["horizon"] = "30d"
        rig.restart()
        history = rig.service.history
        (value,) = (one.values[0] for one in rig.stream._writer.scanned() if one.time == revised)
        assert rig.post(as_csv([(revised, "00", value + 1)])).json()["corrected"] == 1
        rig.turn()
        assert rig.status.outcomes["rescanned"] >= 4 * 24
        assert record() == before
        assert len(before[0]) == SCANNED - 4 * 24
        assert rig.status.events_opened == 0
