import json
import tomllib
from datetime import datetime

import numpy as np
import pytest

from hotgraph.daemon.cli import main
from hotgraph.daemon.tuning.judging import judge
from hotgraph.detectors import Detector
from tests.support import town

pytestmark = pytest.mark.slow
NAME = "<b>leak\x1b[2J"


def day(step):
    return f"{town.time_of(24 * step):%Y-%m-%d}"


@pytest.fixture
def files(tmp_path):
    """Daily counts, with an outbreak every four days once the stream has learned."""
    random = np.random.default_rng(0)
    counts, known = random.poisson(20, (140, 64)), ["name,start,end,nodes"]
    for step in range(50, 138, 4):
        node = 2 * (step * 5 % 31)
        counts[step : step + 2, node : node + 2] += random.integers(12, 60)
        known.append(f"{NAME} {step},{day(step)},{day(step + 1)},n{node} n{node + 1}")
    rows = [f"{day(step)},{','.join(map(str, row))}" for step, row in enumerate(counts)]
    (tmp_path / "data.csv").write_text("\n".join([f"time,{','.join(town.IDS)}", *rows]))
    (tmp_path / "known.csv").write_text("\n".join([*known, "long ago,2001-01-01,2001-01-02,n1"]))
    town.write_graph(tmp_path / "edges.csv")
    return [str(tmp_path / "edges.csv"), str(tmp_path / "data.csv"), "--kind=count"]


@pytest.fixture
def run(capsys):
    def printed(*arguments):
        assert main(arguments) == 0
        return capsys.readouterr().out

    return printed


def scanned(run, files, keys):
    """The pages, and when each event began."""
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in keys.items()]
    results = [json.loads(line) for line in run("scan", *files, "--json", *flags).splitlines()]
    alerts = [[one for one in result["clusters"] if one["alert"]] for result in results]
    times = [datetime.fromisoformat(result["time"]) for result in results]
    began = {one["event"]: at for at, some in reversed([*enumerate(alerts)]) for one in some}
    return judge(times, [[one["nodes"] for one in some] for some in alerts], 64, []).pages, began


@pytest.mark.parametrize(("budget", "stride"), [("--alarm-rate=0.01", 1), ("--recurrence=10y", 3)])
def test_every_row_is_what_scan_gives_and_a_few_scans_suffice(files, run, monkeypatch, budget, stride):
    steps, step = [], Detector.step
    monkeypatch.setattr(Detector, "step", lambda *given: steps.append(1) or step(*given))
    tuned = json.loads(run("tune", *files, "--json", budget))
    assert len(steps) < 5 * 140 < len(tuned["budgets"]) * 140 / 2
    assert {"alarm_rate": 0.05, "max_events": "none"} in [row["settings"] for row in tuned["budgets"]]
    assert len({row["pages"] for row in tuned["budgets"]}) > 3
    for row in tuned["budgets"][::-stride]:
        pages, began = scanned(run, files, row["settings"])
        listed = [one["numbers"][row["budget"]] for one in tuned["events"] if row["budget"] in one["numbers"]]
        assert (row["pages"], sorted(listed)) == (pages, sorted(began))


def test_the_config_lines_give_the_events_listed(files, run, tmp_path, caplog):
    report = tmp_path / "report.html"
    text = run("tune", *files, "--pages=1/week", f"--incidents={tmp_path}/known.csv", f"--report={report}")
    pages, began = scanned(run, files, tomllib.loads(text.rpartition("config:")[2]))
    listed = [line.split()[:2] for line in text.partition("\n\n")[0].splitlines()[2:]]
    assert listed == [[day(at), str(number)] for number, at in sorted(began.items())]
    chosen = next(line for line in text.splitlines() if line.endswith("chosen")).split()
    assert float(chosen[3].lstrip("~")) <= 30 / 7 and int(chosen[4]) == pages
    assert int(chosen[7]) > 5 and int(chosen[7]) + int(chosen[8]) == 22
    assert "left out 1 incident beyond the data: 'long ago'" in caplog.text
    assert "\x1b" not in text and "<b>" not in report.read_text() and report.read_text().count("<svg") == 2


def test_a_streams_labels_are_known_incidents(files, run, tmp_path, capsys):
    (tmp_path / "inbox").mkdir()
    config = tmp_path / "hotgraph.toml"
    keys = (
        'graph = "edges.csv"\nkind = "count"\nevery = "1d"\nsource = { type = "directory", path = "inbox" }'
    )
    config.write_text(f"[streams.town]\n{keys}\n")
    run("backfill", files[1], f"--config={config}")
    tune = ["tune", *files, "--labels=town", f"--config={config}", "--json"]
    assert main(tune) == 1 and "has no labelled events" in capsys.readouterr().err
    for event, label in enumerate(["real", "false-alarm", "real", "data-fault"], 1):
        run("label", str(event), label, "--note=seen", f"--config={config}")
    tuned = json.loads(run(*tune))
    present = next(row for row in tuned["budgets"] if row["budget"] == tuned["present"])
    assert (present["caught"], present["known_false"]) == (2, 2)
    assert tuned["incidents"][1]["name"] == f"stored event 3, {tuned['events'][2]['place']}, seen"


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--pages=few", "--pages: 'few' is not a rate"),
        ("--significance=none", "no budget to choose"),
        ("--config=other.toml", "give settings as flags"),
        ("--every=1w", "data.csv: is too short to tune on (20 of"),
        ("--incidents=absent.csv", "absent.csv: there is no such file"),
    ],
)
def test_refusals(files, capsys, flag, message):
    assert main(["tune", *files, flag]) == 1
    assert message in capsys.readouterr().err
