"""Several measures, as each source delivers them."""

import json
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pydantic import ValidationError

from hotgraph.daemon.common.errors import UserError
from hotgraph.daemon.reading import Reading
from hotgraph.daemon.sources.base import Context
from hotgraph.daemon.sources.gathering import LONG_AGO, Gatherer
from tests.daemon.reading.conftest import reader
from tests.support.servers import eventually

from .rig import Rig, minute, source_config
from .test_other_columns import sql_source

LONG = [(0, "a", "speed", 50), (0, "b", "speed", 60), (0, "a", "flow", 7), (0, "b", "flow", 7)]
WIDE = [(0, "a", 50, 7), (0, "b", 60, 7)]
BOTH = {"flow": [7, 7], "speed": [50, 60]}
FORMS = {
    "a column of names": (["node", "what", "value"], LONG, {"measure_column": "what"}),
    "value columns": (["node", "speed", "flow"], WIDE, {"value_column": ["speed", "flow"]}),
}
forms = pytest.mark.parametrize(("columns", "rows", "keys"), FORMS.values(), ids=FORMS)


def context(position=(), **keys):
    return Context(
        "city", timedelta(minutes=1), reader("ab", every="1m", **keys), dict(position), lambda: None
    )


def contents(deliveries):
    return [
        {name: part.values.tolist() for name, part in one.parts.items()}
        for delivery in deliveries
        for one in delivery.snapshots
    ]


def delivered(source, folder, send=lambda: None, **keys):
    """The first snapshot."""
    found = []
    with closing(source_config(source, folder).open(context(**keys))) as opened:
        send()
        eventually(lambda: found.extend(contents(opened.poll())) or found, 30)
    return found[0]


@forms
def test_from_a_folder(tmp_path, make_feed, columns, rows, keys):
    feed = make_feed("directory")
    lines = [["time", *columns], *([minute(m), *rest] for m, *rest in rows)]
    (feed.inbox / "1.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    assert delivered(feed.source, tmp_path, **keys) == BOTH


@forms
def test_from_a_table(tmp_path, columns, rows, keys):
    assert delivered(sql_source(tmp_path, ", ".join(columns), rows), tmp_path, **keys) == BOTH


@pytest.mark.parametrize(
    "keys", [{"measure_column": "flw", "value_column": "speed"}, {"value_column": "speed,flw"}]
)
def test_a_table_lists_its_columns_if_one_is_wrong(tmp_path, keys):
    with pytest.raises(UserError, match=r"no column 'flw'; set \w+ to one of time, node, speed, flow"):
        delivered(sql_source(tmp_path, "node, speed, flow", WIDE), tmp_path, **keys)


@forms
@pytest.mark.parametrize("broker", ["mqtt", "kafka"])
def test_from_messages(tmp_path, make_feed, broker, columns, rows, keys):
    feed = make_feed(broker)
    records = [{"time": str(minute(m)), **dict(zip(columns, rest, strict=True))} for m, *rest in rows]
    assert delivered(feed.source, tmp_path, lambda: feed.publish(map(json.dumps, records)), **keys) == BOTH


def test_from_prometheus(tmp_path, make_feed):
    feed = make_feed("prometheus")
    for m, node, what, value in LONG:
        feed.send([(minute(m), node, value)], metric=what)
    assert delivered(feed.source, tmp_path, measure_column="metric") == BOTH
    with pytest.raises(UserError, match=r"without the label 'metrc'.* measure_column to one of .*'metric'"):
        delivered(feed.source, tmp_path, measure_column="metrc")


@pytest.mark.parametrize("kind", ["directory", "push", "sql", "mqtt", "prometheus"])
def test_a_daemon_scans_what_each_source_delivers(tmp_path, make_feed, kind):
    rows = [(0, "7", "speed", 5), (0, "7", "flow", 6)]
    records = [json.dumps({"time": str(minute(m)), "node": n, "what": w, "value": v}) for m, n, w, v in rows]
    feed = None if kind == "sql" else make_feed(kind)
    source = feed.source if feed else sql_source(tmp_path, "node, what, value", rows)
    for m, node, what, value in rows if kind == "prometheus" else ():
        feed.send([(minute(m), node, value)], what=what)
    with Rig(tmp_path, source, measure_column="what") as rig:
        if kind == "directory":
            (feed.inbox / "1.json").write_text("\n".join(records))
        elif kind == "push":
            assert rig.post("\n".join(records)).is_success
        elif kind == "mqtt":
            feed.publish(records)
        rig.until(lambda: rig.results)
    outlooks = rig.results[0].outlooks
    assert {name: np.nanmax(one.observed) for name, one in outlooks.items()} == {"speed": 5, "flow": 6}


def test_a_message_may_have_one_of_the_value_columns_and_its_node_in_the_topic():
    stream = reader(value_column="speed,flow")
    (reading,) = stream.readings(b'{"time": "2024-01-01", "flow": 7}', node="b")
    assert (reading.node, reading.measure, reading.value) == ("b", "flow", 7)


def readings(m, measures=("flow", "speed")):
    return [Reading(minute(m), node, 1.0, measure=name) for name in measures for node in "ab"]


def test_an_interval_closes_early_only_with_every_measure_also_after_a_restart():
    grace = timedelta(seconds=10)
    gatherer = Gatherer(context(measure_column="what"), grace)
    gatherer.add(readings(0) + readings(1) + readings(2) + readings(3)[:3])
    assert len(contents(gatherer.close(datetime.now(UTC), drained=False))) == 3
    gatherer = Gatherer(context(gatherer.position(with_readings=True), measure_column="what"), grace)
    assert not contents(gatherer.close(LONG_AGO, drained=False))
    gatherer.add(readings(3)[3:])
    assert contents(gatherer.close(LONG_AGO, drained=False)) == [{"flow": [1, 1], "speed": [1, 1]}]


def test_late_readings_of_two_measures_are_both_delivered():
    gatherer = Gatherer(context(measure_column="what"), timedelta(seconds=10))
    assert contents(gatherer.revise(readings(0))) == [{"flow": [1, 1], "speed": [1, 1]}]
    assert contents(gatherer.revise(readings(0, ["speed"]))) == [{"speed": [1, 1]}]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"measures": {"speed": {}}}, "needs a measure_column"),
        ({"measures": {"sped": {}}, "value_column": ["speed", "flow"]}, "none of value_column: speed, flow"),
    ],
)
def test_a_config_with_a_measure_that_cannot_come_is_refused(tmp_path, keys, cause):
    with pytest.raises(ValidationError, match=cause):
        _ = Rig(tmp_path, {"type": "push"}, **keys).config
