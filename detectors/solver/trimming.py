"""What is cut from a compact cluster before it is reported."""

import math

import numpy as np

from ..arrays import Floats, Ints
from ..graph import Graph
from . import fast, subtree
from .forest import span
from .scan_objective import Scan

_NEW_CLUSTER = 3.0
"""What a further cluster costs beyond log n: its own rate, and passing for more than noise."""


def strongest_region(scan: Scan, nodes: Ints) -> Ints:
    """`nodes` as they are, or the strongest of the separate regions that they string together.

    One strong region gains by annexing another, however far away, so the best connected set often holds both.
    But a second cluster costs only the naming of its place, about log n in log-likelihood. Where the string
    costs more than that, two clusters explain the data better.
    """
    while len(part := _split(scan, nodes)) < len(nodes):  # a part's higher rate makes its own strings dearer
        nodes = part
    return nodes


def _split(scan: Scan, nodes: Ints) -> Ints:
    graph = scan.graph
    reach = math.log(len(graph)) + _NEW_CLUSTER
    if scan.strength(nodes) <= 2 * reach:
        return nodes
    gains = fast.within(scan.gains_at(nodes), nodes)
    if gains.max() <= 0:  # under strong correlation, no node may be worth its price
        return nodes
    spanned, parents = span(graph._offsets, graph._adjacent, gains, reach)
    others = gains[spanned]
    first = subtree.heaviest(parents, others, 0.0)
    others[first] = -np.inf
    if others.max() <= 0 or others[subtree.heaviest(parents, others, 0.0)].sum() <= reach:
        return nodes
    gains = fast.within(scan.gains_at(spanned[first]), nodes)
    gains[spanned[others > 0]] = -np.inf
    return max(spanned[first], scan.connected(gains), key=scan.strength)


def without_padding(graph: Graph, expected: Floats, nodes: Ints) -> Ints:
    """`nodes` less those with no reading, unless they lie between others."""
    missing = nodes[expected[nodes] == 0]
    if not len(missing):
        return nodes
    read = np.zeros(len(graph))
    read[nodes] = expected[nodes] > 0
    weights = fast.within(np.where(read > 0, 1.0, -1 / len(graph)), nodes)
    weights[[node for node in missing if read[graph.neighbours(node)].sum() >= 2]] = 1
    spanned, parents = span(graph._offsets, graph._adjacent, weights)
    return spanned[subtree.heaviest(parents, weights[spanned], 0.0)]
