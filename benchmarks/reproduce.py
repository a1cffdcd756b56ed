"""The paper's experiments: scores, run times, accuracy on BWSN and convergence, as Markdown and plots."""

import argparse
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import mean

import numpy as np

from hotgraph.detectors.arrays import Floats

from .datasets import NOISE_LEVELS, Task, load_values, paper_tasks
from .rivals import METHODS, Outcome, run, search, warm_up
from .rivals.fused_lasso import iterates
from .rivals.plots import Curves, plot_accuracy, plot_convergence
from .rivals.problem import Problem

Outcomes = dict[str, list[Outcome]]
"""For each method, an outcome per snapshot."""


def run_task(task: Task, time_limit: float) -> Outcomes:
    """A snapshot that repeats is solved once, and counts as often as it occurs."""
    print(task.name, file=sys.stderr)
    keys = [evidence.observed.tobytes() for evidence in task.snapshots]
    solved = {}
    for key, evidence in dict(zip(keys, task.snapshots, strict=True)).items():
        problem = Problem(task.graph, evidence, task.max_size)
        solved[key] = {method: run(method, problem, time_limit) for method in METHODS}
    return {method: [solved[key][method] for key in keys] for method in METHODS}


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n### {title}\n")
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(cells)} |")


def score_row(task: Task, outcomes: Outcomes) -> list[str]:
    scores = [round(mean(each.score for each in outcomes[method]), 2) for method in METHODS]
    cells = [f"**{score:,.2f}**" if score == max(scores) else f"{score:,.2f}" for score in scores]
    return [task.name, *cells, f"{task.paper:,.2f}"]


def time_cell(outcomes: list[Outcome]) -> str:
    stopped = sum(each.timed_out for each in outcomes)
    seconds = f"{mean(each.seconds for each in outcomes):.3g}"
    return f"{seconds} (limit in {stopped} of {len(outcomes)})" if stopped else seconds


def loss_rows(task: Task, outcomes: Outcomes) -> Iterable[list[str]]:
    ours = np.array([each.score for each in outcomes["ghtp"]])
    for method in METHODS:
        lead = np.array([each.score for each in outcomes[method]]) / ours - 1
        if wins := (lead > 1e-9).sum():
            yield [task.name, method, f"{wins} of {len(ours)}", f"{lead.max():.3%}", str(lead.argmax())]


def accuracy(outcomes: list[Outcome], plumes: Floats) -> Floats:
    """Precision, recall and F, averaged over the hours: a row for each noise level."""
    rows = []
    for outcome, plume in zip(outcomes, [*plumes] * len(NOISE_LEVELS), strict=True):
        hits, found, true = plume[outcome.nodes].sum(), len(outcome.nodes), plume.sum()
        rows.append((hits / max(found, 1), hits / true, 2 * hits / (found + true)))
    means: Floats = np.reshape(rows, (len(NOISE_LEVELS), len(plumes), 3)).mean(axis=1)
    return means


def convergence(task: Task) -> Curves:
    """The best score after each iteration, on the first snapshot."""
    problem = Problem(task.graph, task.snapshots[0], task.max_size)
    curves: Curves = {}
    for method in ("ghtp", "iht"):
        for oracle in ("fast", "textbook"):
            if found := search(problem, method, oracle):
                ratios = np.maximum(found.trace, 0)  # log-likelihood ratios: for EMS, half the score's square
                squared = problem.evidence.statistic == "ems"
                curves[f"{method}, {oracle}"] = np.sqrt(2 * ratios) if squared else ratios
    for trade_off in (0.02, 0.2, 1.0):
        scores = [problem.score(nodes) for nodes in iterates(problem, trade_off)]
        curves[f"fused-lasso, λ = {trade_off:g}"] = np.maximum.accumulate(scores)
    return curves


def report_scores(results: list[tuple[Task, Outcomes]], time_limit: float) -> None:
    table("Mean score", ["data", *METHODS, "best in the paper"], (score_row(*pair) for pair in results))
    table(
        f"CPU seconds per snapshot, with a limit of {time_limit:g}",
        ["data", *METHODS],
        ([task.name, *map(time_cell, outcomes.values())] for task, outcomes in results),
    )
    table(
        "Snapshots where another method beats ghtp",
        ["data", "method", "snapshots", "largest lead", "at index"],
        [row for pair in results for row in loss_rows(*pair)] or [["none", "", "", "", ""]],
    )


def report_accuracy(results: list[tuple[Task, Outcomes]], data: Path, plots: Path) -> None:
    water = [(task, outcomes) for task, outcomes in results if task.data_set == "bwsn"]
    plumes = load_values(data / "bwsn/truth.csv", water[0][0].graph)
    figures = {
        task.name: {method: accuracy(outcomes[method], plumes) for method in METHODS}
        for task, outcomes in water
    }
    table(
        "BWSN with EBP: precision / recall / F by noise level",
        ["method", *(f"{level}%" for level in NOISE_LEVELS)],
        (
            [method, *(" / ".join(f"{figure:.3f}" for figure in row) for row in rows)]
            for method, rows in figures["bwsn ebp"].items()
        ),
    )
    table(
        "BWSN: mean F by statistic",
        ["data", *METHODS],
        ([name, *(f"{rows[:, 2].mean():.3f}" for rows in each.values())] for name, each in figures.items()),
    )
    plot_accuracy(NOISE_LEVELS, figures["bwsn ebp"], plots / "comparison-accuracy.png")


def report_convergence(tasks: list[Task], plots: Path) -> None:
    shown = ("bwsn kulldorff", "bwsn ems", "cithepph ems")
    panels = {task.name: convergence(task) for task in tasks if task.name in shown}
    table(
        "Final score, and the iteration that first reached it",
        ["method", *panels],
        (
            [
                label,
                *(f"{curves[label][-1]:,.2f} at {curves[label].argmax() + 1}" for curves in panels.values()),
            ]
            for label in panels[shown[0]]
        ),
    )
    plot_convergence(panels, plots / "comparison-convergence.png")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reproduce", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--time-limit", type=float, default=5, help="CPU seconds per method and snapshot")
    parser.add_argument("--plots", type=Path, default=Path(__file__).parents[1] / "docs", help="their folder")
    options = parser.parse_args()
    options.plots.mkdir(parents=True, exist_ok=True)
    tasks = paper_tasks(options.data)
    warm_up()
    results = [(task, run_task(task, options.time_limit)) for task in tasks]
    report_scores(results, options.time_limit)
    report_accuracy(results, options.data, options.plots)
    report_convergence(tasks, options.plots)


if __name__ == "__main__":
    main()
