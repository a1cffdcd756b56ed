"""However a table is dressed up, the result is the same, or a message names the cause and what mends it."""

import logging
import re
import shlex
from contextlib import contextmanager
from datetime import date, timedelta
from logging.handlers import BufferingHandler

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotgraph.daemon.common.errors import UserError
from hotgraph.daemon.reading import Reader, ReadOptions, read_network
from hotgraph.detectors.settings import Settings

from .conftest import edges, read

NODES = "abcd"
HEAD = ["date", "node", "cases"]
quick = settings(max_examples=30)


@st.composite
def tables(draw, least=0):
    """Rows of date, node and count."""
    days = [str(date(2024, 2, 27) + timedelta(days)) for days in range(draw(st.integers(1, 4)))]
    return [[day, node, draw(st.integers(least, least + 9))] for day in days for node in NODES]


def text(head, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [head, *rows])


def counts(content, **keys):
    return read(content, NODES, kind="count", **keys)


@contextmanager
def warnings():
    handler, said = BufferingHandler(1000), []
    logging.root.addHandler(handler)
    try:
        yield said
    finally:
        logging.root.removeHandler(handler)
        said += [record.getMessage() for record in handler.buffer if record.levelno >= logging.WARNING]


def complaint(content, **keys):
    with warnings() as said:
        try:
            counts(content, **keys)
        except UserError as error:
            return str(error)
    return "\n".join(said)


def advice(message):
    """Each way that the message suggests, as settings."""
    ways = []
    for clause in re.findall(r"use (--.*?) \(\w+ [^;]*in a config\)", message):
        for way in clause.split(" or "):
            keys = {}
            for flag in re.split(r" (?=--)", way):
                name, *value = shlex.split(re.sub(r"^(--[\w-]+)=", r"\1 ", flag))
                keys.setdefault(name[2:].replace("-", "_"), []).append(value[0] if value else True)
            ways.append({key: all if key in ("where", "missing") else all[0] for key, all in keys.items()})
    return ways


@quick
@given(tables(), st.sampled_from(["age", "sex", "Altersgruppe", "k"]), st.integers(2, 4), st.randoms())
def test_strata_are_never_taken_for_repeats(rows, name, parts, random):
    strata = [[*row, label] for row in rows for label in "pqrs"[:parts]]
    random.shuffle(strata)
    content = text([*HEAD, name], strata)
    message = complaint(content)
    assert f"differ under {name!r}" in message
    assert {"aggregate": "sum"} in advice(message)
    assert counts(content, aggregate="sum") == counts(
        text(HEAD, [[*row[:2], parts * row[2]] for row in rows])
    )


@quick
@given(tables(), st.data())
def test_rows_that_are_equal_in_every_column_count_once(rows, data):
    repeats = data.draw(st.lists(st.sampled_from(rows), max_size=5))
    assert counts(text([*HEAD, "age"], [[*row, "all"] for row in rows + repeats])) == counts(text(HEAD, rows))


@quick
@given(tables(), st.sampled_from(["note", "x", "rate", "county", "id"]), st.integers(0, 3), st.data())
def test_a_column_that_says_nothing_changes_nothing(rows, name, place, data):
    cells = st.text("xyz 01.", max_size=4) | st.floats(0, 9).map(str)
    wider = [[*row[:place], data.draw(cells), *row[place:]] for row in rows]
    assert counts(text([*HEAD[:place], name, *HEAD[place:]], wider)) == counts(text(HEAD, rows))


@quick
@given(tables(40), st.sampled_from(["Total", "0", "99", "", "zusammen"]), st.integers(0, 3))
def test_a_total_is_never_added_to_its_parts_in_silence(rows, label, unknown):
    strata = [
        [day, node, count, age]
        for day, node, young in rows
        for age, count in (("17", young), ("64", 30), (label, young + 30 + unknown))
    ]
    content = text([*HEAD, "age"], strata)
    (way,) = advice(complaint(content, aggregate="sum"))
    assert counts(content, **way) == counts(text(HEAD, [[*row[:2], row[2] + 30 + unknown] for row in rows]))


@quick
@given(
    tables(1),
    st.sampled_from([("valid", "1", "0"), ("status", "ok", "deleted"), ("qc", "", "FAIL")]),
    st.data(),
)
def test_a_row_that_does_not_count_is_named(rows, flag, data):
    name, good, bad = flag
    broken = data.draw(st.sampled_from(rows))
    content = text([*HEAD, name], [[*row, bad if row is broken else good] for row in rows])
    without, with_it = advice(complaint(content))
    assert counts(content, **without) == counts(text(HEAD, [row for row in rows if row is not broken]))
    assert counts(content, **with_it) == counts(text(HEAD, rows))


