"""The fast oracle: a connected set of great weight within a size limit. Weights may be negative."""

import numpy as np

from ..arrays import Floats, Ints
from ..graph import Graph
from . import subtree
from .forest import Forest, serves, span
from .greedy import grown

# What the exact step for a binding limit may spend, in table cells: on any graph, and per edge if thorough.
_CELLS = 20_000
_CELLS_PER_EDGE = 20


class Connector:
    """Finds connected sets of at most `limit` nodes.

    Unless `thorough`, it takes a set from the last forest that it grew wherever that forest can serve, which
    is much faster and a little worse. If `sparing`, forests grow only from the heaviest few places.
    """

    def __init__(self, graph: Graph, limit: int, thorough: bool = True, sparing: bool = False) -> None:
        self._arcs, self._limit, self._thorough = (graph._offsets, graph._adjacent), limit, thorough
        self._sparing = sparing
        cells = max(_CELLS, thorough * _CELLS_PER_EDGE * len(graph.edges))
        self._affordable = max(cells // limit, limit)
        self._seeds = thorough * _CELLS // (10 * limit * limit)
        self._last: tuple[Floats, Forest] | None = None

    def heaviest(self, weights: Floats) -> Ints:
        """Empty if no weight is positive. A node of weight minus infinity is never used."""
        if self._last is not None and not self._thorough:
            spanned, forest = self._last
            price, nodes = self._price(forest, weights)
            if serves(spanned, weights, price):
                return self._fit(forest, weights, price) if price else nodes
        forest = self._span(weights)
        price, nodes = self._price(forest, weights)
        if not price:
            return nodes
        if len(forest[0]) > self._affordable:
            # At the price that the limit puts on a node, other bridges are the cheapest.
            forest = self._span(weights - 0.9 * price)
            price, nodes = self._price(forest, weights)
        if price:
            nodes = self._fit(forest, weights, price)
        if not self._seeds:
            return nodes
        return max(nodes, self._grown(weights), key=lambda found: weights[found].sum())

    def _grown(self, weights: Floats) -> Ints:
        candidates = (weights > 0).nonzero()[0]
        seeds = candidates[(-weights[candidates]).argsort(kind="stable")[: self._seeds]]
        return grown(*self._arcs, weights, seeds.astype(np.int32), self._limit)

    def _span(self, weights: Floats) -> Forest:
        self._last = weights, span(*self._arcs, weights, sparing=self._sparing)
        return self._last[1]

    def _price(self, forest: Forest, weights: Floats) -> tuple[float, Ints]:
        """What the limit costs per node (zero if it does not bind), and the best subtree of any size."""
        nodes, parents = forest
        chosen = subtree.heaviest_nodes(nodes, parents, weights)
        if len(chosen) <= self._limit:
            return 0.0, chosen
        return max(subtree.price_for(parents, weights[nodes], self._limit), 1e-300), chosen

    def _fit(self, forest: Forest, weights: Floats, price: float) -> Ints:
        """The best subtree within the limit: exact, among as many promising nodes as can be afforded."""
        nodes, parents = forest
        count = self._affordable
        if len(nodes) > count:
            own = weights[nodes]
            regrets = subtree.regrets(parents, own, price)
            worst = np.partition(regrets, count - 1)[count - 1] + 1e-9 * own.max()
            kept = (regrets <= worst).nonzero()[0].astype(np.int32)
            nodes, parents = nodes[kept], subtree.restricted(parents, kept)
            kept = subtree.eroded(parents, own[kept], count)
            nodes, parents = nodes[kept], subtree.restricted(parents, kept)
        if len(nodes) <= self._limit:
            return nodes[subtree.heaviest(parents, weights[nodes], 0.0)]
        return nodes[subtree.knapsack(parents, weights[nodes], self._limit)]


def within(weights: Floats, nodes: Ints) -> Floats:
    """The same weights, with every node but `nodes` ruled out."""
    masked = np.full(len(weights), -np.inf)
    masked[nodes] = weights[nodes]
    return masked
