import gzip
import io
import json
import re
from datetime import UTC, datetime

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from hotgraph.daemon.common.errors import UserError
from hotgraph.daemon.reading import limits
from hotgraph.daemon.reading.tables import files
from tests.daemon.reading.conftest import read, reader, table

IDS = ["007", "7", "NA", "Zürich"]
CLEAN = """time,node,value
2024-03-13 08:00,007,1.5
2024-03-13 08:00,7,1234.25
2024-03-13 08:00,NA,0
2024-03-13 09:00,Zürich,-2
"""
EXPECTED = {"2024-03-13 08:00": [1.5, 1234.25, 0, None], "2024-03-13 09:00": [None, None, None, -2]}
HEADER, *ROWS = CLEAN.splitlines()
RECORDS = [dict(zip(HEADER.split(","), row.split(","), strict=True)) for row in ROWS]
TYPED = [[datetime.fromisoformat(r["time"]), r["node"], float(r["value"])] for r in RECORDS]


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def parquet(**columns):
    stream = io.BytesIO()
    pq.write_table(pa.table(columns), stream)
    return stream.getvalue()


FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "digit groups": CLEAN.replace("1234.25", '"1,234.25"'),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Readings, March 2024\nDate:,13 March\n\n" + CLEAN,
    "comment": "# time and value by node\n" + CLEAN + "# end\n",
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "header case": CLEAN.replace(HEADER, " Time (UTC), Node ID ,VALUE"),
    "padded": CLEAN.replace(",", " , "),
    "quoted": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()),
    "note of two lines": "\n".join([HEADER + ",note", *(row + ',"a,\nb"' for row in ROWS)]),
    "unsorted": "\n".join([HEADER, *reversed(ROWS)]),
    "joined to itself": CLEAN + "\ufeff" + CLEAN,
    "index column": "\n".join(["," + HEADER, *(f"{i},{row}" for i, row in enumerate(ROWS))]),
    "row names": "\n".join([HEADER, *(f"{i},{row}" for i, row in enumerate(ROWS, 1))]),
    "date and time": CLEAN.replace("time,", "date,time,").replace("13 ", "13,"),
    "named value": CLEAN.replace("value", "speed"),
    "wide": "time,Zürich,NA,7,007\n2024-03-13 08:00,,0,1234.25,1.5\n2024-03-13 09:00,-2,NA,NaN,null\n",
    "data frame": ",Zürich,NA,7,007\n2024-03-13 08:00,,0,1234.25,1.5\n2024-03-13 09:00,-2,,,\n",
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json array": json.dumps(RECORDS, indent=2),
    "json readings": json.dumps({"stream": "x", "readings": RECORDS}),
    "json maps": '{"time": "2024-03-13T08:00Z", "values": {"007": 1.5, "7": 1234.25, "NA": 0}}\n'
    '{"time": 1710320400, "values": {"Zürich": -2, "7": null}}',
    "json wide": '[{"time": "2024-03-13T08:00Z", "007": 1.5, "7": 1234.25, "NA": 0},'
    '{"time": 1710320400000, "Zürich": -2}]',
    "xlsx": workbook(notes=[["Made by", "me"]], data=[["Title"], [], HEADER.split(","), *TYPED]),
    "parquet": parquet(
        time=pa.array([row[0].replace(tzinfo=UTC) for row in TYPED], pa.timestamp("ns", "Asia/Tokyo")),
        node=pa.array([row[1] for row in TYPED]).dictionary_encode(),
        value=[row[2] for row in TYPED],
        tags=[[1], [], None, [2]],
    ),
}


@pytest.mark.parametrize("chunk", [files.CHUNK_BYTES, 24])
@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_a_clean_one(form, chunk, monkeypatch):
    monkeypatch.setattr(files, "CHUNK_BYTES", chunk)
    monkeypatch.setattr(limits, "TITLE_LINES", 4)
    assert read(FORMS[form], IDS) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "data.csv: is empty"),
        ("\n \n", "data.csv: is empty"),
        (CLEAN + "2024-03-13 09:00,7\n", "line 6: has 2 cells, but the header on line 1 has 3"),
        (CLEAN + "2024-03-13 09:00,7,1,5\n", "line 6: has 4 cells"),
        (CLEAN + '2024-03-13 09:00,"7,1\n', "line 6: a quotation mark"),
        (CLEAN + "2024-03-13 09:00,7,<5\n", "line 6, under 'value': '<5' is not a number; .* --missing"),
        (CLEAN + "Unknown,7,5\n", "line 6: 'Unknown' is not a time"),
        (HEADER + "\n2024-03-13 09:00,,5\n", "line 2: the id under 'node' is empty"),
        (CLEAN + "\0\0", "line 6: holds a NUL"),
        (CLEAN.encode() + b"2024-03-13 09:00,Z\xfcrich,1", "line 6: is not utf-8 text"),
        ("from,to,node,value\n2024-03-13,2024-03-14,7,1", "line 1: .* holds the times; .* --time-column"),
        ("time,here,there,value\n2024-03-13,Zürich,NA,1", "line 1: .* --node-column"),
        ("time,node,speed,flow\n2024-03-13,7,1,2", "--value-column speed or --value-column flow"),
        ("time,node,value,Value\n", "mean the same"),
        ("month,day,node,value\n3,13,7,1\n", "spread over the columns"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (FORMS["xlsx"][:-40], "is damaged"),
        (FORMS["parquet"][:-40], "is damaged"),
        (FORMS["json lines"] + "\n{broken\n", "line 5: is not JSON"),
        ('{"time": 1710320400, "values": {"7": 1, "7": 2}}', "'7' is given twice"),
        (FORMS["json array"][:-1], "the array is never closed"),
        (FORMS["json array"].replace("},", "}", 1), "line 7: is not JSON"),
        ("[1, 2]", "expected an object"),
        ("[" * 100_000, "levels of nesting"),
        (b"\xd0\xcf\x11\xe0 and so on", "save it as plain xlsx"),
    ],
    # Archives hold the time, and parallel workers must agree on the names.
    ids=lambda value: re.sub(r"\W+", " ", value)[-30:] if isinstance(value, str) else "bytes",
)
def test_a_fault_is_named_with_its_place(content, message):
    with pytest.raises(UserError, match=message):
        read(content, IDS)