def test_a_flag_on_a_row_with_no_reading_is_no_fault(caplog):
    content = "date,node,cases,valid\n2024-01-01,a,3,1\n2024-01-01,b,,0\n2024-01-01,c,-9,0"
    assert counts(content, missing="-9") == {"2024-01-01 00:00": [3, None, None, None]}
    assert not caplog.text


def test_a_list_of_cancellations_is_read_as_it_is(caplog):
    content = "date,node,status\n2024-01-01,a,cancelled\n2024-01-01,a,cancelled"
    assert counts(content, layout="cases") == {"2024-01-01 00:00": [2, 0, 0, 0]}
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("ok", ["0", "17"]),
        ("unit", ["ICU", "ward"]),
        ("zone", ["WEST", "EAST"]),
        ("units_sold", ["3", "4"]),
        ("measurement_id", ["m1", "m2"]),
        ("status", ["provisional", "final"]),
    ],
)
def test_a_column_that_only_sounds_telling_raises_no_doubt(name, cells, caplog):
    rows = [[f"2024-01-01 0{hour}:00", "a", hour + 1, cell] for hour, cell in enumerate(cells)]
    assert counts(text([*HEAD, name], rows), every="1d") == {"2024-01-01 00:00": [3, None, None, None]}
    assert not caplog.text


def test_what_only_resembles_a_line_with_no_data_is_kept_or_named(load):
    assert len(load("source,target\n#tea,#milk\n#milk,#sugar").graph) == 3
    assert len(load("link,from,to\n0,5N,6S\n1,6S,7N").graph) == 3
    with pytest.raises(UserError, match="line 3: has 1 cell"):
        load("source,target\nBern,Thun\nChur")


def test_a_column_with_no_name_tells_rows_apart_unless_it_comes_first_and_numbers_them():
    assert "differ under 'column 3'" in complaint("date,node,,cases\n2024-01-01,a,f,5\n2024-01-01,a,m,5")
    assert counts(",date,node,cases\n0,2024-01-01,a,5\n1,2024-01-01,a,5")["2024-01-01 00:00"][0] == 5


def test_half_hours_of_a_day_are_neither_a_clock_nor_kinds_of_row():
    rows = [["2024-01-01", "a", period % 5, period] for period in range(1, 49)]
    assert advice(complaint(text([*HEAD, "period"], rows))) == [{"aggregate": "sum"}]


def test_cases_by_two_dates_can_be_summed_by_either():
    rows = [[f"2024-01-0{i}", f"2024-01-0{j}", "a", i] for i in (3, 4) for j in (1, 2)]
    ways = advice(complaint(text(["reported", "onset", "node", "cases"], rows)))
    assert ways == [{"time_column": name, "aggregate": "sum"} for name in ("reported", "onset")]


NO_DATA = ["End", "Source: the office, 2024", "# checked", "(12 rows)", "---", "* provisional,,", "", ",,"]


@quick
@given(tables(), st.lists(st.tuples(st.integers(0, 20), st.sampled_from(NO_DATA)), max_size=3))
def test_lines_that_are_no_data_are_skipped_anywhere(rows, extra):
    lines = text(HEAD, rows).splitlines()
    for place, line in extra:
        lines.insert(place, line)
    assert counts("\n".join(lines)) == counts(text(HEAD, rows))


@quick
@given(st.lists(st.tuples(st.integers(1, 9), st.sampled_from(NO_DATA[:5])), max_size=3))
def test_they_are_skipped_in_edge_lists_and_node_tables_too(tmp_path_factory, extra):
    paths = []
    for name, content in (
        ("g.csv", "from,to,km\na,b,1\nb,c,2"),
        ("n.csv", "id,name,pop\na,A,1\nb,B,2\nc,C,4"),
    ):
        lines = content.splitlines()
        for place, line in extra:
            lines.insert(place, line)
        paths.append(tmp_path_factory.getbasetemp() / name)
        paths[-1].write_text("\n".join(lines))
    network = read_network(paths[0], ReadOptions(nodes=paths[1]))
    assert edges(network) == {frozenset("ab"), frozenset("bc")}
    assert network.population.tolist() == [1, 2, 4]


def twelve(hour):
    return f"{(hour - 1) % 12 + 1}:00"


CLOCKS = [
    lambda hour: f"{hour:02}:00",
    lambda hour: f"{hour:02}00",
    lambda hour: f"{hour:02}:00-{hour + 1:02}:00",
    lambda hour: f"{twelve(hour)} {'AP'[hour > 11]}M",
    lambda hour: f"{twelve(hour)}-{twelve(hour + 1)}{'AP'[10 < hour < 23]}M",
]


