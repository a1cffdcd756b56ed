"""Incidents that really happened, with default settings: python -m benchmarks.incidents DATA_FOLDER"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hotgraph.daemon.reading import ReadOptions, read_incidents
from hotgraph.daemon.tuning.judging import Verdict, judge
from hotgraph.detectors import Detector

from .datasets import data_folder, load_graph, load_measures, load_rows, load_stream
from .simulated import Stream

SETS: dict[str, dict[str, Any]] = {
    "england-roads": {"kind": "reading", "every": "10m", "timezone": "Europe/London", "max_events": "25/day"},
    "petshop-low": {"kind": "reading", "every": "5m", "max_events": "none"},
    "smoke-northwest": {"kind": "reading", "every": "1h", "timezone": "America/Los_Angeles"},
    "pge-outages": {"kind": "reading", "every": "1h", "timezone": "America/Los_Angeles"},
    "covid-de": {"kind": "count", "every": "1d"},
    "covid-england": {"kind": "count", "every": "1d"},
    "chicago-l": {"kind": "count", "every": "1d", "direction": "both"},
    "dengue-lk": {"kind": "count", "every": "1w"},
    "covid-canada": {"kind": "count", "every": "1d"},
    "quakes-ch": {"kind": "count", "every": "1d"},
    "melbourne-feet": {"kind": "count", "every": "1h", "timezone": "Australia/Melbourne"},
    "salmonella-newport": {"kind": "count", "every": "1w"},
}

WITH_MEASURES: dict[str, dict[str, Any]] = {
    "japan-diseases": {"kind": "count", "every": "1w"},
    "petshop-low-measures": SETS["petshop-low"] | {"measures": {"availability": {"direction": "low"}}},
}

_OTHER_SETTINGS = [
    ("covid-de", {"max_events": "2/week"}),
    ("chicago-l", {"holidays": "US-IL"}),
    ("melbourne-feet", {"holidays": "AU-VIC"}),
]


@cache
def load(data: Path, name: str) -> Stream:
    graph = load_graph(data / name, (row["node"] for row in load_rows(data / name / "nodes.csv")))
    if name in WITH_MEASURES:
        return load_measures(data / name / "values.csv.gz", graph, WITH_MEASURES[name])
    stream = load_stream(data / name / "values.csv.gz", graph, SETS[name])
    if name == "england-roads":
        stream.values[stream.values == -1] = np.nan
    return stream


def measure(data: Path, name: str, **settings: object) -> Verdict:
    stream = load(data, name).using(**settings)
    results = Detector(stream.graph, stream.settings, population=stream.population).run(stream.snapshots())
    alerts = [[one.nodes for one in result.clusters if one.alert] for result in results]
    incidents = read_incidents(data / name / "incidents.csv", stream.graph, "UTC", ReadOptions())
    return judge(stream.times, alerts, len(stream.graph), incidents)


def main() -> None:
    data = data_folder(__doc__)
    runs: list[tuple[str, dict[str, str]]] = [(name, {}) for name in SETS | WITH_MEASURES]
    print("| set | caught | pages | area | missed |\n|---|---|---|---|---|")
    for name, settings in runs + _OTHER_SETTINGS:
        found = measure(data, name, **settings)
        caught = f"{found.caught} of {found.caught + len(found.missed)}"
        label = ", ".join([name, *settings.values()])
        print(
            f"| {label} | {caught} | {found.pages} | {found.area:.2%} | {'; '.join(found.missed)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
