"""The set of greatest weight less a toll on each boundary edge, which is one side of a minimum cut."""

import numpy as np

from ..arrays import Bools, Floats, Ints
from .compiled import inline, kernel

_SPENT = 1e-12


@inline
def _measure_heights(
    offsets: Ints, adjacent: Ints, residual: Floats, toll: float, excess: Floats, height: Ints, queue: Ints
) -> None:
    """Each node's distance from one that can still absorb flow, or the number of nodes if it reaches none."""
    n, tail = len(excess), 0
    for node in range(n):
        height[node] = n
        if excess[node] < 0:
            height[node], queue[tail] = 0, node
            tail += 1
    at = 0
    while at < tail < n:
        node = queue[at]
        at += 1
        for arc in range(offsets[node], offsets[node + 1]):
            other = adjacent[arc]
            if height[other] == n and 2 * toll - residual[arc] > _SPENT:
                height[other], queue[tail] = height[node] + 1, other
                tail += 1


@kernel
def minimum_cut(offsets: Ints, adjacent: Ints, reverse: Ints, weights: Floats, toll: float) -> Bools:
    """By push-relabel: weight drains to negative nodes, and the set is where it gets stuck."""
    n = len(weights)
    excess, residual = weights.copy(), np.full(len(adjacent), toll)
    height, queue = np.empty(n, np.int32), np.empty(n + 1, np.int32)
    while True:
        _measure_heights(offsets, adjacent, residual, toll, excess, height, queue)
        first = last = 0
        for node in range(n):
            if excess[node] > 0 and height[node] < n:
                queue[last] = node
                last += 1
        if last == 0:
            stuck: Bools = height == n
            return stuck
        patience = 16 + n // 4  # relabels before the heights are measured afresh
        while first != last and patience > 0:
            node = queue[first]
            first = first + 1 if first < n else 0
            lowest = n
            for arc in range(offsets[node], offsets[node + 1]):
                if residual[arc] <= _SPENT:
                    continue
                other = adjacent[arc]
                if height[other] >= height[node]:
                    lowest = min(lowest, height[other])
                    continue
                flow = min(excess[node], residual[arc])
                residual[arc] -= flow
                residual[reverse[arc]] = 2 * toll - residual[arc]
                if excess[other] <= 0 < excess[other] + flow:
                    queue[last] = other
                    last = last + 1 if last < n else 0
                excess[other] += flow
                excess[node] -= flow
                if excess[node] <= 0:
                    break
            if excess[node] > 0:
                height[node] = min(lowest + 1, n)
                patience -= 1
                if height[node] < n:
                    queue[last] = node
                    last = last + 1 if last < n else 0
