import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from hotgraph.daemon.common.errors import UserError
from hotgraph.daemon.reading.tables import files
from tests.daemon.reading.conftest import read, reader, table


def time_of(text, **keys):
    (time,) = read(f'time,a\n"{text}",1', **keys)
    return time


@pytest.mark.parametrize(
    "text",
    [
        *("2024-03-13 14:30", "2024-03-13T14:30:00Z", "2024-03-13 15:30:00.000+01", "2024-03-13T09:30-0500"),
        *("2024/3/13 14:30", "13/03/2024 14:30", "3/13/2024 2:30 PM", "3/13/24 2:30:00pm", "13.03.24 14.30"),
        *("13-Mar-2024 14:30", "13-Mar-24 14:30", "March 13th, 2024 at 2:30 p.m.", "13MAR2024 14:30"),
        *("Wed, 13 Mar 2024 14:30:00 GMT", "Wed Mar 13 14:30:00 UTC 2024", "2024-03-13 20:00 UTC+5:30"),
        *("20240313T143000Z", "202403131430", "20240313143000", "20240313 14:30", "2024年3月13日 14:30"),
        *("1710340200", "1710340200.0", "1710340200000", "1710340200000000000", "1.7103402e9"),
    ],
)
def test_spellings_of_a_time(text):
    assert time_of(text) == "2024-03-13 14:30"


@pytest.mark.parametrize(
    "text",
    ["2024", "2024-01", "1/2024", "Jan 2024", "2024-W01", "2024Q1", "20240101", "01/01/2024", "1.1.2024"],
)
def test_spellings_of_a_date(text):
    assert time_of(text, timezone="Europe/Berlin") == "2023-12-31 23:00"


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("1/13/2024 12:00 AM", {}, "2024-01-13 00:00"),
        ("2024-01-13 24:00", {}, "2024-01-14 00:00"),
        ("2024-11-03 01:30 EST", {"timezone": "America/New_York"}, "2024-11-03 06:30"),
        ("2024-11-03 01:30 EDT", {"timezone": "America/New_York"}, "2024-11-03 05:30"),
        ("2018-11-04", {"timezone": "America/Sao_Paulo"}, "2018-11-04 03:00"),
        ("45364.5", {"time_format": "excel"}, "2024-03-13 12:00"),
        ("60", {"time_format": "unix"}, "1970-01-01 00:01"),
        ("073/2024", {"time_format": "%j/%Y"}, "2024-03-13 00:00"),
        ("24/03/13", {"date_order": "ymd"}, "2024-03-13 00:00"),
    ],
)
def test_unusual_times(text, keys, expected):
    assert time_of(text, **keys) == expected


@pytest.mark.parametrize(
    "text",
    [
        "45364",
        "7",
        "2024031308",
        "2024-02-30",
        "14:30",
        "2024-01-01 25:00",
        "1234",
        "2024-01-01 08:00 CST",
    ],
)
def test_what_is_not_surely_a_time_is_refused(text):
    with pytest.raises(UserError, match=f"line 2: '{text}' is not a time"):
        time_of(text)


@pytest.mark.parametrize("text", ["01/02/2024", "1.2.2024", "13/03/24"])
def test_day_and_month_are_never_guessed(text):
    with pytest.raises(UserError, match=r"line 2: .* may be .* --date-order"):
        time_of(text)


def test_a_later_file_settles_the_order(write, tmp_path):
    write("1.csv", "time,a\n01/02/2024,1")
    write("2.csv", "time,a\n13/02/2024,2")
    assert table(reader("a").read_path(tmp_path)) == {"2024-02-01 00:00": [1], "2024-02-13 00:00": [2]}


def test_a_stream_keeps_its_order_through_a_restart():
    first = reader()
    with pytest.raises(UserError):
        first.read_bytes(b"time,a\n01/13/2024,1\n01/13/2024,2")
    first.read_bytes(b"time,a\n31/01/2024,1")
    second = reader(memory=json.loads(json.dumps(first.memory)))
    assert second.read_bytes(b"time,a\n01/02/2024,1").times == [datetime(2024, 2, 1, tzinfo=UTC)]
    with pytest.raises(UserError, match="this stream's dates are dmy"):
        second.read_bytes(b"time,a\n02/13/2024,1")


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("order", ["time", "node", "newest first", "rows repeated", "small chunks"])
def test_the_repeated_hour_is_told_by_row_order(minutes, order, monkeypatch):
    times = [datetime(2024, 10, 26, 23, tzinfo=UTC) + timedelta(minutes=m) for m in range(0, 240, minutes)]
    rows = [(time, node, i) for i, time in enumerate(times) for node in "ab"]
    if order == "node":
        rows.sort(key=lambda row: row[1])
    elif order == "newest first":
        rows.reverse()
    elif order == "rows repeated":
        rows = sorted(rows * 2)
    elif order == "small chunks":
        monkeypatch.setattr(files, "CHUNK_BYTES", 30)
        monkeypatch.setattr("hotgraph.daemon.reading.limits.TITLE_LINES", 1)
    zone = ZoneInfo("Europe/Berlin")
    content = "time,node,value\n" + "".join(f"{t.astimezone(zone):%F %R},{n},{v}\n" for t, n, v in rows)
    assert read(content, "ab", timezone=zone.key) == {f"{t:%F %R}": [i, i] for i, t in enumerate(times)}


def test_a_lone_time_in_the_repeated_hour_needs_the_setting():
    with pytest.raises(UserError, match=r"line 2: .* happens twice.* --repeated-hour"):
        time_of("2024-10-27 02:30", timezone="Europe/Berlin")
    assert time_of("2024-10-27 02:30", timezone="Europe/Berlin", repeated_hour="second") == "2024-10-27 01:30"


def test_shuffled_rows_do_not_tell_the_repeated_hour():
    content = "time,a\n" + "".join(
        f"2024-10-27 0{hour}:00,{i}\n" for i, hour in enumerate([3, 2, 1, 4, 2, 0])
    )
    with pytest.raises(UserError, match="happens twice"):
        read(content, timezone="Europe/Berlin")


def test_the_skipped_hour_may_be_empty_but_holds_no_reading():
    content = "time,a\n2024-03-31 01:00,1\n2024-03-31 02:00,{}\n2024-03-31 03:00,3\n"
    assert list(read(content.format(""), timezone="Europe/Berlin")) == [
        "2024-03-31 00:00",
        "2024-03-31 01:00",
    ]
    with pytest.raises(UserError, match=r"line 3.* skip; .* --timezone UTC"):
        read(content.format(2), timezone="Europe/Berlin")