def test_columns_can_be_mapped():
    content = "when,id,place,n,value\n2024-01-01,9,a,3,7\n"
    keys = {"time_column": "When", "node_column": "place", "value_column": "n", "baseline_column": "value"}
    (snapshot,) = reader(**keys).read_bytes(content.encode())
    assert (snapshot.values[0], snapshot.baseline[0]) == (3, 7)


def test_a_code_page_is_announced_and_can_be_chosen(caplog):
    assert read("time,Łódź\n2024-01-01,1".encode("cp1250"), ["Łódź"], encoding="cp1250")
    assert not caplog.text
    read(FORMS["cp1252"], IDS)
    assert "Windows-1252" in caplog.text


def test_a_workbook_with_two_tables_needs_a_sheet():
    content = workbook(one=[["time", "a"], ["2024-01-01", 1]], two=[["time", "a"], ["2024-01-01", 2]])
    with pytest.raises(UserError, match=r"'one', 'two' .* --sheet"):
        read(content, "a")
    assert read(content, "a", sheet="Two") == {"2024-01-01 00:00": [2]}


def test_a_workbook_id_keeps_the_zeros_that_its_cell_shows():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["time", "node", "value"])
    book.active.append(["2024-01-01", 1001, 4])
    book.active["B2"].number_format = "00000"
    book.save(stream)
    assert read(stream.getvalue(), ["01001"]) == {"2024-01-01 00:00": [4]}


def test_a_folder_reads_as_one_file_without_its_temporary_files(write, tmp_path):
    write("z.csv", "\n".join([HEADER, *ROWS[:2]]))
    write("a.jsonl", "\n".join(map(json.dumps, RECORDS[1:])))
    for name in (".hidden", "b.csv.part", "~$book.xlsx", "archive/old.csv"):
        write(name, "nonsense")
    assert table(reader(IDS).read_path(tmp_path)) == EXPECTED


def test_a_header_alone_is_no_snapshots():
    assert read(HEADER) == {}


def test_a_compression_bomb_is_refused_early():
    with pytest.raises(UserError, match="per compressed byte"):
        read(gzip.compress(b"time,a\n" + b" " * (40 << 20)))


@pytest.mark.parametrize(
    ("limit", "content"),
    [("WHOLE_BYTES", gzip.compress(CLEAN.encode() * 50)), ("LINE_CHARACTERS", "x" * 2000)],
    ids=["bytes", "line"],
)
def test_limits_are_refused(limit, content, monkeypatch):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(UserError, match="over the limit of 1,000"):
        read(content, IDS)


def test_the_limit_on_json_is_on_one_value_and_is_met_before_parsing(write, monkeypatch):
    monkeypatch.setattr(files, "CHUNK_BYTES", 64)
    monkeypatch.setattr(limits, "WHOLE_BYTES", 2000)
    records = [record | {"note": '\\"]}['} for record in RECORDS] * 20
    assert table(reader(IDS).read_path(write("a.jsonl", "\n".join(map(json.dumps, records))))) == EXPECTED
    with pytest.raises(UserError, match="over the limit of 2,000 bytes in one JSON value"):
        reader(IDS).read_path(write("a.json", json.dumps(["not even a record", *records])))


@pytest.mark.parametrize(
    "content",
    [
        '{"time": "2024-03-13", "nodes": ["b", "a", "c"], "values": [2, 1, null], "tags": ["x"]}',
        '{"time": ["2024-03-13", "2024-03-13"], "node": ["a", "b"], "value": [1, 2]}',
    ],
)
def test_json_may_hold_a_list_per_column(content):
    assert read(content) == {"2024-03-13 00:00": [1, 2, None]}


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        ('{"time": "2024-03-13", "values": [1, 2, 3]}', "the values have no ids"),
        ('{"time": "2024-03-13", "nodes": ["a"], "values": [1, 2]}', "differ in length"),
        ("2024-03-13,a,1\n2024-03-13,b,2\n", "add a header"),
        ("node,X3.13.24,X3.14.24\na,1,2\n", r"--column-pattern 'X\*'"),
        ("node,value\na,1\n", "--time-format none"),
    ],
)
def test_a_table_of_the_wrong_shape_gets_its_own_remedy(content, remedy):
    with pytest.raises(UserError, match=remedy):
        read(content)
