"""The heaviest subtree of a forest, with or without a limit on its size.

A forest is given by `parents`, children first. Subtrees are returned as places in that order.
"""

import heapq

import numpy as np

from ..arrays import Floats, Ints
from .compiled import inline, kernel


@inline
def _accumulate(parents: Ints, weights: Floats, price: float, worth: Floats, size: Ints) -> int:
    """Fill in the best subtree below each node, at `price` per node. Returns the top of the best of all."""
    for i in range(len(parents)):
        worth[i], size[i] = weights[i] - price, 1
    top = 0
    for i in range(len(parents)):
        if worth[i] > 0 and parents[i] >= 0:
            worth[parents[i]] += worth[i]
            size[parents[i]] += size[i]
        if worth[i] > worth[top]:
            top = i
    return top


@kernel
def heaviest(parents: Ints, weights: Floats, price: float) -> Ints:
    """The best subtree when each node costs `price`. Exact."""
    worth, size = np.empty(len(parents)), np.empty(len(parents), np.int32)
    top = _accumulate(parents, weights, price, worth, size)
    left = size[top]
    chosen, inside = np.empty(left, np.int32), np.zeros(len(parents), np.bool_)
    for i in range(top, -1, -1):
        if i == top or (worth[i] > 0 and parents[i] >= 0 and inside[parents[i]]):
            left -= 1
            chosen[left], inside[i] = i, True
    return chosen


@kernel
def heaviest_nodes(nodes: Ints, parents: Ints, weights: Floats) -> Ints:
    """The same at no price, in terms of the graph that the forest spans. Empty if no weight is positive."""
    own, gains = np.empty(len(nodes)), False
    for place, node in enumerate(nodes):
        own[place] = weights[node]
        gains |= own[place] > 0
    chosen = heaviest(parents, own, 0.0) if gains else np.empty(0, np.int32)
    for at, place in enumerate(chosen):
        chosen[at] = nodes[place]
    return chosen


@kernel
def price_for(parents: Ints, weights: Floats, limit: int) -> float:
    """The highest price per node at which the best subtree still has `limit` nodes or more.

    Worth is piecewise linear in the price, so crossing the lines of the two bracketing subtrees finds it.
    """
    worth, size = np.empty(len(parents)), np.empty(len(parents), np.int32)
    top = _accumulate(parents, weights, 0.0, worth, size)
    price, large_size, large_weight = 0.0, size[top], worth[top]
    small_size, small_weight = 0, 0.0
    while large_size > limit:
        tried = (large_weight - small_weight) / (large_size - small_size) * (1 - 1e-9)
        top = _accumulate(parents, weights, tried, worth, size)
        if size[top] >= large_size:
            return float(tried)
        if size[top] <= small_size:
            break
        if size[top] >= limit:
            price, large_size, large_weight = tried, size[top], worth[top] + tried * size[top]
        else:
            small_size, small_weight = size[top], worth[top] + tried * size[top]
    return price


@kernel
def restricted(parents: Ints, kept: Ints) -> Ints:
    """The parents of the forest that is left of the ascending places `kept`."""
    place, result = np.full(len(parents), -1, np.int32), np.empty(len(kept), np.int32)
    for i in range(len(kept) - 1, -1, -1):
        place[kept[i]] = i
        result[i] = place[parents[kept[i]]] if parents[kept[i]] >= 0 else -1
    return result


@kernel
def regrets(parents: Ints, weights: Floats, price: float) -> Floats:
    """For each node, how much worse than the best subtree is the best one that holds it."""
    worth, size = np.empty(len(parents)), np.empty(len(parents), np.int32)
    best = worth[_accumulate(parents, weights, price, worth, size)]
    for i in range(len(parents) - 1, -1, -1):
        if parents[i] >= 0:
            worth[i] += max(worth[parents[i]] - max(worth[i], 0.0), 0.0)
    for i in range(len(parents)):
        worth[i] = best - worth[i]
    return worth


