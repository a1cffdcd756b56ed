"""Several measures in one input read as each would alone."""

import json
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotgraph.daemon.common.errors import UserError
from hotgraph.daemon.reading import by_measure

from ..conftest import read, reader, table
from ..test_principles import advice, complaint, text

MEASURES = ["flu", "pm2.5", "a/b"]
HEAD = ["date", "node", "what", "value"]
DAYS = [str(date(2024, 2, 27) + timedelta(days)) for days in range(4)]
rows_of_measures = st.dictionaries(
    st.tuples(*map(st.sampled_from, (DAYS, "abc", MEASURES))), st.integers(0, 30), min_size=1
).map(lambda cells: [[*key, value] for key, value in cells.items()])


def apart(series):
    found = {}
    for snapshot in series:
        assert snapshot.values.shape == (len(snapshot.measures), 3)
        for name, part in by_measure(snapshot).items():
            found.setdefault(name, []).append(part)
    return {name: table(parts) for name, parts in found.items()}


def measures(content, **keys):
    return apart(reader(**keys).read_bytes(content.encode(), "data.csv"))


@settings(max_examples=60)
@given(rows_of_measures, st.sampled_from([{}, {"every": "7d", "aggregate": "max"}, {"kind": "count"}]))
def test_each_measure_reads_as_it_does_alone(rows, keys):
    content = text(HEAD, rows)
    alone = {row[2]: read(content, where=f"what={row[2]}", **keys) for row in rows}
    assert measures(content, measure_column="what", **keys) == alone


@settings(max_examples=40)
@given(rows_of_measures)
def test_every_form_of_table_gives_the_same(rows):
    cells, names = (
        {tuple(row[:3]): row[3] for row in rows},
        sorted({row[2] for row in rows} | {"flu", "pm2.5"}),
    )
    long = measures(text(HEAD, rows), measure_column="what")
    by_value = [[*key, *(cells.get((*key, m), "") for m in names)] for key in {key[:2] for key in cells}]
    assert measures(text(["date", "node", *names], by_value), value_column=names) == long
    by_node = [[d, m, *(cells.get((d, n, m), "") for n in "abc")] for d, m in {key[::2] for key in cells}]
    assert measures(text(["date", "what", *"abc"], by_node), measure_column="what") == long
    stream = reader(measure_column="what", every="1d")
    messages = [(json.dumps(dict(zip(HEAD, row, strict=True))).encode(), None) for row in rows]
    gathered = [one for data, _ in messages for one in stream.readings(data)]
    assert apart(stream.read_rows(gathered, gather=True)) == long


def test_a_column_for_each_date_may_have_a_measure_for_each_row():
    found = measures("node,what,2024-01-01,2024-01-02\na,x,1,2\na,y,3,4", measure_column="what")
    assert [[values[0] for values in found[name].values()] for name in "xy"] == [[1, 2], [3, 4]]


ROADS = "time,node,speed,flow\n2024-01-01 08:00,a,50,10\n2024-01-01 08:30,a,70,20\n"
OF_ROADS = {"value_column": "speed,flow", "every": "1h", "measures": {"flow": {"kind": "count"}}}


def test_each_is_gathered_and_checked_by_its_own_kind():
    found = measures(ROADS, **OF_ROADS)
    assert [found[name]["2024-01-01 08:00"][0] for name in ("speed", "flow")] == [60, 30]
    assert measures(ROADS.replace("50", "-50"), **OF_ROADS)["speed"]["2024-01-01 08:00"][0] == 10
    with pytest.raises(UserError, match=r"line 2, node 'a' \(measure 'flow'\): -10 is a negative count"):
        measures(ROADS.replace("10", "-10"), **OF_ROADS)
    found = measures(ROADS.replace("10", "-10"), **OF_ROADS, invalid="missing")
    assert [found[name]["2024-01-01 08:00"][0] for name in ("speed", "flow")] == [60, 20]


def test_each_has_its_own_rows_for_the_database():
    (snapshot,) = reader(**OF_ROADS).read_bytes(ROADS.encode())
    origins = {name: part.origin for name, part in by_measure(snapshot).items()}
    assert {name: (one.aggregate, one.rows[["node", "value"]].tolist()) for name, one in origins.items()} == {
        "flow": ("sum", [(0, 10), (0, 20)]),
        "speed": ("mean", [(0, 50), (0, 70)]),
    }


def test_a_value_column_may_have_a_comma_in_its_name():
    content = 'time,node,"speed, mean",flow\n2024-01-01,a,1,2'
    assert read(content, value_column="speed, mean") == {"2024-01-01 00:00": [1, None, None]}
    assert list(measures(content, value_column=["speed, mean", "flow"])) == ["flow", "speed, mean"]


def test_cases_are_zero_for_every_measure_that_the_stream_knows():
    keys = {"kind": "count", "layout": "cases", "measure_column": "what", "every": "1d"}
    stream = reader(**keys, measures={"rare": {}})
    found = apart(
        stream.read_bytes(b"date,node,what\n2024-01-01,a,flu\n2024-01-01,a,flu\n2024-01-03,b,polio")
    )
    assert {name: list(days.values()) for name, days in found.items()} == {
        "flu": [[2, 0, 0], [0, 0, 0], [0, 0, 0]],
        "polio": [[0, 0, 0], [0, 0, 0], [0, 1, 0]],
        "rare": [[0, 0, 0]] * 3,
    }
    restarted = reader(memory=json.loads(json.dumps(stream.memory)), **keys)
    later = apart(restarted.read_bytes(b"date,node,what\n2024-01-04,c,flu"))
    assert later["polio"] == {"2024-01-04 00:00": [0, 0, 0]}


