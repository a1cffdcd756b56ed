"""From a real number per node to a connected set."""

import numpy as np
from numba import njit

from hotgraph.detectors.arrays import Floats, Ints

from .problem import Arrays, Problem, value


def round_to_subgraph(problem: Problem, x: Floats) -> Ints:
    """The best component, within the size limit, of the nodes above any positive threshold on x."""
    support = problem.ranking[x[problem.ranking] > 0]
    return _best_component(problem.arrays, support[np.argsort(-x[support], kind="stable")])


@njit(cache=True)
def _best_component(arrays: Arrays, order: Ints) -> Ints:
    """Add nodes in `order`. Each component is a linked list that only ever grows at its ends."""
    count = len(arrays.observed)
    parent = np.full(count, -1, np.int32)
    following, last = np.zeros(count, np.int32), np.arange(count)
    c, b, size = arrays.observed.copy(), arrays.expected.copy(), np.ones(count, np.int32)
    best, best_root, best_size = 0.0, 0, 0
    for node in order:
        root = parent[node] = node
        for other in arrays.adjacent[arrays.offsets[node] : arrays.offsets[node + 1]]:
            if parent[other] < 0:
                continue
            while parent[other] != other:
                other = parent[other]
            if other == root:
                continue
            if size[other] > size[root]:
                root, other = other, root
            parent[other] = root
            following[last[root]], last[root] = other, last[other]
            c[root] += c[other]
            b[root] += b[other]
            size[root] += size[other]
        score = value(arrays, c[root], b[root])
        if score > best and size[root] <= arrays.max_size:
            best, best_root, best_size = score, root, size[root]
    nodes = np.full(best_size, best_root, np.int32)
    for i in range(1, best_size):
        nodes[i] = following[nodes[i - 1]]
    return nodes
