"""The fast oracle: a connected set of great weight within a size limit. Weights may be negative."""

import numpy as np

from ..arrays import Floats, Ints
from ..graph import Graph
from . import subtree
from .forest import span

# The exact step for a binding limit may fill this many cells per edge of the graph, and on any graph the floor.
_CELLS_PER_EDGE = 20
_CELLS_FLOOR = 20_000


def heaviest_connected(graph: Graph, weights: Floats, limit: int) -> Ints:
    """Empty if no weight is positive. A node of weight minus infinity is never used."""
    nodes, parents = span(graph._offsets, graph._adjacent, weights)
    if not len(nodes):
        return nodes
    chosen = subtree.heaviest(parents, weights[nodes], 0.0)
    if len(chosen) <= limit:
        return nodes[chosen]
    affordable = max(max(_CELLS_PER_EDGE * len(graph.edges), _CELLS_FLOOR) // limit, limit)
    if len(nodes) > affordable:
        # A binding limit acts as a price per node, and at that price other bridges are the cheapest.
        price = subtree.price_for(parents, weights[nodes], limit)
        nodes, parents = span(graph._offsets, graph._adjacent, weights - 0.9 * price)
        nodes, parents = _most_promising(nodes, parents, weights, limit, affordable)
    if len(nodes) <= limit:
        return nodes[subtree.heaviest(parents, weights[nodes], 0.0)]
    return nodes[subtree.knapsack(parents, weights[nodes], limit)]


def _most_promising(nodes: Ints, parents: Ints, weights: Floats, limit: int, count: int) -> tuple[Ints, Ints]:
    """The `count` nodes of a forest that are likeliest to be in its best subtree of `limit` nodes."""
    if len(nodes) <= count:
        return nodes, parents
    own = weights[nodes]
    regrets = subtree.regrets(parents, own, subtree.price_for(parents, own, limit))
    kept = np.flatnonzero(regrets <= np.partition(regrets, count)[count] + 1e-9 * own.max()).astype(np.int32)
    nodes, parents = nodes[kept], subtree.restricted(parents, kept)
    kept = subtree.eroded(parents, own[kept], count)
    return nodes[kept], subtree.restricted(parents, kept)


def within(weights: Floats, nodes: Ints) -> Floats:
    """The same weights, with every node but `nodes` ruled out."""
    masked = np.full(len(weights), -np.inf)
    masked[nodes] = weights[nodes]
    return masked
