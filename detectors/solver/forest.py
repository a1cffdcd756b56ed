"""Shrinks a node-weighted graph to a forest of its positive nodes and the bridges that could pay.

Trees grow from the heaviest positive components, as in Dijkstra's algorithm, where the distance is a debt:
crossing a negative node adds to it and reaching a positive component pays it off. A bridge that has been paid
for is free to later branches, and growth stops where nothing that is left could repay the debt.
"""

import numpy as np

from ..arrays import Floats, Ints
from .compiled import inline, kernel

Forest = tuple[Ints, Ints]
"""Nodes, children before their parents; and for each, its parent's place in that order, or -1."""


@inline
def _push(heap: Ints, keys: Floats, place: Ints, size: int, node: int, key: float) -> int:
    """Add a node or lower its key. Returns the heap's new size."""
    at = place[node]
    if at < 0:
        at = size
        size += 1
    elif keys[at] <= key:
        return size
    while at > 0 and keys[(at - 1) >> 1] > key:
        above = (at - 1) >> 1
        heap[at], keys[at] = heap[above], keys[above]
        place[heap[at]] = at
        at = above
    heap[at], keys[at], place[node] = node, key, at
    return size


@inline
def _pop(heap: Ints, keys: Floats, place: Ints, size: int) -> int:
    """Take the least node from a heap whose size is `size` afterwards."""
    least, node, key = heap[0], heap[size], keys[size]
    at, below = 0, 1
    while below < size:
        below += keys[below + 1] < keys[below]
        if keys[below] >= key:
            break
        heap[at], keys[at] = heap[below], keys[below]
        place[heap[at]] = at
        at, below = below, 2 * below + 1
    heap[at], keys[at], place[node] = node, key, at
    place[least] = -1
    return int(least)


@inline
def _find(leader: Ints, item: int) -> int:
    while leader[item] != item:
        leader[item] = leader[leader[item]]
        item = leader[item]
    return item


@kernel
def _positive_components(offsets: Ints, adjacent: Ints, weights: Floats) -> tuple[Ints, Floats, Ints]:
    """Each node's component or -1, and each component's weight and heaviest node."""
    n = len(weights)
    component = np.full(n, -1, np.int32)
    prizes, peaks, stack = np.empty(n), np.empty(n, np.int32), np.empty(n, np.int32)
    count = 0
    for seed in range(n):
        if weights[seed] <= 0 or component[seed] >= 0:
            continue
        component[seed], prizes[count], peaks[count], stack[0], depth = count, 0.0, seed, seed, 1
        while depth:
            depth -= 1
            node = stack[depth]
            prizes[count] += weights[node]
            if weights[node] > weights[peaks[count]]:
                peaks[count] = node
            for arc in range(offsets[node], offsets[node + 1]):
                other = adjacent[arc]
                if weights[other] > 0 and component[other] < 0:
                    component[other], stack[depth] = count, other
                    depth += 1
        count += 1
    return component, prizes[:count], peaks[:count]


@kernel
def _grow(
    offsets: Ints,
    adjacent: Ints,
    weights: Floats,
    component: Ints,
    prizes: Floats,
    peaks: Ints,
    ranking: Ints,
) -> tuple[Ints, Ints]:
    """Each node's degree in the forest (-1 if outside it) and the XOR of its neighbours there."""
    n = len(weights)
    degree, linked = np.full(n, -1, np.int32), np.zeros(n, np.int32)
    tree, place = np.full(n, -1, np.int32), np.full(n, -1, np.int32)
    parent, heap, keys, debt = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n), np.empty(n)
    leader = np.arange(len(prizes)).astype(np.int32)
    claimed = np.zeros(len(prizes), np.bool_)
    unclaimed = 0
    for current in ranking:
        if claimed[current]:
            continue
        root = peaks[current]
        claimed[current], worth = True, prizes[current]
        degree[root], tree[root], parent[root], debt[root] = 0, current, -1, 0.0
        size = _push(heap, keys, place, 0, root, 0.0)
        while size:
            size -= 1
            node = _pop(heap, keys, place, size)
            while unclaimed < len(ranking) - 1 and claimed[ranking[unclaimed]]:
                unclaimed += 1
            credit = min(worth, 2 * prizes[ranking[unclaimed]])
            for arc in range(offsets[node], offsets[node + 1]):
                other = adjacent[arc]
                if degree[other] >= 0:
                    if tree[other] == current or _find(leader, tree[other]) == current:
                        continue
                    leader[_find(leader, tree[other])] = current
                    owed = debt[node]
                elif weights[other] > 0:
                    owed = debt[node]
                    if not claimed[component[other]]:
                        claimed[component[other]] = True
                        worth += max(prizes[component[other]] - owed, 0.0)
                        owed = max(owed - prizes[component[other]], 0.0)
                    degree[other], tree[other], parent[other], debt[other] = 0, current, node, owed
                    size = _push(heap, keys, place, size, other, -weights[other])
                else:
                    owed = debt[node] - weights[other]
                    if debt[node] < credit and owed < (debt[other] if tree[other] == current else np.inf):
                        tree[other], parent[other], debt[other] = current, node, owed
                        size = _push(heap, keys, place, size, other, owed)
                    continue
                # Join `other` to the tree by the path that led here, and let that path share the repayment.
                below, above = other, node
                while True:
                    joined = degree[above] >= 0
                    degree[above] = max(degree[above], 0) + 1
                    degree[below] += 1
                    linked[above] ^= below
                    linked[below] ^= above
                    if joined:
                        break
                    below, above = above, parent[above]
                above = node
                while debt[above] > owed:
                    debt[above] = owed
                    size = _push(heap, keys, place, size, above, owed)
                    above = parent[above]
    return degree, linked


@kernel
def _leaves_first(degree: Ints, linked: Ints) -> Forest:
    order, parents = np.empty(len(degree), np.int32), np.empty(len(degree), np.int32)
    place = np.empty(len(degree), np.int32)
    count = 0
    for start in range(len(degree)):
        node = start
        while node >= 0 and 0 <= degree[node] <= 1:
            above = linked[node] if degree[node] else -1
            order[count], parents[count], place[node], degree[node] = node, above, count, -1
            count += 1
            if above >= 0:
                linked[above] ^= node
                degree[above] -= 1
            node = above
    for i in range(count):
        if parents[i] >= 0:
            parents[i] = place[parents[i]]
    return order[:count], parents[:count]


def span(offsets: Ints, adjacent: Ints, weights: Floats) -> Forest:
    """A forest that holds every positive node and none whose weight is minus infinity."""
    component, prizes, peaks = _positive_components(offsets, adjacent, weights)
    ranking = (-prizes).argsort(kind="stable").astype(np.int32)
    return _leaves_first(*_grow(offsets, adjacent, weights, component, prizes, peaks, ranking))
