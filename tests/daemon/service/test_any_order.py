"""However the data arrives, the findings are those of one scan of it, as far as nothing was paged."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from hotgraph.daemon.reading import Reader
from hotgraph.storage import all_pages
from hotgraph.storage.streams.checkpoints import START
from tests.daemon.sources.rig import NODES, Rig, as_csv, minute

from .test_revisions import ALERTING, PUSH, events


def findings(detections):
    """With events told apart by their first detection, since their ids depend on when they were found."""
    firsts = {}
    return [(*rest, event and firsts.setdefault(event, i)) for i, (*rest, event) in enumerate(detections)]


def without_ids(findings):
    """An event that was open keeps its id, also where one scan would have parted or joined it."""
    return [(*rest, event is None) for *rest, event in findings]


def one_scan(rig, body):
    setup = rig.stream.setup
    snapshots = Reader(setup.network, setup.config.settings, setup.config.read_options).read_bytes(body)
    return findings(
        (result.time, sorted(zip(c.nodes, c.values, c.expected, strict=True)), c.score, c.alert, c.event)
        for result in setup.detector.run(snapshots)
        for c in result.clusters
    )


def stored_findings(rig):
    return findings(
        (d.time, sorted((n.node, n.value, n.expected) for n in d.nodes), d.score, d.alert, d.event_id)
        for d in all_pages(rig.service.history.detections, oldest_first=True)
    )


MINUTES = 14
FEEDS = {
    "alerts": (ALERTING, [0]),
    "learned": ({"kind": "reading", "aggregate": "mean"}, [0, 0.25, 0.5]),
    "zero-filled": ({"kind": "count", "absent": "zero", "aggregate": "sum"}, [0, 0.5]),
    "totals": ({"kind": "count", "cumulative": True, "aggregate": "sum"}, [0, 0.5]),
    "zero-filled totals": ({"kind": "count", "cumulative": True, "absent": "zero"}, [0]),
}


@pytest.mark.slow
@pytest.mark.parametrize("feed", FEEDS)
@settings(max_examples=6, phases=[Phase.generate])
@given(seed=st.integers(0, 2**32), parts=st.integers(2, 9))
def test_any_order_split_and_repetition_with_kills_ends_as_one_scan(feed, seed, parts):
    (keys, offsets), random = FEEDS[feed], np.random.default_rng(seed)

    def reading(m, offset, node):
        value = float(random.choice([0, 0.1, 0.7, 9], p=[0.4, 0.3, 0.22, 0.08]))
        if keys.get("cumulative") and random.random() < 0.9:  # the others are falls and resets
            value += 2 * m
        return minute(m + offset), node, value

    cells = [(m, offset, node) for m in range(MINUTES) for offset in offsets for node in NODES]
    homes = random.integers(parts, size=len(cells))
    deliveries = [
        [
            reading(*cell)
            for cell, home in zip(cells, homes, strict=True)
            if home == part or random.random() < 0.1
        ]
        for part in range(parts)
    ]
    deliveries = [one for i in random.permutation(parts + 3) if (one := deliveries[i % parts])]
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr("hotgraph.daemon.service.intake._BATCH_SNAPSHOTS", 3)  # so that kills fall in rescans
        patch.setattr("hotgraph.storage.streams.paging.judge", lambda *_: 0)
        with Rig(Path(folder), PUSH, **keys) as rig:
            for delivery in deliveries:
                assert rig.post(as_csv(delivery)).status_code == 202
                for _ in range(random.integers(7)):
                    rig.stream.turn()
                if random.random() < 0.4:
                    rig.stop()
                    rig.start(turn=False)
            rig.turn()
            final = {row[:2]: row for delivery in deliveries for row in delivery}
            expected = one_scan(rig, as_csv(final.values()).encode())
            assert without_ids(stored_findings(rig)) == without_ids(expected) != []
            with rig.stream._writer.transaction() as transaction:
                transaction.ask_to_recompute(START)
            rig.restart()
            assert stored_findings(rig) == expected
            shown = {one.event_id for one in all_pages(rig.service.history.detections)}
            standing = [event for event in events(rig) if event.id in shown]
            assert len(standing) == len({one[-1] for one in expected} - {None})
            assert rig.status.last.open_events == sum(event.ended is None for event in events(rig))
