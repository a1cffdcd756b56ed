"""The public data sets, and the paper's protocol on them."""

import argparse
from collections.abc import Iterable, Mapping
from csv import DictReader
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from hotgraph.detectors.arrays import Floats
from hotgraph.detectors.graph import Graph
from hotgraph.detectors.settings import Settings
from hotgraph.detectors.solver.statistics import Evidence

from .simulated import Stream

NOISE_LEVELS = (2, 4, 6, 8, 10)


@dataclass(frozen=True)
class Task:
    """One cell of the paper's score tables."""

    data_set: str
    graph: Graph
    snapshots: list[Evidence]
    max_size: int
    paper: float
    """The best mean score of any method in the paper."""
    target: float

    @property
    def name(self) -> str:
        return f"{self.data_set} {self.snapshots[0].statistic}"


def data_folder(description: str | None) -> Path:
    """A benchmark's one argument."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    return Path(parser.parse_args().data)


def load_table(path: Path) -> pa.Table:
    text = dict.fromkeys(("source", "target", "node", "time"), pa.string())
    return csv.read_csv(path, convert_options=csv.ConvertOptions(column_types=text))


def load_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(DictReader(file))


def load_graph(folder: Path, islands: Iterable[str] = ()) -> Graph:
    edges = load_table(folder / "edges.csv")
    return Graph.from_edges(
        zip(edges["source"].to_pylist(), edges["target"].to_pylist(), strict=True), islands
    )


def load_population(folder: Path, graph: Graph) -> Floats | None:
    rows = load_rows(folder / "nodes.csv") if (folder / "nodes.csv").exists() else []
    people = {row["node"]: float(row["population"]) for row in rows if "population" in row}
    return np.array([people[node] for node in graph.ids]) if people else None


def moment(text: str) -> datetime:
    """In UTC unless it says otherwise."""
    time = datetime.fromisoformat(text)
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def load_stream(path: Path, graph: Graph, settings: Mapping[str, str]) -> Stream:
    """From a wide file, beside the graph's own."""
    times = [moment(text) for text in load_table(path)["time"].to_pylist()]
    population = load_population(path.parent, graph)
    return Stream(graph, Settings.model_validate(settings), times, load_values(path, graph), population)


def load_measures(path: Path, graph: Graph, settings: Mapping[str, str]) -> Stream:
    """From a long file whose last column is the value, and whose remaining one names the measure."""
    table = load_table(path)
    named = next(name for name in table.column_names if name not in ("time", "node"))
    times, rows = np.unique(table["time"].to_pylist(), return_inverse=True)
    names, measures = np.unique(table[named].to_pylist(), return_inverse=True)
    values = np.full((len(times), len(names), len(graph)), np.nan)
    values[rows, measures, [graph.index[node] for node in table["node"].to_pylist()]] = table.columns[
        -1
    ].to_numpy()
    chosen, population = Settings.model_validate(settings), load_population(path.parent, graph)
    return Stream(graph, chosen, list(map(moment, times)), values, population, tuple(names.tolist()))


def load_values(path: Path, graph: Graph, column: str = "value") -> Floats:
    """A row per snapshot. A long file without that column gives 1 for each of its rows."""
    table = load_table(path)
    if "node" not in table.column_names:
        return np.column_stack([table[node].to_numpy() for node in graph.ids]).astype(np.float64)
    times, rows = np.unique(table["time"].to_pylist(), return_inverse=True)
    values = np.zeros((len(times), len(graph)))
    positions = [graph.index[node] for node in table["node"].to_pylist()]
    values[rows, positions] = table[column].to_numpy() if column in table.column_names else 1
    return values


def dc_scores(data: Path, graph: Graph) -> Floats:
    """The non-constant DC snapshots as the paper scores them: -log(p / 0.15), standardised in each."""
    logs = -np.log(np.maximum(load_values(data / "dc-traffic/pvalues.csv.gz", graph), 1e-12) / 0.15)
    logs = logs[np.ptp(logs, axis=1) > 0]
    scores: Floats = (logs - logs.mean(axis=1, keepdims=True)) / logs.std(axis=1, keepdims=True)
    return scores


def _count_tasks(
    name: str, graph: Graph, counts: Floats, scale: float, baseline: float, scores: list[tuple[float, float]]
) -> list[Task]:
    ones = np.ones(len(graph))
    snapshots = [
        [Evidence("kulldorff", row, ones) for row in counts],
        [Evidence("ems", row / scale, ones) for row in counts],
        [Evidence("ebp", row, ones * baseline) for row in counts],
    ]
    return [Task(name, graph, rows, 5000, *pair) for rows, pair in zip(snapshots, scores, strict=True)]


def paper_tasks(data: Path) -> list[Task]:
    """All ten cells. BWSN's snapshots run through the three hours at each of `NOISE_LEVELS` in turn."""
    bwsn, papers, chicago, dc = (load_graph(data / n) for n in ("bwsn", "cithepph", "chicago", "dc-traffic"))
    sensors = np.vstack([load_values(data / f"bwsn/noise_{level:02}.csv.gz", bwsn) for level in NOISE_LEVELS])
    citations = load_values(data / "cithepph/citations.csv.gz", papers)
    crimes = load_values(data / "chicago/burglaries.csv.gz", chicago)[-1:]
    traffic = [Evidence("ems", row, np.ones(len(dc))) for row in dc_scores(data, dc)]
    return [
        *_count_tasks("bwsn", bwsn, sensors, 1, 0.5, [(1097.15, 1230), (21.56, 21.8), (79.71, 80.2)]),
        *_count_tasks(
            "cithepph", papers, citations, 1, 2.391845, [(16738.43, 16740), (337.9, 343), (9342.94, 9430)]
        ),
        *_count_tasks(
            "chicago",
            chicago,
            crimes,
            crimes.max(),
            crimes.mean(),
            [(6386.08, 8150), (5.45, 6.19), (5172.54, 6540)],
        ),
        Task("dc-traffic", dc, traffic, 1000, 20.45, 23.2),
    ]