@kernel
def knapsack(parents: Ints, weights: Floats, limit: int) -> Ints:
    """The best subtree of at most `limit` nodes. Exact, in time and memory of nodes × limit."""
    n = len(parents)
    size, first = np.ones(n, np.int32), np.empty(n + 1, np.int64)
    for i in range(n):
        if parents[i] >= 0:
            size[parents[i]] += size[i]
    first[0] = 0
    for i in range(n):
        first[i + 1] = first[i] + min(size[i], limit) + 1
    # best[first[i] + j]: the weight of the best subtree of j nodes topped by i.
    best, merged = np.empty(first[n]), np.empty(limit + 1)
    filled, last_child, sibling = np.ones(n, np.int32), np.full(n, -1, np.int32), np.empty(n, np.int32)
    # shares[first_share[i] + j]: how many of its parent's j nodes come from child i.
    shares, first_share, used = np.empty(n * (limit + 1), np.int32), np.empty(n, np.int64), 0
    for i in range(n):
        best[first[i] + 1] = weights[i]
    top, top_size = 0, 1
    for i in range(n):
        for j in range(1, filled[i] + 1):
            if best[first[i] + j] > best[first[top] + top_size]:
                top, top_size = i, j
        above = parents[i]
        if above < 0:
            continue
        total = min(filled[above] + filled[i], limit)
        for j in range(1, total + 1):
            merged[j] = best[first[above] + j] if j <= filled[above] else -np.inf
            shares[used + j] = 0
        for j in range(1, filled[above] + 1):
            own = best[first[above] + j]
            for share in range(1, min(filled[i], total - j) + 1):
                if own + best[first[i] + share] > merged[j + share]:
                    merged[j + share], shares[used + j + share] = own + best[first[i] + share], share
        for j in range(1, total + 1):
            best[first[above] + j] = merged[j]
        filled[above], first_share[i], sibling[i], last_child[above] = total, used, last_child[above], i
        used += total + 1
    chosen, quota, left = np.empty(top_size, np.int32), np.zeros(n, np.int32), top_size
    quota[top] = top_size
    for i in range(top, -1, -1):
        if quota[i]:
            left -= 1
            chosen[left], child = i, last_child[i]
            while child >= 0:
                quota[child] = shares[first_share[child] + quota[i]]
                quota[i] -= quota[child]
                child = sibling[child]
    return chosen


@inline
def _thinnest_stalk(leaf: int, weights: Floats, degree: Ints, linked: Ints) -> float:
    """The least mean weight of a leaf together with some of the unbranched stalk that it hangs from."""
    total, least, below, node = weights[leaf], weights[leaf], leaf, linked[leaf]
    for count in range(2, 8):
        if degree[below] == 0 or degree[node] != 2:
            break
        total += weights[node]
        least = min(least, total / count)
        below, node = node, linked[node] ^ below
    return float(least)


@kernel
def eroded(parents: Ints, weights: Floats, limit: int) -> Ints:
    """The `limit` nodes that are left when the poorest leaf is removed again and again."""
    n = len(parents)
    degree, linked = np.zeros(n, np.int32), np.zeros(n, np.int32)
    for i in range(n):
        if parents[i] >= 0:
            degree[i] += 1
            degree[parents[i]] += 1
            linked[i] ^= parents[i]
            linked[parents[i]] ^= i
    leaves = [(_thinnest_stalk(i, weights, degree, linked), i) for i in range(n) if degree[i] <= 1]
    heapq.heapify(leaves)
    for _ in range(n - limit):
        leaf = heapq.heappop(leaves)[1]
        if degree[leaf]:
            above = linked[leaf] + 0  # widened, to match the type of the heap's other entries
            linked[above] ^= leaf
            degree[above] -= 1
            if degree[above] == 1:
                heapq.heappush(leaves, (_thinnest_stalk(above, weights, degree, linked), above))
        degree[leaf] = -1
    return np.flatnonzero(degree >= 0).astype(np.int32)
