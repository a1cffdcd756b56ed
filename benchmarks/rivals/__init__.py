"""The methods that the Graph-GHTP paper compares, written from their descriptions, and one way to run any."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hotgraph.detectors.arrays import Ints
from hotgraph.detectors.graph import Graph
from hotgraph.detectors.preparing import prepare
from hotgraph.detectors.search import Found, Search
from hotgraph.detectors.settings import Method, OracleName
from hotgraph.detectors.solver.statistics import Evidence, score

from .depth_first import depth_first
from .event_tree import event_tree
from .fused_lasso import fused_lasso
from .laplacian import laplacian
from .nphgs import nphgs
from .problem import Candidates, Problem


def search(problem: Problem, method: Method, oracle: OracleName = "fast") -> Found | None:
    """hotgraph's own answer to the paper's problem."""
    solver = Search(problem.graph, shape="free", max_size=problem.max_size, method=method, oracle=oracle)
    return next(solver.clusters([problem.evidence]), None)


def _ours(method: Method, problem: Problem) -> Candidates:
    if found := search(problem, method):
        yield found.nodes


METHODS: dict[str, Callable[[Problem], Candidates]] = {
    "ghtp": partial(_ours, "ghtp"),
    "iht": partial(_ours, "iht"),
    "event-tree": event_tree,
    "nphgs": nphgs,
    "depth-first": depth_first,
    "laplacian": laplacian,
    "fused-lasso": fused_lasso,
}


@dataclass(frozen=True)
class Outcome:
    nodes: Ints
    score: float
    seconds: float
    """CPU time."""
    timed_out: bool


def run(method: str, problem: Problem, time_limit: float) -> Outcome:
    """The best set that a method proposes before it ends or its CPU time passes the limit."""
    began = time.process_time()
    best, best_score, timed_out = np.empty(0, np.int32), 0.0, False
    for nodes in METHODS[method](problem):
        if (candidate_score := problem.score(nodes)) > best_score:
            best, best_score = nodes, candidate_score
        if time.process_time() - began > time_limit and method not in ("ghtp", "iht"):  # those have ended
            timed_out = True
            break
    seconds = time.process_time() - began
    if len(best) > problem.max_size or not problem.graph.is_connected(best):
        raise AssertionError(f"{method} gave a set that is too large or not connected")
    return Outcome(np.sort(best), score(problem.evidence, best), seconds, timed_out)


def warm_up() -> None:
    """Compile every kernel, so that no method's time includes it."""
    prepare()
    size = 40
    ring = Graph([str(i) for i in range(size)], [(i, (i + 1) % size) for i in range(size)])
    evidence = Evidence("ems", np.sin(np.arange(size)) + 0.5, np.ones(size))
    for method in METHODS:
        run(method, Problem(ring, evidence, 5), np.inf)
