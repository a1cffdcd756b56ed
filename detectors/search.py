"""The search for the strongest connected clusters in one snapshot."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Ints
from .graph import Graph
from .settings import Method, OracleName, Shape
from .solver import compiled, patches, pcst
from .solver.restarts import COLD, COMPACT, WARM, Climb, Start
from .solver.scan_objective import EdgeCharged, NodeCharged
from .solver.scan_oracles import FastOracles, TextbookOracles
from .solver.trimming import strongest_region, without_padding
from .statistics import Evidence, score

# The compact shape's penalties, in units of log-likelihood. Each is a little above the level at which noise
# starts to string itself into large clusters, so under the null the two reach about the same strength.
_PER_NODE = 0.9
_PER_MEAN_DEGREE = 1.6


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
        self._penalties: list[tuple[type[NodeCharged], float]] = [(NodeCharged, 0.0)]
        if shape == "compact":
            mean_degree = max(2 * len(graph.edges) / len(graph), 1.0)
            self._penalties = [(NodeCharged, _PER_NODE), (EdgeCharged, _PER_MEAN_DEGREE / mean_degree)]

    def clusters(self, views: Sequence[Evidence], *, warm: Floats | None = None) -> Iterator[Found]:
        """Disjoint clusters, each the strongest that is left under any view, and searched only on demand.

        `warm` is the `warm_start` of the previous snapshot's clusters.
        """
        starts = [] if warm is None else list(_unpack(warm))
        effort = COMPACT if self.shape == "compact" else WARM if starts else COLD
        contests = [
            (view, objective(self.graph, evidence, self.max_size, price, effort.thorough))
            for view, evidence in enumerate(views)
            for objective, price in self._penalties
        ]
        supports = [start.nodes for start in starts if self._is_feasible(start.nodes)]
        aims = iter(starts if effort is WARM else ())
        while True:
            best, best_view, rival, iterations, aim = None, 0, -np.inf, 0, next(aims, None)
            for view, scan in contests:
                climb = Climb(self._oracles(scan), self.method, effort)
                climb.run(supports, aim, rival)
                iterations += len(climb.trace)
                if climb.strength > rival:
                    best, best_view, rival = climb, view, climb.strength
            if best is None:
                return
            nodes = strongest_region(best.scan, best.nodes) if self.shape == "compact" else best.nodes
            strength = best.scan.strength(nodes)
            ratio = strength + best.scan.penalty(nodes)
            nodes = np.sort(without_padding(best.scan, nodes))
            plain = score(views[best_view], nodes)
            yield Found(nodes, best_view, plain, strength, ratio, tuple(best.trace), iterations)
            for _, scan in contests:
                scan.bar(nodes)
            supports = [support for support in supports if best.scan.allows(support)]

    def _is_feasible(self, nodes: Ints) -> bool:
        return len(nodes) <= self.max_size and patches.is_connected(self.graph, nodes)


def warm_start(clusters: Iterable[Found]) -> Floats:
    """What the next search starts from, as one array: each cluster's ratio, size and nodes."""
    return np.concatenate(
        [[], *(part for one in clusters for part in ([one.ratio, len(one.nodes)], one.nodes))]
    )


def _unpack(warm: Floats) -> Iterator[Start]:
    while len(warm):
        end = 2 + int(warm[1])
        yield Start(warm[2:end].astype(np.int32), float(warm[0]))
        warm = warm[end:]


def default_max_size(nodes: int) -> int:
    """All of a tiny graph, half of a small one, and a shrinking share of a large one, up to 2,000 nodes."""
    return max(min(nodes, 10), min(nodes // 2, round(6 * nodes**0.5), 2000))


def prepare(before_compiling: Callable[[], None] = lambda: None) -> None:
    """Load every kernel now, or compile it, so that no snapshot waits for that."""
    size = 1000
    path = Graph([str(node) for node in range(size)], [(node - 1, node) for node in range(1, size)])
    # Raised throughout but for a few gaps, and far beyond the limit: that takes every branch.
    values = 3 + np.sin(np.arange(size) ** 2) - 9.0 * (np.arange(size) % 200 == 0)
    views = [Evidence("ems", values, np.ones(size))]
    with compiled.announcing(before_compiling):
        for search in (Search(path, shape="free", max_size=30), Search(path, max_size=40)):
            next(search.clusters(views, warm=warm_start([next(search.clusters(views))])))
