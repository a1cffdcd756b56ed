"""Sets of great weight less a toll on each boundary edge. Without a size limit, a minimum cut finds the best."""

import heapq

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..graph import Graph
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
    """The best set, connected or not. Push-relabel: weight drains to negative nodes, and what is stuck is in."""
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
            return height == n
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


@kernel
def heaviest_component(
    offsets: Ints, adjacent: Ints, member: Bools, weights: Floats, toll: float
) -> tuple[Ints, float]:
    """The component of `member` with the most weight less tolls, and that worth."""
    waiting, order = member.copy(), np.empty(len(member), np.int32)
    best, best_start, best_end, end = -np.inf, 0, 0, 0
    for seed in range(len(member)):
        if not waiting[seed]:
            continue
        start = at = end
        order[end], waiting[seed], worth = seed, False, 0.0
        end += 1
        while at < end:
            node = order[at]
            at += 1
            worth += weights[node]
            for arc in range(offsets[node], offsets[node + 1]):
                other = adjacent[arc]
                if waiting[other]:
                    order[end], waiting[other] = other, False
                    end += 1
                elif not member[other]:
                    worth -= toll
        if worth > best:
            best, best_start, best_end = worth, start, end
    return order[best_start:best_end].copy(), best


@kernel
def boundary_size(offsets: Ints, adjacent: Ints, nodes: Ints) -> int:
    member = np.zeros(len(offsets) - 1, np.bool_)
    for node in nodes:
        member[node] = True
    edges = 0
    for node in nodes:
        for arc in range(offsets[node], offsets[node + 1]):
            edges += not member[adjacent[arc]]
    return edges


@kernel
def _eroded(offsets: Ints, adjacent: Ints, nodes: Ints, weights: Floats, toll: float, limit: int) -> Bools:
    """The `limit` nodes that are left when the one that adds least is removed again and again."""
    member, adds = np.zeros(len(weights), np.bool_), weights.copy()
    for node in nodes:
        member[node] = True
    for node in nodes:
        for arc in range(offsets[node], offsets[node + 1]):
            adds[node] += toll if member[adjacent[arc]] else -toll
    waiting = [(adds[node], np.int64(node)) for node in nodes]
    heapq.heapify(waiting)
    left = len(nodes)
    while left > limit:
        poorest = heapq.heappop(waiting)[1]
        if member[poorest]:
            member[poorest] = False
            left -= 1
            for arc in range(offsets[poorest], offsets[poorest + 1]):
                other = np.int64(adjacent[arc])
                if member[other]:
                    adds[other] -= 2 * toll
                    heapq.heappush(waiting, (adds[other], other))
    return member


def best_piece(graph: Graph, member: Bools, weights: Floats, toll: float, limit: int) -> Ints:
    """A connected part of `member`, of at most `limit` nodes, with much weight less tolls."""
    arcs = graph._offsets, graph._adjacent
    best, best_worth, member = np.empty(0, np.int32), -np.inf, member.copy()
    while True:
        nodes, worth = heaviest_component(*arcs, member, weights, toll)
        if worth <= best_worth:
            return best
        if len(nodes) <= limit:
            return nodes
        member[nodes] = False
        nodes, worth = heaviest_component(*arcs, _eroded(*arcs, nodes, weights, toll, limit), weights, toll)
        if worth > best_worth:
            best, best_worth = nodes, worth
