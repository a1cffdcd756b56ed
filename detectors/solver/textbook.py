"""The head and tail approximations of Hegde, Indyk and Schmidt (ICML 2015), on the whole graph.

Both take the squares of a vector as prizes and search for the one edge cost at which the prize-collecting
Steiner tree has about the right size. Both return sorted positions, and none for a vector of zeros.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..graph import Graph
from .pcst import steiner_tree

_NEGLIGIBLE = 1e-12
"""A prize this far below the largest is lost in rounding, so no lower cost is worth trying."""
_RESOLUTION = 1.05
"""The search ends when its two costs are within this ratio; both factors hold with room to spare."""


class _Tree(NamedTuple):
    nodes: Ints
    edges: Ints


def head(graph: Graph, vector: Floats, k: int) -> Ints:
    """At most 2k connected nodes that hold √(1/14) or more of the norm that any k connected nodes hold."""
    prizes = _prizes(graph, vector, k)
    fitting, too_large = _bracket(graph, prizes, k, 2 * k)
    if too_large is None:
        return fitting.nodes
    part = _richest_stretch(too_large, prizes, 2 * k)
    return part if prizes[part].sum() > prizes[fitting.nodes].sum() else fitting.nodes


def tail(graph: Graph, vector: Floats, k: int) -> Ints:
    """At most 5k connected nodes that leave out at most √7 times the norm any k connected nodes leave out."""
    return _bracket(graph, _prizes(graph, vector, k), k, 5 * k)[0].nodes


def _prizes(graph: Graph, vector: Floats, k: int) -> Floats:
    """Squares scaled so that the largest is 1, which neither overflows nor underflows."""
    if k < 1:
        raise ValueError(f"k must be at least 1, not {k}")
    if vector.shape != (len(graph),) or not np.isfinite(vector).all():
        raise ValueError(f"the vector must hold one finite number for each of {len(graph)} nodes")
    prizes: Floats = (vector / (np.abs(vector).max() or 1.0)) ** 2
    return prizes


def _bracket(graph: Graph, prizes: Floats, k: int, most: int) -> tuple[_Tree, _Tree | None]:
    """The trees on either side of the cost at which the size passes `most` nodes.

    There is no second tree when the first is as good as a tree of k nodes can be shown to be: it was bought
    at next to no cost, or it has twice as many edges.
    """

    def tree_at(cost: float) -> _Tree:
        nodes, rows = steiner_tree(graph.edges, prizes, cost, "gw")
        return _Tree(nodes, graph.edges[rows])

    # No two prizes can pay for an edge that costs more than 2, so that tree is the richest node alone.
    dear, fitting = 2.5, _Tree(np.flatnonzero(prizes == 1)[:1].astype(np.int32), graph.edges[:0])
    if k == 1 or not prizes.any():
        return fitting, None
    cheap = max(prizes[prizes > 0].min(), _NEGLIGIBLE) / (2 * k)
    too_large = tree_at(cheap)
    if len(too_large.nodes) <= most:
        return too_large, None
    while dear > cheap * _RESOLUTION:
        cost = math.sqrt(cheap * dear)
        tree = tree_at(cost)
        if len(tree.nodes) > most:
            cheap, too_large = cost, tree
        elif len(tree.edges) >= 2 * (k - 1):
            return tree, None
        else:
            dear, fitting = cost, tree
    return fitting, too_large


def _richest_stretch(tree: _Tree, prizes: Floats, steps: int) -> Ints:
    """The nodes on the best `steps` consecutive stops of a walk around the tree, each prize counted once."""
    walk = _walk_around(tree)
    nodes, first_visits = np.unique(walk, return_index=True)
    collected = np.zeros(len(walk) + 1)
    collected[first_visits + 1] = prizes[nodes]
    totals = collected.cumsum()
    start = int(np.argmax(totals[steps:] - totals[:-steps]))
    return np.unique(walk[start : start + steps])


def _walk_around(tree: _Tree) -> Ints:
    """The stops of a walk that goes along every edge once in each direction."""
    unexplored: dict[int, set[int]] = {node: set() for node in tree.nodes.tolist()}
    for first, second in tree.edges.tolist():
        unexplored[first].add(second)
        unexplored[second].add(first)
    walk, path = [], [int(tree.nodes[0])]
    while path:
        node = path[-1]
        walk.append(node)
        if unexplored[node]:
            child = unexplored[node].pop()
            unexplored[child].remove(node)
            path.append(child)
        else:
            path.pop()
    return np.array(walk, dtype=np.int32)
