"""Growth from many seeds. Under a tight limit the best set may need edges that no one forest has."""

import heapq

import numpy as np

from ..arrays import Floats, Ints
from .compiled import kernel


@kernel
def grown(offsets: Ints, adjacent: Ints, weights: Floats, seeds: Ints, limit: int) -> Ints:
    """The heaviest set met while adding to each seed the neighbour that promises most in two steps."""
    seen, order = np.full(len(weights), -1, np.int32), np.empty(limit, np.int32)
    best, best_weight = order[:0].copy(), 0.0
    for seed in seeds:
        frontier, seen[seed], weight, length = [(0.0, np.int64(seed))], seed, 0.0, 0
        for size in range(1, limit + 1):
            if not frontier:
                break
            node = heapq.heappop(frontier)[1]
            if size == limit:  # there is no second step to look ahead to
                for _, other in frontier:
                    node = other if weights[other] > weights[node] else node
            order[size - 1] = node
            weight += weights[node]
            if weight > best_weight:
                best_weight, length = weight, size
            for other in adjacent[offsets[node] : offsets[node + 1]].astype(np.int64):
                if seen[other] != seed and size < limit:
                    seen[other], beyond = seed, weights[other]
                    for arc in range(offsets[other], offsets[other + 1]):
                        if seen[adjacent[arc]] != seed:
                            beyond = max(beyond, weights[adjacent[arc]])
                    heapq.heappush(frontier, (-(weights[other] + beyond), other))
        if length:
            best = order[:length].copy()
    return best
