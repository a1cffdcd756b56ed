"""What is cut from a compact cluster before it is reported."""

import math

import numpy as np

from ..arrays import Floats, Ints
from ..graph import Graph
from . import fast, subtree
from .compiled import kernel
from .forest import span
from .scan_objective import Scan

_NEW_CLUSTER = 3.0
"""What a further cluster costs beyond log n: its own rate, and passing for more than noise."""


def strongest_region(scan: Scan, nodes: Ints, places: int) -> Ints:
    """`nodes` as they are, or the strongest of the separate regions that they string together.

    One strong region gains by annexing another, however far away, so the best connected set often holds both.
    But a second cluster costs only the naming of its place, about log n in log-likelihood among n `places`.
    Where the string costs more than that, two clusters explain the data better.
    """
    reach = math.log(places) + _NEW_CLUSTER
    while len(part := _split(scan, nodes, reach)) < len(nodes):
        nodes = part  # its higher rate makes its own strings dearer
    return nodes


def _split(scan: Scan, nodes: Ints, reach: float) -> Ints:
    graph = scan.graph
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
    """`nodes` in ascending order, less those with no reading, unless they lie between others."""
    ordered, weights = _padding(graph._offsets, graph._adjacent, expected, nodes)
    if not len(weights):
        return ordered
    return np.sort(subtree.heaviest_nodes(*span(graph._offsets, graph._adjacent, weights), weights))


@kernel
def _padding(offsets: Ints, adjacent: Ints, expected: Floats, nodes: Ints) -> tuple[Ints, Floats]:
    """The nodes in order; and if any has no reading, weights under which it stays only where it is needed."""
    all_read = True
    for node in nodes:
        all_read &= expected[node] != 0
    weights = np.full(0 if all_read else len(expected), -np.inf)
    for node in nodes[: len(weights)]:
        weights[node] = 1.0 if expected[node] > 0 else -1 / len(expected)
    for node in nodes[: len(weights)]:
        beside = 0
        for other in adjacent[offsets[node] : offsets[node + 1]]:
            beside += weights[other] > 0 and expected[other] > 0
        weights[node] = 1.0 if beside >= 2 else weights[node]
    return np.sort(nodes), weights
