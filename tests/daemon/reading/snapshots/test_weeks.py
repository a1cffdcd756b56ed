"""Numbered weeks, and times that are spread over several columns."""

from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hotgraph.daemon.common.errors import UserError
from hotgraph.daemon.reading.tables.weeks import Week
from tests.daemon.reading.conftest import read, reader


def time_of(header, cells, **keys):
    (time,) = read(f"{header};node;value\n{cells};a;1", **keys)
    return time.removesuffix(" 00:00")


@pytest.mark.parametrize(
    "text",
    [
        "201453",
        "2014-53",
        "2014/53",
        "2014_53",
        "2014W53",
        "2014-w53",
        "53/2014",
        "Week 53, 2014",
        "EW53 2014",
    ],
)
def test_spellings_of_a_week(text):
    assert time_of("week", text, weeks="mmwr") == "2014-12-28"
    with pytest.raises(UserError, match=r"line 2: .* 2014 has no ISO week 53; .* --weeks mmwr"):
        time_of("week", text, weeks="iso")


@pytest.mark.parametrize("text", ["2019-03", "201903", "week 3 2019"])
def test_a_week_is_neither_guessed_nor_taken_for_a_month(text):
    with pytest.raises(UserError, match="--weeks iso or --weeks mmwr"):
        time_of("week", text)


@given(st.dates(date(1950, 1, 1), date(2100, 1, 1)))
def test_weeks_agree_with_the_calendar(day):
    year, number, weekday = day.isocalendar()
    assert Week(year, number, None, weekday).start("iso") == day
    sunday = day - timedelta(days=weekday % 7)
    wednesday = sunday + timedelta(days=3)  # a week belongs to the year that has most of its days
    assert Week(wednesday.year, (wednesday.timetuple().tm_yday + 6) // 7, None, None).start("mmwr") == sunday


@pytest.mark.parametrize(
    ("header", "cells", "keys", "expected"),
    [
        ("time", "2019-W3", {}, "2019-01-14"),
        ("time", "2019-03", {}, "2019-03-01"),
        ("time", "2019-03", {"weeks": "iso"}, "2019-01-14"),
        ("week", "2019-01-15", {}, "2019-01-15"),
        ("MMWR Year;MMWR Week", "2019;3", {}, "2019-01-13"),
        ("week;year", "3;2019", {"weeks": "iso"}, "2019-01-14"),
        ("iso_year;week", "2019;3", {}, "2019-01-14"),
        ("year;week", "2019;2019-W03", {}, "2019-01-14"),
        ("year;month", "2019.0;3.0", {}, "2019-03-01"),
        ("year;month", "2019;3", {}, "2019-03-01"),
        ("year;quarter", "2019;3", {}, "2019-07-01"),
        ("day;month;year;hour", "2;3;2019;7", {}, "2019-03-02 07:00"),
        ("date;hour;minute", "2019-03-02;7;5", {}, "2019-03-02 07:05"),
        ("Date (day/month/year)", "13/03/2019", {}, "2019-03-13"),
        ("Tag;Std", "13.03.2019;7", {"time_column": "Tag,Std"}, "2019-03-13 07:00"),
        ("J;M;T", "2019;3;2", {"time_column": ["J", "M", "T"]}, "2019-03-02"),
        ("J;M", "2019;3", {"time_column": "J,M", "time_format": "%Y %m"}, "2019-03-01"),
        ("date;time", "02/03/2019;0730", {"time_format": "%d/%m/%Y %H%M"}, "2019-03-02 07:30"),
        ("a, b", "2019-03-02", {"time_column": "a, b"}, "2019-03-02"),
        ("week", "2019-03", {"time_format": "%Y-%U"}, "2019-01-20"),
        ("week", "2019-03", {"time_format": "%Y-%W"}, "2019-01-21"),
        ("week", "202053", {"time_format": "%G%V"}, "2020-12-28"),
        ("note", "x", {"time_format": "none"}, "1970-01-01"),
    ],
)
def test_the_time_of_a_row(header, cells, keys, expected):
    assert time_of(header, cells, **keys) == expected


def test_a_number_beside_a_year_may_be_a_week_or_a_month():
    with pytest.raises(UserError, match="may be a week or a month"):
        time_of("J;N", "2019;3", time_column="J,N")


@pytest.mark.parametrize("every", [None, "7d"])
def test_cases_by_week_are_counted_by_that_week(every):
    found = read("week,node\n201901,a\n201901,a\n201903,a", "a", kind="count", weeks="mmwr", every=every)
    assert found == {"2018-12-30 00:00": [2], "2019-01-06 00:00": [0], "2019-01-13 00:00": [1]}


def test_a_live_stream_gathers_into_the_same_weeks():
    stream = reader(every="7d", weeks="mmwr")
    (reading,) = stream.readings(b'{"week": 201903, "node": "a", "value": 1}')
    assert stream.interval_start(reading.time) == reading.time


def test_satscan_cases_with_a_covariate_and_no_date():
    content = "a 3 1\na 4 2\nb 1 1"
    with pytest.raises(UserError, match="use --time-format none \\("):
        read(content, "ab", "x.cas", kind="count")
    assert list(read(content, "ab", "x.cas", kind="count", time_format="none").values()) == [[7, 1]]
