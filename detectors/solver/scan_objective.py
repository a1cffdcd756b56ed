"""Scan statistics as objectives for the loop: f(x) = penalty − ratio(c·x, b·x), for x between 0 and 1.

Each class pairs a penalty with the steps that suit it.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..graph import Graph
from ..statistics import Evidence
from . import fast, likelihood, patches


class NodeCharged:
    """The ratio less a price per node. At a price of zero this is the paper's problem."""

    def __init__(self, graph: Graph, evidence: Evidence, limit: int, price: float, thorough: bool) -> None:
        self.graph, self.limit, self.thorough = graph, limit, thorough
        self.model, self.observed, self.expected = evidence.model, evidence.observed, evidence.expected
        self._price, self._toll = price, 0.0
        self._charges = np.full(len(graph), price)
        self._connector = fast.Connector(graph, limit, thorough)

    def bar(self, nodes: Ints) -> None:
        """Keep every later set off these nodes."""
        self._charges[nodes] = np.inf

    def allows(self, nodes: Ints) -> bool:
        return bool(self._charges[nodes].max() < np.inf)

    def charges_alone(self) -> Floats:
        """The penalty of each node as a set by itself."""
        return self._charges

    def penalty(self, nodes: Ints) -> float:
        return self._price * len(nodes)

    def typical_penalties(self, sizes: Floats) -> Floats:
        return self._price * sizes

    def sums(self, nodes: Ints) -> tuple[float, float]:
        return likelihood.sums(self.observed, self.expected, nodes)

    def strength(self, nodes: Ints) -> float:
        """The ratio less the penalty; minus infinity for a set that does not deviate."""
        ratio = likelihood.ratio(self.model, *self.sums(nodes))
        return ratio - self.penalty(nodes) if ratio > 0 else -np.inf

    def gains(self, c: float, b: float) -> Floats:
        """What each node adds under the ratio's tangent plane at the sums c and b."""
        return likelihood.gains(self.model, self.observed, self.expected, c, b, self._charges)

    def gain(self, gains: Floats, nodes: Ints) -> float:
        return float(gains[nodes].sum())

    def connected(self, gains: Floats) -> Ints:
        """A connected set within the limit that gains much."""
        return self._connector.heaviest(gains)

    def piece(self, b: Floats) -> Ints:
        """The best connected part of the support of `b`, with no bridge added."""
        return patches.best_piece(self.graph, b > 0, self.descent(b), self._toll, self.limit)

    def deviating(self) -> Floats:
        """The point that holds every allowed node that deviates at all."""
        _, sign, rate, _, _ = self.model
        return ((sign * (self.observed - rate * self.expected) > 0) & (self._charges < np.inf)).astype(
            np.float64
        )

    def indicator(self, nodes: Ints) -> Floats:
        x = np.zeros(len(self.observed))
        x[nodes] = 1.0
        return x

    def value(self, x: Floats, support: Ints) -> float:
        return -self.strength(support)

    def descent(self, x: Floats) -> Floats:
        return self.gains(*likelihood.weighted_sums(self.observed, self.expected, x))

    def step(self, x: Floats, direction: Floats, nodes: Ints) -> Floats:
        return likelihood.stepped(x, direction, nodes)

    def minimise(self, x: Floats, nodes: Ints) -> Floats:
        """The best subset is a prefix in order of rate: exactly so, unless there is a price and b varies."""
        data = self.model, self.observed, self.expected
        order = nodes[likelihood.falling_rates(*data, nodes).argsort(kind="stable")]
        return self.indicator(order[: likelihood.best_prefix(*data, order, self._charges)])

    def restrict(self, x: Floats, nodes: Ints) -> Floats:
        """Rounded up to the set itself, so that its bridges count in the next gradient."""
        return self.indicator(nodes)


class EdgeCharged(NodeCharged):
    """The ratio less a toll per boundary edge, xᵀLx.

    The toll is not part of the gradient. The steps take it exactly instead, by minimum cuts.
    """

    def __init__(self, graph: Graph, evidence: Evidence, limit: int, price: float, thorough: bool) -> None:
        super().__init__(graph, evidence, limit, 0.0, thorough)
        self._toll = price

    def charges_alone(self) -> Floats:
        charges: Floats = self._charges + self._toll * self.graph.degrees
        return charges

    def penalty(self, nodes: Ints) -> float:
        return self._toll * patches.boundary_size(self.graph._offsets, self.graph._adjacent, nodes)

    def typical_penalties(self, sizes: Floats) -> Floats:
        """On the low side for a round patch of a planar graph, so that faint clusters are still sought."""
        return self._toll * len(self.graph.edges) / len(self.graph) * np.sqrt(sizes)

    def gain(self, gains: Floats, nodes: Ints) -> float:
        return super().gain(gains, nodes) - self.penalty(nodes)

    def connected(self, gains: Floats) -> Ints:
        return patches.best_connected(self.graph, gains, self._toll, self.limit)

    def minimise(self, x: Floats, nodes: Ints) -> Floats:
        gains = fast.within(self.gains(*self.sums(nodes)), nodes)
        return patches.best_set(self.graph, gains, self._toll).astype(np.float64)
