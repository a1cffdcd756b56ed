"""Scan statistics as objectives for the loop: f(x) = penalty − ratio(c·x, b·x), for x between 0 and 1.

Each class pairs a penalty with the steps that suit it.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..graph import Graph
from ..statistics import Evidence
from . import fast, likelihood, patches


class NodeCharged:
    """The ratio less a charge per node. With no charge this is the paper's problem."""

    bridges = True
    """Whether `minimise` can leave out nodes that are worth having as bridges."""

    def __init__(self, graph: Graph, evidence: Evidence, limit: int, price: float, barred: Floats, thorough: bool) -> None:
        """`barred` is infinite at nodes that may not be used, and zero elsewhere."""
        self.graph, self.limit, self.price, self.thorough = graph, limit, price, thorough
        self.model, self.observed, self.expected = evidence.model, evidence.observed, evidence.expected
        self.charges = self._charges(barred)
        self.connector = fast.Connector(graph, limit, thorough)

    def _charges(self, barred: Floats) -> Floats:
        return barred + self.price if self.price else barred

    def charges_alone(self) -> Floats:
        """The penalty of each node as a set by itself."""
        return self.charges

    def penalty(self, nodes: Ints) -> float:
        return self.price * len(nodes)

    def typical_penalties(self, sizes: Floats) -> Floats:
        return self.price * sizes

    def sums(self, nodes: Ints) -> tuple[float, float]:
        return likelihood.sums(self.observed, self.expected, nodes)

    def strength(self, nodes: Ints) -> float:
        """The ratio less the penalty; minus infinity for a set that does not deviate."""
        ratio = likelihood.ratio(self.model, *self.sums(nodes))
        return ratio - self.penalty(nodes) if ratio > 0 else -np.inf

    def gains(self, c: float, b: float) -> Floats:
        """What each node adds under the ratio's tangent plane at the sums c and b."""
        if likelihood.ratio(self.model, c, b) == 0:
            return -self.charges
        by_c, by_b = likelihood.slopes(self.model, c, b)
        return likelihood.gains(self.observed, self.expected, by_c, by_b, self.charges)

    def connected(self, gains: Floats) -> Ints:
        """A connected set within the limit that gains much."""
        return self.connector.heaviest(gains)

    def piece(self, b: Floats) -> Ints:
        """The best connected part of the support of `b`, with no bridge added."""
        return patches.best_piece(self.graph, b > 0, self.descent(b), 0.0, self.limit)

    def value(self, x: Floats, support: Ints) -> float:
        return -self.strength(support)

    def descent(self, x: Floats) -> Floats:
        return self.gains(*likelihood.weighted_sums(self.observed, self.expected, x))

    def step(self, x: Floats, direction: Floats, nodes: Ints) -> Floats:
        return likelihood.stepped(x, direction, nodes)

    def minimise(self, x: Floats, nodes: Ints) -> Floats:
        """The best subset is a prefix in order of rate: exactly so unless there is a charge and b varies."""
        order = nodes[
            likelihood.falling_rates(self.model, self.observed, self.expected, nodes).argsort(kind="stable")
        ]
        length = likelihood.best_prefix(self.model, self.observed, self.expected, order, self.charges)
        return self.indicator(order[:length])

    def restrict(self, x: Floats, nodes: Ints) -> Floats:
        """Rounded up to the set itself, so that its bridges count in the next gradient."""
        return self.indicator(nodes)

    def indicator(self, nodes: Ints) -> Floats:
        x = np.zeros(len(self.observed))
        x[nodes] = 1.0
        return x


class EdgeCharged(NodeCharged):
    """The ratio less a toll per boundary edge, xᵀLx. The steps take the toll exactly, by minimum cuts."""

    bridges = False

    def _charges(self, barred: Floats) -> Floats:
        return barred

    def charges_alone(self) -> Floats:
        return self.charges + self.price * self.graph.degrees

    def penalty(self, nodes: Ints) -> float:
        return self.price * patches.boundary_size(self.graph._offsets, self.graph._adjacent, nodes)

    def typical_penalties(self, sizes: Floats) -> Floats:
        """As for a round patch of a planar graph."""
        return self.price * 2 * len(self.graph.edges) / len(self.graph) * np.sqrt(sizes)

    def connected(self, gains: Floats) -> Ints:
        return patches.best_connected(self.graph, gains, self.price, self.limit)

    def piece(self, b: Floats) -> Ints:
        return patches.best_piece(self.graph, b > 0, self.descent(b), self.price, self.limit)

    def minimise(self, x: Floats, nodes: Ints) -> Floats:
        return patches.best_set(self.graph, fast.within(self.gains(*self.sums(nodes)), nodes), self.price).astype(np.float64)
