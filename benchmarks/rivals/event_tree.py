"""EventTree (Rozenshtein and others, 2014): the Steiner tree with prizes λ · weight and edges that cost 1."""

import heapq

import numpy as np
from numba import njit

from hotgraph.detectors.arrays import Floats, Ints
from hotgraph.detectors.solver.pcst import steiner_tree

from .problem import LAMBDAS, Candidates, Problem


def event_tree(problem: Problem) -> Candidates:
    c, b = problem.evidence.observed, problem.evidence.expected
    # The method knows no baseline, so take its variation out. Where it is constant the weight is c.
    weights = np.maximum(c - problem.null_rate * (b - b.mean()), 0)
    weights /= max(weights.mean(), 1)  # on large counts, the whole grid would otherwise buy every node
    too_high = np.inf
    for trade_off in LAMBDAS:
        if trade_off > too_high:
            continue
        nodes, rows = steiner_tree(problem.graph.edges, trade_off * weights, 1.0)
        fits = len(nodes) <= problem.max_size
        yield nodes if fits else _peel(problem.graph.edges[rows], weights, problem.max_size)
        if len(nodes) > 2 * problem.max_size:
            too_high = trade_off  # trees grow with λ, and larger ones would be mostly peeled away


@njit(cache=True)
def _peel(edges: Ints, weights: Floats, size: int) -> Ints:
    """Remove the lightest leaf of a tree until `size` nodes are left."""
    degree = np.zeros(len(weights), np.int64)
    neighbour_sum = np.zeros(len(weights), np.int64)  # for a leaf, this is its one neighbour
    for first, second in edges:
        degree[first] += 1
        degree[second] += 1
        neighbour_sum[first] += second
        neighbour_sum[second] += first
    kept = degree > 0
    leaves = [(weights[node], node) for node in np.flatnonzero(degree == 1)]
    heapq.heapify(leaves)
    for _ in range(len(edges) + 1 - size):
        leaf = heapq.heappop(leaves)[1]
        kept[leaf] = False
        parent = neighbour_sum[leaf]
        neighbour_sum[parent] -= leaf
        degree[parent] -= 1
        if degree[parent] == 1:
            heapq.heappush(leaves, (weights[parent], parent))
    return np.flatnonzero(kept).astype(np.int32)
