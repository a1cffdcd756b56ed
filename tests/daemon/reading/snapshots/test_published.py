"""Tables as they are published: which column is what, and which rows count."""

import json

import numpy as np
import pytest

from hotgraph.daemon.common.errors import UserError
from tests.daemon.reading.conftest import read, reader

ONE, TWO = "2023-05-14 00:00", "2023-05-15 00:00"


LAYOUTS = [
    ("UID,FIPS,Lat,2019,5/14/23,5/15/23\n84,a,3.5,90,1,2\n85,b,4.5,90,3,4\n86,,0,0,9,9", {}),
    ("Cases, by place\nplace,2023-05-14,2023-05-15\nb,3,4\na,1,2", {"node_column": "place"}),
    (",14 May 2023,15 May 2023\na,1,2\nb,3,4", {}),
    ("id,X5.14.23,X5.15.23\na,1,2\nb,3,4", {"column_pattern": "X*"}),
    (
        "id,d134,d135\na,1,2\nb,3,4".replace("d1", "d2023-1"),
        {"column_pattern": "d*", "layout": "dates", "time_format": "%Y-%j"},
    ),
    ("date,N_a,N_b,R_a,R_b\n2023-05-14,1,3,7,7\n2023-05-15,2,4,7,7", {"column_pattern": "N_*"}),
    ("date,a flow,b flow\n2023-05-14,1,3\n2023-05-15,2,4", {"column_pattern": "* flow"}),
    ("date,sex,a,b\n2023-05-14,f,1,3\n2023-05-14,m,8,8\n2023-05-15,f,2,4", {"where": "sex!=m"}),
    ('"date" "a" "b"\n"1" "2023-05-14" 1 3\n"7" "2023-05-15" 2 4', {}),
    ("id,n_2023_05_14,n_2023_05_15\na,1,2\nb,3,4", {"column_pattern": "n_*"}),
    ("when,area,ward,value\n2023-05-14,N,a,1\n2023-05-14,N,b,3\n2023-05-15,N,a,2\n2023-05-15,N,b,4", {}),
    ("5/15/23,5/14/23,fips\n2,1,a\n4,3,b", {}),
    ("date,sex,a,b\n2023-05-14,F,1,3\n2023-05-15,f,2,4", {"where": "sex=f"}),
    ("a b\n2023-05-14 1 3\n2023-05-15 2 4", {}),
    ("date,A,B.0\n2023-05-14,1,3\n2023-05-15,2,4", {"loose_ids": True, "layout": "wide"}),
]


@pytest.mark.parametrize(("content", "keys"), LAYOUTS)
def test_layouts_of_the_same_data(content, keys):
    assert read(content, "ab", **keys) == {ONE: [1, 3], TWO: [2, 4]}


def test_a_saved_answer_of_prometheus():
    result = [{"metric": {"node": "a", "job": "x"}, "values": [[1684022400, "1"], [1684108800, "NaN"]]}]
    answer = json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})
    assert read(answer, "a") == {ONE: [1], TWO: [None]}