@settings(max_examples=60)
@given(st.sets(st.integers(0, 23), min_size=2), st.sampled_from(CLOCKS), st.booleans())
def test_a_time_may_be_spread_over_columns(hours, clock, as_columns):
    hours, day = sorted(hours), "2024-02-29"
    if as_columns:
        content = text(["node", "date", *map(clock, hours)], [[node, day, *hours] for node in NODES])
    else:
        content = text(["date", "time", *NODES], [[day, clock(hour), *[hour] * 4] for hour in hours])
    ways = advice(complaint(content)) if as_columns and clock is CLOCKS[1] else []
    keys = next((way for way in ways if "layout" in way), {})
    assert counts(content, **keys) == {f"{day} {hour:02}:00": [hour] * 4 for hour in hours}


@pytest.mark.parametrize(
    ("content", "keys", "times"),
    [
        ("date,time,a\n2024-01-15,30,1\n2024-01-15,100,1", {}, ["01-15 00:30", "01-15 01:00"]),
        ("date,hour,a\n2024-01-15,12,1\n2024-01-15,24,1", {"every": "1d"}, ["01-15 00:00"]),
        (
            "end,a\n2024-01-15 12:00,1\n2024-01-16 00:00,1",
            {"every": "1d", "stamped_at": "end"},
            ["01-15 00:00"],
        ),
        (
            "date,h,a\n2024-01-15,8,1\n2024-01-15,8.5,1",
            {"time_column": "date,h"},
            ["01-15 08:00", "01-15 08:30"],
        ),
        ("year,doy,hour,a\n2024,60,7,1", {}, ["02-29 07:00"]),
        ("date,time,half,a\n2024-01-15,9:00,PM,1", {}, ["01-15 21:00"]),
        ("node,year,Q1,Q2\na,2024,1,1", {}, ["01-01 00:00", "04-01 00:00"]),
        ("geo,2024 [YR2024],2025 [YR2025]\na,1,2", {}, ["01-01 00:00", "01-01 00:00"]),
        ("unit,geo\\TIME\t2024-W01 \t2024-W02\nNR,a\t4 p\t: ", {}, ["01-01 00:00", "01-08 00:00"]),
    ],
)
def test_ordinary_spellings_of_time(content, keys, times):
    assert [time[5:] for time in counts(content, **keys)] == times


ZONES = {"EST": -5, "CST": -6, "UTC": 0, "+01:00": 1, "Asia/Tokyo": 9}


@quick
@given(
    st.lists(st.sampled_from(list(ZONES)), min_size=2, max_size=4, unique=True), st.sampled_from(["tz", "z9"])
)
def test_a_column_of_zones_shifts_the_times(zones, name):
    rows = [
        [f"2024-01-15 {10 + ZONES[zone]:02}:00", node, 1, zone]
        for node, zone in zip(NODES, zones, strict=False)
    ]
    assert list(counts(text(["time", "node", "cases", name], rows))) == ["2024-01-15 10:00"]


@quick
@given(tables(40), st.sampled_from([-9999, -999.9, -999.25, -99, 9999, 32767]), st.data())
def test_a_mark_for_missing_is_pointed_out(rows, mark, data):
    data.draw(st.sampled_from(rows))[2] = mark
    way = advice(complaint(text(HEAD, rows)))[0]
    assert counts(text(HEAD, rows), **way) == counts(
        text(HEAD, [[*r[:2], "" if r[2] == mark else r[2]] for r in rows])
    )


TWISTS = [
    lambda head, rows: (
        [*head, "age", "rate"],
        [[*r[:2], r[2] + i, f"a{i}", r[2] / 7] for r in rows for i in (0, 1)],
    ),
    lambda head, rows: ([*head[:2], "n", "m"], [[*row, 3] for row in rows]),
    lambda head, rows: (head, [[f"0{row[0][6]}/0{row[0][9]}/2024", *row[1:]] for row in rows]),
    lambda head, rows: (head, [[row[0], row[1].upper(), *row[2:]] for row in rows]),
    lambda head, rows: (head, [[*rows[0][:2], "x", *rows[0][3:]], *rows[1:]]),
    lambda head, rows: ([*head, "note"], [[*rows[0], "late"], *rows[1:]]),
    lambda head, rows: ([*head, "slot"], [[*row, clock] for row in rows for clock in ("08:00", "09:00")]),
]


