"""Several measures through `scan`, `tune` and the notebook."""

import json
from datetime import date, timedelta

import numpy as np
import pytest

from hotgraph.daemon.cli import main
from hotgraph.daemon.notebook import scan

FLAGS = ["--kind", "reading", "--value-column", "speed", "--value-column", "queue"]
FLAGS += ["--measure", "speed=low", "--measure", "speed.unit=km/h", "--measure", "queue=count"]


@pytest.fixture
def files(tmp_path):
    """A road of 12 nodes. On the last day three are slow and have queues."""
    rng, lines = np.random.default_rng(0), ["date,node,speed,queue"]
    for day in range(100):
        for node in range(12):
            jam = day == 99 and node in (4, 5, 6)
            speed, queue = (20, 60) if jam else (round(rng.normal(60, 3), 1), rng.poisson(10))
            lines.append(f"{date(2024, 1, 1) + timedelta(day)},n{node},{speed},{queue}")
    (tmp_path / "data.csv").write_text("\n".join(lines))
    (tmp_path / "edges.csv").write_text("source,target\n" + "".join(f"n{i},n{i + 1}\n" for i in range(11)))
    return [str(tmp_path / "edges.csv"), str(tmp_path / "data.csv")]


def test_json_gives_each_measure_observed_against_expected(files, capsys):
    assert main(["scan", *files, *FLAGS, "--json"]) == 0
    (jam,) = [one for one in json.loads(capsys.readouterr().out.splitlines()[-1])["clusters"] if one["alert"]]
    assert (jam["nodes"], sorted(jam["measures"])) == (["n4", "n5", "n6"], ["queue", "speed"])
    assert {one.pop("measure"): one for one in jam["departures"]} == {
        "speed": {"direction": "low", "observed": 20, "expected": pytest.approx(60, 0.05), "unit": "km/h"},
        "queue": {"direction": "high", "observed": 180, "expected": pytest.approx(30, 0.2), "unit": None},
    }


@pytest.mark.parametrize("command", ["scan", "tune"])
def test_a_table_has_a_line_for_each_measure_of_an_event(files, capsys, command):
    assert main([command, *files, *FLAGS]) == 0
    out, err = capsys.readouterr()
    lines = " ".join(out.split())
    assert "speed (km/h) 20 " in lines and "queue 180 " in lines
    assert "2 measures: 'queue', 'speed'" in err


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("sped=low", "has no measure 'sped'; the measures are 'queue', 'speed'"),
        ("speed=down", "high, low, both"),
        ("speed", "write NAME=VALUE"),
        ("speed=high", "more than one direction"),
        ("speed.min-change=much", "--measure speed.min_change:"),
    ],
)
def test_a_wrong_flag_is_told_what_would_be_right(files, capsys, flag, cause):
    assert main(["scan", *files, *FLAGS, "--measure", flag]) == 1
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_frame_gives_tables_with_measures(files, library):
    data, own = pytest.importorskip(library).read_csv(files[1]), {"speed": {"direction": "low"}}
    found = scan(files[0], data, kind="reading", value_column=["speed", "queue"], measures=own)
    assert sorted(list(found.events["measures"])[-1]) == ["queue", "speed"]
    pairs = set(zip(found.detection_measures["measure"], found.detection_measures["observed"], strict=True))
    assert pairs >= {("speed", 20), ("queue", 60)}
    assert ("speed", 20) in zip(found.detection_nodes["measure"], found.detection_nodes["value"], strict=True)
    with pytest.raises(ValueError, match="the measures are 'queue', 'speed'"):
        scan(files[0], data, kind="reading", value_column="speed,queue", measures={"sped": {}})