def test_the_zeros_of_a_table_start_at_a_measures_first_row():
    rows = [[DAYS[0], "a", "old", 1], [DAYS[1], "a", "new", 2], [DAYS[3], "a", "old", 3]]
    found = measures(text(HEAD, rows), kind="count", measure_column="what", absent="zero", every="1d")
    assert [[values[0] for values in found[name].values()] for name in found] == [[1, 0, 0, 3], [2, 0, 0]]


def test_running_totals_are_kept_for_each():
    rows = [[day, "a", "x", 10 * i] for i, day in enumerate(DAYS)] + [
        [DAYS[i], "a", "y", i * i] for i in (2, 3)
    ]
    found = measures(text(HEAD, rows), kind="count", measure_column="what", cumulative=True)
    assert [[values[0] for values in found[name].values()] for name in "xy"] == [[10, 10, 10], [5]]


def test_a_denominator_serves_the_counts():
    content = b"date,node,x,y,heat,tests\n2024-01-01,a,1,6,20,100\n2024-01-01,b,3,2,21,300"
    keys = {
        "value_column": "x,y,heat",
        "denominator_column": "tests",
        "measures": {"heat": {"kind": "reading"}},
    }
    (snapshot,) = reader("ab", kind="count", **keys).read_bytes(content)
    assert snapshot.measures == ("heat", "x", "y")
    np.testing.assert_equal(snapshot.baseline, [[np.nan, np.nan], [1, 3], [2, 6]])


def test_a_constant_measure_with_its_own_unit_raises_no_doubt(caplog):
    rows = [
        [day, node, *one] for day in DAYS for node in "abc" for one in (("up", 100, "%"), ("lag", 3, "s"))
    ]
    assert list(measures(text([*HEAD, "unit"], rows), measure_column="what")) == ["lag", "up"]
    assert not caplog.text


def test_a_mark_for_missing_is_judged_against_its_own_measure(caplog):
    rows = [[day, "a", *one] for day in DAYS for one in (("flow", 20_000), ("speed", 60))]
    measures(text(HEAD, [*rows, [DAYS[0], "b", "speed", 9999]]), measure_column="what")
    assert "measure 'speed': 9999 looks like a mark" in caplog.text


@pytest.mark.parametrize(
    ("content", "way"),
    [
        ("date,node,disease,cases\n2024-01-01,a,flu,1\n2024-01-01,a,polio,1", {"measure_column": "disease"}),
        (
            "date,node,disease,sex,cases\n2024-01-01,a,flu,f,1\n2024-01-01,a,flu,m,1\n2024-01-01,a,polio,f,1",
            {"measure_column": "disease", "aggregate": "sum"},
        ),
        ("date,node,flu,polio\n2024-01-01,a,1,2", {"value_column": "flu,polio"}),
    ],
)
def test_a_table_of_several_is_told_how_to_read_them(content, way):
    assert way in advice(complaint(content))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"value_column": "speed,flw"}, "has no measure 'flw'; the measures are 'speed'"),
        ({"value_column": "sped,flw"}, "value_column is 'sped,flw', but the columns are .*'speed', 'flow'"),
        ({"value_column": "speed,flow", "measures": {"sped": {}}}, "the measures are 'flow', 'speed'"),
        ({"value_column": "speed", "measures": {"speed": {}}}, "with --measure-column"),
        ({"value_column": "speed,flow", "measure_column": "node"}, "goes with one value_column"),
        (
            {"value_column": "speed", "measure_column": "kind"},
            "measure_column is 'kind', but the columns are",
        ),
        ({"value_column": "speed", "measure_column": "speed"}, "cannot have two roles"),
    ],
)
def test_a_wrong_setting_is_told_what_would_be_right(write, keys, cause):
    with pytest.raises(UserError, match=cause):
        reader(**keys).read_path(write("roads.csv", ROADS), whole=True)


def test_a_live_stream_waits_for_a_measure_unless_it_looks_misspelt(caplog):
    assert list(measures(ROADS, value_column="speed,flow,queue")) == ["flow", "speed"]
    assert not caplog.text
    measures(text(HEAD, [[DAYS[0], "a", "latency", 1]]), measure_column="what", measures={"latncy": {}})
    assert "has no measure 'latncy'; the measures are 'latency'" in caplog.text


def test_cells_that_name_no_measure_are_counted_or_refused(caplog):
    rows = [[DAYS[0], node, name, 1] for node, name in zip("abc", ["flu", "Flu", ""], strict=True)]
    assert list(measures(text(HEAD, rows), measure_column="what")) == ["Flu", "flu"]
    assert "skipped 1 row with no measure" in caplog.text and "write them alike" in caplog.text
    with pytest.raises(UserError, match="over the limit of 200 measures under 'what'"):
        measures(text(HEAD, [[DAYS[0], "a", f"m{i}", 1] for i in range(201)]), measure_column="what")