@settings(max_examples=100)
@given(tables(1), st.lists(st.sampled_from(TWISTS), min_size=1, max_size=2, unique=True))
def test_any_advice_reads_the_file_and_keeps_it_whole(rows, twists):
    head, twisted = HEAD, rows
    for twist in twists:
        head, twisted = twist(head, twisted)
    content = text(head, twisted)
    message = complaint(content)
    for way in advice(message):
        values = [value for snapshot in counts(content, **way).values() for value in snapshot]
        assert sum(value is not None for value in values) >= 0.75 * len(rows), way
    assert all(
        quoted in content
        for quoted in re.findall(r"(?<!\w)'([^']+)'", message.partition("use --")[0])
        if quoted not in NODES
    )


@quick
@given(tables(1), st.permutations([("all", 3), ("young", 1), ("old", 2)]))
def test_the_advice_on_strata_with_a_total_is_to_keep_it(rows, ages):
    rows[0][2] = 500
    strata = [[day, node, share * count, age] for day, node, count in rows for age, share in ages]
    assert advice(complaint(text([*HEAD, "age"], strata))) == [{"where": ["age=all"]}]


def test_age_bands_that_overlap_are_not_added_in_silence():
    bands = {"00_59": 7, "60+": 5, "00_29": 3, "30_59": 4, "60_79": 1, "80+": 4}
    content = text([*HEAD, "age"], [["2024-01-01", "a", count, band] for band, count in bands.items()])
    (way,) = advice(complaint(content, aggregate="sum"))
    assert counts(content, aggregate="sum", **way)["2024-01-01 00:00"][0] == 12
    touching = text([*HEAD, "age"], [["2024-01-01", "a", 3, band] for band in ("0-5", "5-10", "10+")])
    assert not complaint(touching, aggregate="sum")


@pytest.mark.parametrize(
    ("head", "row", "ways"),
    [
        ("Jahr,Monat,Tag,Stunde,a", "2024,1,15,{0},{0}", [{"time_column": "Jahr,Monat,Tag,Stunde"}]),
        ("YR,MO,DA,HR,a", "2024,1,15,{0},{0}", [{"time_column": "YR,MO,DA,HR"}]),
        ("Datum,Stunde,a", "240115,0{0},{0}", [{"time_column": "Datum,Stunde", "time_format": "%y%m%d"}]),
        (
            "Date Local,Time Local,Date GMT,Time GMT,node,value",
            "2024-01-15,0{0}:00,2024-01-15,0{0}:00,a,{0}",
            [{"time_column": "Date Local,Time Local"}, {"time_column": "Date GMT,Time GMT"}],
        ),
    ],
)
def test_advice_on_a_spread_time_keeps_every_hour(head, row, ways):
    content = "\n".join([head, row.format(1), row.format(2)])
    assert advice(complaint(content)) == ways
    for way in ways:
        found = {time: values[0] for time, values in counts(content, **way).items()}
        assert found == {"2024-01-15 01:00": 1, "2024-01-15 02:00": 2}


@pytest.mark.parametrize("names", ["X0100,X0200", "volume_01,volume_02"])
def test_no_advice_keeps_one_hour_of_several_columns(names):
    content = f"node,date,{names}\na,2024-01-15,1,2"
    (way,) = advice(complaint(content))
    assert list(counts(content, **way)) == ["2024-01-15 01:00", "2024-01-15 02:00"]


def test_the_total_of_a_row_of_hours_is_not_offered_as_its_population():
    rows = [[node, "2024-01-15", 30 + i, 4, 34 + i] for i, node in enumerate(NODES)]
    assert not complaint(text(["node", "date", "hr_0", "hr_1", "total"], rows))


def test_periods_of_a_year_are_offered_as_part_of_the_time():
    content = "node,year,period,value\na,2023,M11,1\na,2023,M12,2"
    assert list(counts(content, **advice(complaint(content))[0])) == ["2023-11-01 00:00", "2023-12-01 00:00"]


@pytest.mark.parametrize(
    ("content", "keys", "time"),
    [
        ("year,month,day,time,a\n2024,1,15,830,1", {}, "08:30"),
        ("Year,DOY,Time,a\n2024,15,08:30,1", {}, "08:30"),
        ("date,heure,a\n15/01/2024,08h30,1", {}, "08:30"),
        ("date,a\n15JAN2024:08:30:00,1", {}, "08:30"),
        ("time,a\n15.01.2024 00:00 - 15.01.2024 01:00,1", {}, "00:00"),
        ("time,a\n2024011508,1\n2024011524,1", {"time_format": "%Y%m%d%H", "every": "1d"}, "00:00"),
        ("time (UTC),a\n2024-01-15 08:30,1", {"timezone": "America/New_York"}, "08:30"),
        ('"Date Time, GMT-05:00",a\n2024-01-15 03:30,1', {}, "08:30"),
        ("date_utc,a\n2024-01-15,1", {"timezone": "America/New_York"}, "05:00"),
        ("time,node,value,zone\n2024-01-15 03:30,a,1,UTC-5\n2024-01-15 02:30,b,1,-0600", {}, "08:30"),
        ("time,node,value,utc_offset_hours\n2024-01-15 03:30,a,1,-5", {}, "08:30"),
    ],
)
def test_further_spellings_of_one_time(content, keys, time):
    assert list(counts(content, **keys)) == [f"2024-01-15 {time}"]


