"""The solver's scores and speed in the paper's protocol, warm against cold, and on a million nodes."""

import resource
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

import numpy as np

from hotgraph.detectors.preparing import prepare
from hotgraph.detectors.search import Found, Search, warm_start
from hotgraph.detectors.solver.statistics import Evidence

from .datasets import Task, data_folder, paper_tasks
from .planting import grid
from .yardstick import yardstick


def timed(
    search: Search, evidence: Evidence, earlier: list[Found] | None = None, clusters: int = 1
) -> tuple[list[Found], float]:
    warm = warm_start(earlier or [])
    began = perf_counter()
    found = list(islice(search.clusters([evidence], warm=warm), clusters))
    return found, perf_counter() - began


def distinct(snapshots: list[Evidence]) -> list[Evidence]:
    return list({one.observed.tobytes(): one for one in snapshots}.values())


def mean_yardstick(task: Task) -> float:
    return float(np.mean([yardstick(task.graph, one.observed) for one in distinct(task.snapshots)]))


def protocol(tasks: list[Task]) -> None:
    print("| set | score | best in the paper | cold solve, ms | yardsticks |")
    print("|---|---|---|---|---|")
    for task in tasks:
        search = Search(task.graph, shape="free", max_size=task.max_size)
        score = np.mean([timed(search, one)[0][0].score for one in task.snapshots])
        seconds = np.mean([timed(search, one)[1] for one in distinct(task.snapshots)])
        cost = f"{1000 * seconds:.1f} | {seconds / mean_yardstick(task):.2f}"
        print(f"| {task.name} | {score:,.2f} | {task.paper:,.2f} | {cost} |")


def warm_against_cold(task: Task) -> None:
    print("\n| distinct DC snapshots | cold, yardsticks | warm, yardsticks | speed-up | score kept | worst |")
    print("|---|---|---|---|---|---|")
    unit, free = mean_yardstick(task), Search(task.graph, shape="free", max_size=task.max_size)
    for name, search, clusters in [
        ("free, limit 1,000", free, 1),
        ("free, limit 1,000, 5 clusters", free, 5),
        ("free, default limit", Search(task.graph, shape="free"), 1),
    ]:
        rows, warm = [], list[Found]()
        for evidence in distinct(task.snapshots):
            cold, cold_seconds = timed(search, evidence, None, clusters)
            warm, warm_seconds = timed(search, evidence, warm, clusters)
            rows.append(
                (cold_seconds / unit, warm_seconds / unit, (warm[0].strength / cold[0].strength) ** 0.5)
            )
        (cold_cost, warm_cost, kept), worst = np.mean(rows, axis=0), np.min(rows, axis=0)[2]
        costs = f"{cold_cost:.2f} | {warm_cost:.2f} | {cold_cost / warm_cost:.2f}×"
        print(f"| {name} | {costs} | {kept:.2%} | {worst:.1%} |")


def noisy_grid(side: int, seed: int) -> Evidence:
    values = np.random.default_rng(seed).normal(size=(side, side))
    values[100:130, 100:130] += 2
    return Evidence("ems", values.ravel(), np.ones(side * side))


def solve_grid(side: int) -> tuple[list[float], float]:
    """Mean seconds for each limit, and the process's peak memory in GB."""
    prepare()
    graph = grid(side)
    searches = Search(graph, shape="free", max_size=1000), Search(graph, shape="free")
    seconds = [
        np.mean([timed(search, noisy_grid(side, seed))[1] for seed in range(3)]) for search in searches
    ]
    return [float(one) for one in seconds], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def million_nodes() -> None:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        (small, _), (large, memory) = fresh.map(solve_grid, (316, 1000))
    unit = yardstick(grid(1000), noisy_grid(1000, 0).observed, repeats=1)
    print("\n| million-node grid | seconds | yardsticks | times 100,000 nodes |")
    print("|---|---|---|---|")
    names = "free, limit 1,000", "free, default limit"
    for name, before, seconds in zip(names, small, large, strict=True):
        print(f"| {name} | {seconds:.2f} | {seconds / unit:.2f} | {seconds / before:.1f} |")
    print(f"\nPeak memory: {memory:.2f} GB.")


def start_up(data: Path) -> None:
    print("\n| command | seconds |\n|---|---|")
    scan = [
        "scan",
        str(data / "ny-leukemia/edges.csv"),
        str(data / "ny-leukemia/cases.csv"),
        "--kind",
        "count",
    ]
    for name, arguments in [
        ("--help", ["--help"]),
        ("scan of ny-leukemia, 999 replicates", scan),
        ("the same with --significance none", [*scan, "--significance", "none"]),
    ]:
        seconds = []
        for _ in range(5):
            began = perf_counter()
            subprocess.run(
                [sys.executable, "-m", "hotgraph.daemon", *arguments], check=True, capture_output=True
            )
            seconds.append(perf_counter() - began)
        print(f"| {name} | {np.median(seconds):.2f} |")


def main() -> None:
    data = data_folder(__doc__)
    prepare()
    tasks = paper_tasks(data)
    protocol(tasks)
    warm_against_cold(tasks[-1])
    million_nodes()
    start_up(data)


if __name__ == "__main__":
    main()