@pytest.mark.parametrize(
    ("content", "keys", "advice"),
    [
        ("time,node,% Observed,Mean Speed\n2023,a,100,55", {}, "or --value-column 'Mean Speed'"),
        ('time,node,"Cases (per 100,000)",n\n2023,a,1.5,3', {"kind": "count"}, "or --value-column n"),
        ("date,N_a,N_b,R_a,R_b\n2023,1,3,7,7", {}, r"--column-pattern 'N_\*' or --column-pattern 'R_\*'"),
        (
            "date,node,hh,n\n2023-05-14,a,8,20\n2023-05-14,a,9,20",
            {"value_column": "n"},
            "--time-column date,hh",
        ),
        (
            "date,site,zip,value\n2023,b,a,1\n2023,c,b,1\n2023,a,c,1",
            {},
            "--node-column site or --node-column zip",
        ),
        ("date,node,n\n2023,a,1", {"value_column": "n", "baseline_column": "n"}, "two roles"),
        ("date,node,age,n\n2023,a,old,1", {"where": "age=all"}, "no row is left .* 'age' holds 'old'"),
        ("date,Std,a,b\n2023-05-14,7,1,2\n2023-05-14,8,3,4", {}, "--time-column date,Std"),
        ("date,zip\n2023-05-01,a\n2023-05-02,a\n2203-05-03,a", {"kind": "count"}, "line 4: .* as zeros"),
        ("date,node,n\n2023,a,1", {"where": "age=all"}, "'age', but the columns are"),
        ("date,node,n\n2023,a,1\n2023,,2\n2023,,3", {}, "line 3: the id .* 2 of 3 rows"),
        (
            "".join(f"Remark no {i}\n" for i in range(120)) + "date,a\n2023,1\n",
            {},
            "first 100 lines; if line 121",
        ),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_doubt_is_refused_with_the_flag_for_each_reading(content, keys, advice):
    with pytest.raises(UserError, match=advice):
        read(content, **keys)


@pytest.mark.parametrize("name", ["Count (per hour)", "# cases", "Observed"])
def test_a_count_keeps_its_usual_names(name):
    assert read(f"date,node,{name},note\n2023-05-14,a,4,x", "a", kind="count") == {ONE: [4]}


@pytest.mark.parametrize("extra", ["2020", "epiweek"])
def test_the_index_of_a_data_frame_stays_the_time(extra):
    assert read(f",node,value,{extra}\n2023-05-14,a,4,19", "a") == {ONE: [4]}


def test_a_column_that_numbers_the_rows_is_no_rival_for_the_nodes():
    assert read("id,date,site,value\n1,2023-05-14,3,7\n2,2023-05-14,1,8\n3,2023-05-14,2,9", "123") == {
        ONE: [8, 9, 7]
    }


def strata(*rows):
    return "date,node,group,cases\n" + "".join(f"2023-05-14,a,{row}\n" for row in rows)


@pytest.mark.parametrize(
    ("rows", "advice", "may_sum"),
    [
        (["f,2", "m,3", "Both sexes,5"], "--where 'group=Both sexes'", False),
        (["F,2", "M,3", "T,5"], "--where group=T", False),
        (["8,20", "9,30"], "--time-column date,group", False),
        (["08:15,20", "08:30,30"], "--time-column date,group", False),
        (["f,2", "m,3"], "--where group=f", True),
        (["f,2", "f,3"], "--aggregate last", False),
    ],
)
def test_a_sum_is_advised_only_for_parts(rows, advice, may_sum):
    with pytest.raises(UserError, match=advice) as refusal:
        read(strata(*rows), kind="count")
    assert ("--aggregate sum" in str(refusal.value)) == may_sum


def test_a_total_is_never_added_to_its_parts():
    content = strata("all,5", "f,2", "m,3")
    with pytest.raises(UserError, match=r"twice.* --where group=all"):
        read(content, "a", kind="count", aggregate="sum")
    for where in (["group=all"], ["group!=all"], ["group=f", "group=m"]):
        assert read(content, "a", kind="count", aggregate="sum", where=where) == {ONE: [5]}


def test_a_filter_drops_messages_quietly():
    stream = reader(where="group=f")
    assert stream.readings(b'{"time": 1704067200, "node": "a", "group": "m", "value": 1}') == []


def test_a_denominator_shares_out_each_snapshot_s_cases():
    content = "date,node,cases,tests\n2023,a,6,100\n2023,b,2,300\n2023,c,9,\n2024,a,6,300\n2024,b,2,100"
    first, second = reader(kind="count", denominator_column="tests").read_bytes(content.encode())
    np.testing.assert_allclose([first.baseline, second.baseline], [[2, 6, np.nan], [6, 2, np.nan]])
    np.testing.assert_equal(first.values, [6, 2, np.nan])


def test_gathered_messages_keep_their_denominators():
    stream = reader("ab", kind="count", every="1d", denominator_column="tests")
    readings = stream.readings(b"date,node,cases,tests\n2023,a,6,100\n2023,b,2,300")
    assert [snapshot.baseline.tolist() for snapshot in stream.read_rows(readings)] == [[2, 6]]


def daily(values):
    return "date,a,b,c,d\n" + "".join(f"2023-05-{day:02},{values(day)}\n" for day in range(1, 29))


@pytest.mark.parametrize(
    ("content", "keys", "warning"),
    [
        (daily(lambda day: f"{day},{3 * day},{day // 2},{day - 5 * (day == 9)}"), {}, "hardly ever fall"),
        (daily(lambda day: f"{day % 2},{day % 3},1,{-day % 3}"), {"cumulative": True}, "fall too often"),
        (daily(lambda day: "100,100,100,100"), {}, "every value is 100"),
        (
            daily(lambda day: f"{day % 2 + 9},7,{day % 3 + 1},{day % 2 + day % 3 + 17}"),
            {},
            "'d' holds the sum",
        ),
        (
            daily(lambda day: f"{day % 2},1,2,3") + "1932-05-01,1,1,1,1",
            {},
            "line 30: the time 1932-05-01 is 91",
        ),
        ("date,node,cases,people\n2023,a,1,500\n2023,b,2,90", {}, "--denominator-column people"),
        ("date,node,value,cases\n2023,a,1,2", {}, "--value-column value or --value-column cases"),
        ("date,onset,node,cases\n2023,2022-12-01,a,1\n2023,2022-12-02,b,2", {}, "or --time-column onset"),
        ("date,node,cases\n2023,a,1\n2023,b,2\n2023,,3", {}, "skipped 1 row with no id"),
        ("J,KW,node\n2023,8,a", {"time_column": "J", "layout": "cases"}, "--time-column J,KW"),
        ("date,node,cases,new_cases\n2023,a,9,1", {}, "or --value-column new_cases"),
        ("date,node,cases\n14/05,a,9", {"time_format": "%d/%m"}, "has no year"),
        (strata("8,20", "9,30"), {"aggregate": "sum"}, "--time-column date,group"),
        (strata("f,2", "m,3"), {"where": ["group=f", "group=n"]}, "no row has 'n'"),
        (
            "date,a,b\n2023,1,2",
            {"layout": "wide", "value_column": "a"},
            "--value-column (value_column) has no",
        ),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_what_makes_no_sense_is_said(content, keys, warning, caplog):
    read(content, "abcd", kind="count", **keys)
    (record,) = caplog.records
    assert warning in record.getMessage()


def test_running_totals_are_noticed_across_files_and_said_once(caplog):
    stream = reader(kind="count")
    for day in range(1, 20):
        stream.read_bytes(f"date,a,b,c\n2023-05-{day:02},{day},{2 * day},{day + 4}".encode())
    assert caplog.text.count("--cumulative") == 1


@pytest.mark.parametrize("seed", range(10))
def test_ordinary_counts_raise_no_doubt(seed, caplog):
    random = np.random.default_rng(seed)
    read(daily(lambda day: ",".join(map(str, random.poisson(0.1 * 3**seed, 4)))), "abcd", kind="count")
    assert not caplog.text
