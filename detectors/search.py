"""The search for the strongest connected clusters in one snapshot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Ints
from .graph import Graph
from .settings import Method, OracleName, Shape
from .solver import compiled, patches, pcst
from .solver.restarts import Climb, Effort
from .solver.scan_objective import EdgeCharged, NodeCharged
from .solver.scan_oracles import FastOracles, TextbookOracles
from .statistics import Evidence, score

COLD = Effort(margin=0.002, tolerance=1e-6)
WARM = Effort(margin=0.05, tolerance=0.05)
COMPACT = Effort(margin=0.05, tolerance=0.01)


@dataclass(frozen=True, eq=False)
class Found:
    nodes: Ints
    view: int
    score: float
    strength: float
    """The log-likelihood ratio less the shape's penalty. Comparable across views."""
    ratio: float
    trace: tuple[float, ...]
    """The best strength after each head step that led to this cluster."""
    iterations: int
    """Head steps since the previous cluster, under all views and penalties."""


class Search:
    def __init__(
        self,
        graph: Graph,
        *,
        shape: Shape = "compact",
        max_size: int | None = None,
        method: Method = "ghtp",
        oracle: OracleName = "fast",
    ) -> None:
        pcst.verify()
        self.graph, self.shape, self.method = graph, shape, method
        self.max_size = min(default_max_size(len(graph)) if max_size is None else max_size, len(graph))
        self._oracles = FastOracles if oracle == "fast" else TextbookOracles
        self._penalties = [(NodeCharged, 0.0)] if shape == "free" else compact_penalties(graph)

    def clusters(self, views: Sequence[Evidence], starts: Sequence[Ints] = (), ratios: Sequence[float] = ()) -> Iterator[Found]:
        """Disjoint clusters, each the strongest that is left under any view, searched only when asked for.

        `starts` are the previous snapshot's clusters.
        """
        barred = np.zeros(len(self.graph))
        contests = [(view, penalty) for view in range(len(views)) for penalty in self._penalties]
        starts = [np.array(start, np.int32) for start in starts]
        aims = zip(list(starts), ratios, strict=False)
        starts = [start for start in starts if self._is_feasible(start)]
        while True:
            aim = next(aims, None)
            best, best_view, iterations = None, 0, 0
            for view, (objective, price) in contests:
                effort = COMPACT if self.shape == "compact" else WARM if aim else COLD
                scan = objective(self.graph, views[view], self.max_size, price, barred, effort is COLD)
                climb = Climb(self._oracles(scan), self.method, effort)
                climb.run(starts, aim, best.strength if best else -np.inf)
                iterations += len(climb.trace)
                if climb.strength > (best.strength if best else -np.inf):
                    best, best_view = climb, view
            if best is None:
                return
            nodes = np.sort(best.nodes)
            yield Found(
                nodes, best_view, score(views[best_view], nodes), best.strength, best.strength + best.scan.penalty(nodes), tuple(best.trace), iterations
            )
            barred[nodes] = np.inf
            starts = [start for start in starts if not barred[start].any()]

    def _is_feasible(self, nodes: Ints) -> bool:
        """A start may come from before a change of graph or limit."""
        if not 0 < len(nodes) <= self.max_size:
            return False
        member = np.zeros(len(self.graph), np.bool_)
        member[nodes] = True
        graph = self.graph
        _, _, worths = patches.components(graph._offsets, graph._adjacent, member, np.zeros(len(graph)), 0.0)
        return len(worths) == 1


def default_max_size(nodes: int) -> int:
    """Half of a small graph, and a shrinking share of a large one."""
    return max(1, min((nodes + 1) // 2, round(6 * nodes**0.5)))


def compact_penalties(graph: Graph) -> list[tuple[type[NodeCharged], float]]:
    mean_degree = max(2 * len(graph.edges) / len(graph), 1.0)
    return [(NodeCharged, 0.9), (EdgeCharged, 1.6 / mean_degree)]


def is_compiled() -> bool:
    """Whether `prepare` will be quick."""
    return compiled.all_cached()


def prepare() -> None:
    """Compile or load every kernel now, so that no snapshot waits for it."""
    side = 40
    grid = np.arange(side * side).reshape(side, side)
    edges = [
        np.column_stack([a.ravel(), b.ravel()]) for a, b in ((grid[1:], grid[:-1]), (grid.T[1:], grid.T[:-1]))
    ]
    graph = Graph([str(node) for node in range(side * side)], np.vstack(edges))
    evidence = Evidence("ems", 1 + np.sin(np.arange(len(graph)) ** 2), np.ones(len(graph)))
    shapes: tuple[Shape, ...] = ("free", "compact")
    for shape in shapes:
        next(Search(graph, shape=shape, max_size=100).clusters([evidence]))