@pytest.mark.parametrize("name", ["utc_offset", "offset"])
def test_offsets_in_minutes_are_named_and_not_taken_for_hours(name):
    content = f"time,node,value,{name}\n2024-01-15 05:00,a,1,-300\n2024-01-15 04:00,b,2,-360"
    assert f"{name!r} holds '-300', '-360'" in complaint(content)


def test_no_advice_overrules_a_pattern_or_quotes_a_made_up_time():
    assert "unix" not in complaint("time,a\n2024011599,1", time_format="%Y%m%d%H")
    assert "1970" not in complaint("date,a\n2024-01-15,1\nYTD,2")


@pytest.mark.parametrize(
    "footer", ["Total,,6,", 'Footnotes:\n1,"Counts are provisional."', "End of file,,,", "Sum,,6,\nEnd"]
)
def test_footers_under_a_table_that_begins_with_its_nodes(footer):
    content = f"node,date,cases,note\na,2024-01-15,1p,\nb,2024-01-15,2†,\nc,2024-01-15,3,\n{footer}"
    assert counts(content) == {"2024-01-15 00:00": [1, 2, 3, None]}
    assert not complaint(content)


def test_a_row_of_data_with_an_empty_first_cell_is_no_header():
    content = "Notes\tCounty\tMonth Code\tcases\n\ta\t2024/01\t4\n\tb\t2024/01\t5"
    assert counts(content) == {"2024-01-01 00:00": [4, 5, None, None]}


def test_a_mark_for_missing_is_pointed_out_in_baselines_and_coordinates(load, caplog):
    content = "time,node,value,tests\n2024-01-15,a,3,999999\n2024-01-15,b,4,40\n2024-01-15,c,5,50"
    assert advice(complaint(content, denominator_column="tests")) == [{"missing": ["999999"]}]
    load("id,x,y\na,400100,5000100\nb,400200,5000100\nc,-9999,-9999")
    assert "-9999, -9999 is taken as the true position of 'c'" in caplog.text


@pytest.mark.parametrize("units", [",,m", "-,-,km", "id,id,m"])
def test_a_row_of_units_is_no_node_of_an_edge_list(load, units):
    assert load(f"from,to,length\n{units}\na,b,1\nb,c,2").graph.ids == ("a", "b", "c")
    assert load("from,to,length\nz,z,\na,b,1\nb,c,2").graph.ids == ("a", "b", "c", "z")


@pytest.mark.parametrize("content", ["1,a,b\n2,b,c\n3,c,d", "a to b\nb to c\nc to d"])
def test_ids_in_the_third_column_of_an_edge_list_are_not_ignored(load, content):
    with pytest.raises(UserError, match="has ids in its third column too") as refusal:
        load(content)
    assert not any("source_column" in way for way in advice(str(refusal.value)))


def test_flags_and_fractions_are_not_offered_as_the_ends_of_edges(load):
    with pytest.raises(UserError) as refusal:
        load("fbus,tbus,r,x,kind\n1,2,0.1,0.1,1\n2,3,0.1,0.1,1\n3,4,0.1,0.1,1")
    assert advice(str(refusal.value)) == [{"source_column": "fbus", "target_column": "tbus"}]


def test_any_attribute_of_graphml_is_offered_for_the_ids(load):
    nodes = "".join(f'<node id="n{i}"><data key="k">{name}</data></node>' for i, name in enumerate("ab"))
    key, edge = '<key id="k" for="node" attr.name="station"/>', '<edge source="n0" target="n1"/>'
    network = load(f"<graphml>{key}<graph>{nodes}{edge}</graph></graphml>")
    with pytest.raises(UserError, match="use --id-column station"):
        Reader(network, Settings(kind="count")).read_bytes(b"time,node,value\n2024,a,1\n2024,b,2")


def test_an_error_of_a_spreadsheet_may_be_declared_missing():
    assert advice(complaint("date,a,b\n2024-01-15,#DIV/0!,2")) == [{"missing": ["#DIV/0!"]}]
