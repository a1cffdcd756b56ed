"""The files under deploy/, read as data, and a small road to run them on."""

import json
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
UNIT = DEPLOY / "systemd/hotgraph.service"
RULES = DEPLOY / "prometheus/rules.yml"


def read_yaml(path):
    return yaml.safe_load(path.read_text())


def alert_rules():
    return read_yaml(RULES)["groups"][0]["rules"]


def dashboard_queries():
    panels = json.loads((DEPLOY / "grafana/hotgraph.json").read_text())["panels"]
    return [target["expr"] for panel in panels for target in panel["targets"]]


def unit_setting(key):
    return re.search(rf"^{key}=(.*)", UNIT.read_text(), re.MULTILINE)[1]


def docker_instructions(name):
    text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", "")
    return re.findall(rf"^{name} (.*)", text, re.MULTILINE)


class Road:
    """Sixty nodes in a line, whose standardised delays are noise until they jam."""

    NODES = 60

    def __init__(self, folder, inbox):
        self.inbox, self.sent, self.rng = inbox, 0, np.random.default_rng(0)
        (folder / "edges.csv").write_text(
            "source,target\n" + "".join(f"{i},{i + 1}\n" for i in range(self.NODES - 1))
        )
        self.stream = {
            "graph": "edges.csv",
            "kind": "zscore",
            "every": "15m",
            "significance": "monte-carlo",
            "replicates": 199,
            "source": {"type": "directory", "path": str(inbox), "poll": "0.1s", "settle": "0.1s"},
        }

    def snapshot(self, jammed=False, elsewhere=False):
        values = self.rng.normal(scale=0.5, size=self.NODES)
        values[20:30] += 4 * jammed
        values[45:50] += 5 * elsewhere
        self.sent += 1
        time = self.newest.isoformat()
        return "time,node,value\n" + "".join(f"{time},{i},{v}\n" for i, v in enumerate(values))

    def snapshots(self, count, jams):
        texts = (self.snapshot(jammed=step in jams).partition("\n")[2] for step in range(count))
        return "time,node,value\n" + "".join(texts)

    @property
    def newest(self):
        return datetime(2024, 3, 4, tzinfo=UTC) + self.sent * timedelta(minutes=15)

    def deliver(self, jammed=False, elsewhere=False):
        self.inbox.mkdir(exist_ok=True)
        partial = self.inbox / "next.part"
        partial.write_text(self.snapshot(jammed, elsewhere))
        partial.rename(self.inbox / f"{self.sent}.csv")
