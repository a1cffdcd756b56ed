"""Live rows with more than a time, a node and a value: strata, flags and positions."""

import json
import sqlite3
from contextlib import closing

import pytest

from hotgraph.daemon.common.errors import UserError
from tests.daemon.reading.conftest import reader, table
from tests.daemon.reading.coordinates.test_placing import CORNERS, squares

from .rig import Rig, minute

CASES = [(0, 46.51234, 7.51234), (0, 46.61234, 7.61234), (0, 47.51234, 8.51234), (0, 12.51234, 1.51234)]
CASES += [(1, 46.51234, 8.51234)]
COUNTS = [[2, 0, 0, 1], [0, 1, 0, 0]]


def sql_source(folder, columns, rows):
    with closing(sqlite3.connect(folder / "theirs.sqlite")) as database, database:
        database.execute(f"CREATE TABLE t (time, {columns})")
        marks = ",".join("?" * len(rows[0]))
        database.executemany(
            f"INSERT INTO t VALUES ({marks})", [(str(minute(m)), *rest) for m, *rest in rows]
        )
    return {"type": "sql", "url": "sqlite:///theirs.sqlite", "table": "t", "grace": "0.2s"}


def stored(rig):
    return [snapshot.values.tolist() for snapshot in rig.stream._writer.scanned()][::-1]


def on_map(folder, source):
    (folder / "map.geojson").write_text(squares(CORNERS))
    return Rig(folder, source, graph="map.geojson", kind="count", layout="cases")


def assert_only_counts_are_kept(rig, caplog):
    rig.until(lambda: stored(rig) == COUNTS)
    assert "off the map" in caplog.text
    assert "1234" not in caplog.text
    assert not any(b".51234" in file.read_bytes() for file in rig.folder.glob("hotgraph.db*"))


def test_pushed_cases_are_placed(tmp_path, caplog):
    with on_map(tmp_path, {"type": "push"}) as rig:
        assert rig.post("time,lat,lon\n" + "".join(f"{minute(m)},{y},{x}\n" for m, y, x in CASES)).is_success
        assert_only_counts_are_kept(rig, caplog)


def test_cases_in_a_table_are_placed(tmp_path, caplog):
    with on_map(tmp_path, sql_source(tmp_path, "latitude, longitude", CASES)) as rig:
        assert_only_counts_are_kept(rig, caplog)


@pytest.mark.parametrize("broker", ["mqtt", "kafka"])
def test_cases_in_messages_are_placed(tmp_path, make_feed, broker, caplog):
    feed = make_feed(broker)
    with on_map(tmp_path, feed.source) as rig:
        feed.publish([json.dumps({"time": str(minute(m)), "lat": y, "lon": x}) for m, y, x in CASES])
        assert_only_counts_are_kept(rig, caplog)


STRATA = [(0, "7", 3, "f"), (0, "7", 3, "m")]


@pytest.mark.parametrize(("keys", "count"), [({"aggregate": "sum"}, 6), ({"where": "sex=m"}, 3)])
def test_strata_in_a_table_are_summed_or_chosen(tmp_path, keys, count):
    with Rig(tmp_path, sql_source(tmp_path, "node, value, sex", STRATA), kind="count", **keys) as rig:
        rig.until(lambda: rig.results)
        assert rig.stored[0][1] == count
        assert not rig.status.outcomes["rejected"]


def test_equal_strata_in_a_table_are_not_taken_for_repeats(tmp_path, caplog):
    with Rig(tmp_path, sql_source(tmp_path, "node, value, sex", STRATA), kind="count") as rig:
        rig.until(lambda: rig.status.outcomes["rejected"])
    assert "differ under 'sex'" in caplog.text and "--aggregate sum" in caplog.text


def test_strata_in_separate_messages_are_told_apart():
    stream = reader(kind="count", every="1d", where="age=all")
    rows = [{"time": "2024-01-01", "node": "a", "value": 3, "age": "all", "sex": sex} for sex in "fm"]
    readings = [one for row in rows for one in stream.readings(json.dumps(row).encode())]
    assert table(stream.read_rows(readings[:1] * 2, gather=True)) == {"2024-01-01 00:00": [3, None, None]}
    with pytest.raises(UserError, match=r"differ under 'sex'.* --aggregate sum.* --where sex=f"):
        stream.read_rows(readings, gather=True)


def test_a_doubt_about_a_batch_of_messages_loses_no_reading():
    rows = [{"time": f"2024-01-0{day}", "a": 3, "b": -9999, "c": 4} for day in (1, 2)]
    found = reader().readings_of([(json.dumps(row).encode(), None) for row in rows])
    assert [one and len(one) for one in found] == [None, 3]


def test_a_refused_request_stores_nothing_and_can_be_sent_again(tmp_path):
    body = "time,node,value,sex\n" + "".join(f"{minute(m)},{node},{n},{sex}\n" for m, node, n, sex in STRATA)
    with Rig(tmp_path, {"type": "push"}, kind="count") as rig:
        assert "differ under 'sex'" in rig.post(body).text
        rig.keys["aggregate"] = "sum"
        rig.restart()
        assert rig.post(body).is_success
        rig.until(lambda: rig.results)
        assert rig.stored[0][1] == 6
