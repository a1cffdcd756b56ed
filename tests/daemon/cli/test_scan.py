import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from hotgraph.daemon.cli import main
from hotgraph.daemon.reading import ReadOptions
from hotgraph.detectors.settings import Settings

HOT = ["7", "8", "9", "10"]


@pytest.fixture
def files(tmp_path):
    """A path of 30 nodes with noise, of which four are raised in the last snapshots."""

    def make(snapshots=1, raised=1):
        values = np.random.default_rng(0).normal(0, 0.5, (snapshots, 30))
        values[-raised:, 7:11] = 6
        start = datetime(2024, 1, 1, tzinfo=UTC)
        rows = [f"{start + timedelta(hours=i)},{','.join(map(str, row))}" for i, row in enumerate(values)]
        (tmp_path / "data.csv").write_text("\n".join([f"time,{','.join(map(str, range(30)))}", *rows]))
        (tmp_path / "edges.csv").write_text("source,target\n" + "".join(f"{i},{i + 1}\n" for i in range(29)))
        return ["scan", str(tmp_path / "edges.csv"), str(tmp_path / "data.csv"), "--kind", "zscore"]

    return make


def python(code, *arguments, **keys):
    return subprocess.run([sys.executable, "-c", code, *arguments], text=True, check=False, **keys)


def test_json_is_a_line_per_snapshot_and_nothing_else(files, capsys):
    assert main([*files(3), "--json"]) == 0
    out, err = capsys.readouterr()
    lines = [json.loads(line) for line in out.splitlines()]
    assert [line["time"] for line in lines] == [f"2024-01-01T0{hour}:00:00Z" for hour in range(3)]
    assert lines[2].keys() >= {"solve_seconds", "iterations"}
    best = lines[2]["clusters"][0]
    assert (best["nodes"], best["alert"], best["event"]) == (HOT, True, 1)
    assert best["p_value"] <= 0.01
    assert "too short to learn from" in err
    assert "monte-carlo" in err


def test_history_that_was_asked_for_is_kept(files, capsys):
    assert main([*files(), "--json", "--significance", "history"]) == 0
    out, err = capsys.readouterr()
    assert not json.loads(out)["clusters"][0]["alert"]
    assert "nothing can alert" in err


def test_the_table_shows_names_as_plain_text(files, capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "140")
    (tmp_path / "nodes.csv").write_text("node,name\n7,Oak \x1b[2J St\n")
    assert main([*files(), "--nodes", str(tmp_path / "nodes.csv")]) == 0
    out = capsys.readouterr().out
    assert "event 1" in out
    assert "Oak \\x1b[2J St, 8, 9, 10" in out
    assert "1 snapshot at 2024-01-01 (UTC); 30 nodes" in out


def test_a_long_input_is_summed_up_by_its_events(files, capsys, tmp_path):
    assert main([*files(400, raised=5), "--report", str(tmp_path / "report.html")]) == 0
    out, err = capsys.readouterr()
    assert len(out.splitlines()) < 30
    assert any("open" in line and "7, 8, 9, 10" in line for line in out.splitlines())
    assert "every 1h" in out
    assert "monte-carlo" not in err
    assert "<html" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--kind", "speed"], "--kind: should be 'pvalue', 'zscore'"),
        (["--max-size", "0"], "--max-size: should be greater than or equal to 1"),
        (["--every", "5"], "--every: '5' is not a duration"),
        (["--recurrence", "10m"], "recurrence must be longer"),
        (["--kind", "count"], "is a negative count"),
        (["--nodes", "nowhere.csv"], "nowhere.csv: there is no such file"),
        (["--report", "nowhere/x.html"], "in a folder that exists"),
        (["--colour"], "No such option"),
    ],
)
def test_a_mistake_gets_a_plain_message(files, capsys, flags, message):
    assert main([*files(2), *flags]) != 0
    out, err = capsys.readouterr()
    assert message in err
    assert not out


def test_every_config_key_is_a_flag(capsys):
    assert main(["scan", "--help"]) == 0
    shown = capsys.readouterr().out
    for key in [*Settings.model_fields, *ReadOptions.model_fields]:
        assert f"--{'measure' if key == 'measures' else key.replace('_', '-')} " in shown


def test_commands_load_only_what_they_need(files):
    assert main(files()) == 0  # compiling would load more
    code = "import sys; from hotgraph.daemon.cli import main; main(); print(*sys.modules)"
    for arguments, unwanted in (
        (["--help"], {"numpy", "numba", "pyarrow", "sqlalchemy", "fastapi"}),
        (files(), {"sqlalchemy", "fastapi", "scipy.sparse", "scipy.linalg", "shapely", "openpyxl", "pandas"}),
    ):
        loaded = python(code, *arguments, capture_output=True).stdout.split()
        assert "typer" in loaded
        assert not unwanted.intersection(loaded)


@pytest.mark.slow
def test_a_closed_pipe_ends_the_scan_quietly(files):
    command = [sys.executable, "-m", "hotgraph.daemon", *files(3), "--json", "--significance", "none"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.close()
        assert "Error" not in process.stderr.read()


def test_no_readings_is_not_reported_as_all_quiet(files, tmp_path, capsys):
    arguments = files()
    (tmp_path / "data.csv").write_text("time,node,value\n2024-01-01,1,\n2024-01-01,2,NA\n")
    assert main([*arguments, "--significance", "none"]) == 0
    assert "no node has a usable reading" in capsys.readouterr().out
