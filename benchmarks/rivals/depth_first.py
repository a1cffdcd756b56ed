"""DepthFirstGraphScan (Speakman, McFowland and Neill, 2015), with the paper's limit on depth.

Every local peak is a seed. A cluster grows by any path, found depth first and most raised neighbour first,
that raises its score. Short paths are tried before long ones.
"""

import numpy as np
from numba import njit

from hotgraph.detectors.arrays import Ints

from .problem import Arrays, Candidates, Problem, value

DEPTH = 10


def depth_first(problem: Problem) -> Candidates:
    first, second = problem.graph.edges.T
    seeds = problem.residuals > 0
    seeds[np.where(problem.ranks[first] > problem.ranks[second], first, second)] = False
    for seed in problem.ranking[seeds[problem.ranking]]:
        if not seeds[seed]:
            continue
        cluster, depth = np.array([seed]), 1
        yield cluster
        while depth <= DEPTH and len(cluster) < problem.max_size:
            grown = _grow(problem.arrays, cluster, depth)
            if len(grown) > len(cluster):
                cluster, depth = grown, 1
                yield cluster
            else:
                depth += 1
        seeds[cluster] = False


@njit(cache=True)
def _grow(arrays: Arrays, cluster: Ints, depth: int) -> Ints:
    """One pass over the cluster, and over the nodes it gains, adding paths of up to `depth` nodes."""
    size, members = len(cluster), np.empty(len(arrays.observed), np.int32)
    members[:size] = cluster
    inside = np.zeros(len(arrays.observed), np.bool_)
    inside[cluster] = True
    reached = np.full(len(inside), depth + 1, np.int8)  # a node is searched again only by a shorter path
    path, cursor = np.empty(depth + 1, np.int32), np.empty(depth + 1, np.int32)
    c, b = np.empty(depth + 1), np.empty(depth + 1)  # sums over the cluster and the path so far
    c[0], b[0] = arrays.observed[cluster].sum(), arrays.expected[cluster].sum()
    best, start = value(arrays, c[0], b[0]), 0
    while start < size:
        level, path[0], cursor[0] = 0, members[start], arrays.offsets[members[start]]
        start += 1
        while level >= 0:
            full = level == depth or size + level == arrays.max_size
            if full or cursor[level] == arrays.offsets[path[level] + 1]:
                level -= 1
                continue
            node = arrays.adjacent[cursor[level]]
            cursor[level] += 1
            if inside[node] or reached[node] <= level + 1:
                continue
            level += 1
            reached[node], path[level], cursor[level] = level, node, arrays.offsets[node]
            c[level], b[level] = c[level - 1] + arrays.observed[node], b[level - 1] + arrays.expected[node]
            score = value(arrays, c[level], b[level])
            if score > best:
                for joined in path[1 : level + 1]:
                    inside[joined], members[size] = True, joined
                    size += 1
                best, c[0], b[0], level = score, c[level], b[level], 0
    return members[:size]
