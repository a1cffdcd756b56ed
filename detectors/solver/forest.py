"""Shrinks a node-weighted graph to a forest of its positive nodes and the bridges that could pay.

Trees grow from the heaviest positive components, as in Dijkstra's algorithm, where the distance is a debt:
crossing a negative node adds to it and reaching a positive component pays it off. A bridge that has been paid
for is free to later branches, and growth stops where nothing that is left could repay the debt.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from .compiled import inline, kernel

Forest = tuple[Ints, Ints]
"""Nodes, children before their parents; and for each, its parent's place in that order, or -1."""


# The queue is a row of buckets, cheaper than a heap: positive nodes by weight, then the others by debt.
_PRIZE_BUCKETS, _BUCKETS = 16, 80

# One record per node, so that visiting it touches one cache line.
_NODE = np.dtype(
    [("debt", np.float64)]
    + [(name, np.int32) for name in ("tree", "degree", "linked", "parent", "earlier", "later")]
)


@inline
def _bucket_scales(weights: Floats) -> tuple[float, float]:
    """Factors that put a typical debt in the 12th of its buckets and a typical prize in the middle of its."""
    debts = prizes = 1e-300
    debtors = winners = 0
    for weight in weights:
        owing = (weight < 0) & (weight > -np.inf)
        debts -= weight if owing else 0.0
        debtors += owing
        prizes += max(weight, 0.0)
        winners += weight > 0
    return 12**2 * debtors / debts, winners / prizes


@inline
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


@inline
def _grow(
    offsets: Ints,
    adjacent: Ints,
    weights: Floats,
    component: Ints,
    prizes: Floats,
    peaks: Ints,
    ranking: NDArray[np.intp],
    reach: float,
    roots: int,
) -> tuple[Ints, Ints]:
    """Each node's degree in the forest (-1 if outside it) and the XOR of its neighbours there."""
    n = len(weights)
    nodes = np.empty(n + _BUCKETS, _NODE)  # the last entries head the queue's circular lists
    for i in range(n + _BUCKETS):
        nodes[i].tree, nodes[i].degree, nodes[i].linked, nodes[i].later, nodes[i].earlier = -1, -1, 0, i, i
    per_debt, per_prize = _bucket_scales(weights)
    leader = np.arange(len(prizes)).astype(np.int32)
    claimed = np.zeros(len(prizes), np.bool_)

    # Closures, because Numba counts references to arrays that are passed to functions.
    def unlink(node: int) -> None:
        entry = nodes[node]
        nodes[entry.earlier].later, nodes[entry.later].earlier = entry.later, entry.earlier
        entry.earlier = entry.later = node

    def push(node: int, bucket: int) -> int:
        unlink(node)
        entry, end = nodes[node], nodes[n + bucket]
        entry.earlier, entry.later = end.earlier, n + bucket
        nodes[end.earlier].later = node
        end.earlier = node
        return bucket

    def debt_bucket(debt: float) -> int:
        return _PRIZE_BUCKETS + int(min(math.sqrt(debt * per_debt), _BUCKETS - _PRIZE_BUCKETS - 1))

    def find(item: int) -> int:
        while leader[item] != item:
            leader[item] = leader[leader[item]]
            item = leader[item]
        return item

    unclaimed = 0
    for current in ranking[:roots]:
        if claimed[current]:
            continue
        root = nodes[peaks[current]]
        root.tree, root.degree, root.parent, root.debt = current, 0, -1, 0.0
        claimed[current], worth = True, prizes[current]
        bucket = last = push(peaks[current], 0)
        while bucket <= last:
            node = nodes[n + bucket].later
            if node >= n:
                bucket += 1
                continue
            unlink(node)
            here = nodes[node]
            while unclaimed < len(ranking) - 1 and claimed[ranking[unclaimed]]:
                unclaimed += 1
            credit = min(worth, 2 * prizes[ranking[unclaimed]], reach)
            for arc in range(offsets[node], offsets[node + 1]):
                other, owed = adjacent[arc], here.debt
                there = nodes[other]
                if there.tree == current and (there.degree >= 0 or there.debt <= owed - weights[other]):
                    continue
                if there.degree >= 0:
                    if find(there.tree) == current:
                        continue
                    leader[find(there.tree)] = current
                elif weights[other] > 0:
                    if not claimed[component[other]]:
                        claimed[component[other]] = True
                        worth += max(prizes[component[other]] - owed, 0.0)
                        owed = max(owed - prizes[component[other]], 0.0)
                    there.tree, there.degree, there.parent, there.debt = current, 0, node, owed
                    queued = push(other, int(_PRIZE_BUCKETS / (1.001 + weights[other] * per_prize)))
                    bucket, last = min(bucket, queued), max(last, queued)
                else:
                    if owed < credit and weights[other] > -np.inf:
                        owed -= weights[other]
                        queued = debt_bucket(owed)
                        if there.tree != current or queued < debt_bucket(there.debt):
                            bucket, last = min(bucket, push(other, queued)), max(last, queued)
                        there.tree, there.parent, there.debt = current, node, owed
                    continue
                # Join `other` to the tree by the path that led here, and let that path share the repayment.
                below, above = other, node
                while True:
                    joined = nodes[above].degree >= 0
                    nodes[above].degree = max(nodes[above].degree, 0) + 1
                    nodes[below].degree += 1
                    nodes[above].linked ^= below
                    nodes[below].linked ^= above
                    if joined:
                        break
                    below, above = above, nodes[above].parent
                above = node
                while nodes[above].debt > owed:
                    queued = debt_bucket(owed)
                    if queued < debt_bucket(nodes[above].debt):
                        bucket, last = min(bucket, push(above, queued)), max(last, queued)
                    nodes[above].debt = owed
                    above = nodes[above].parent
    degree, linked = np.empty(n, np.int32), np.empty(n, np.int32)
    for i in range(n):
        degree[i], linked[i] = nodes[i].degree, nodes[i].linked
    return degree, linked


@inline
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


@inline
def _shared(offsets: Ints, adjacent: Ints, weights: Floats, component: Ints) -> Floats:
    """The weights, with a negative node's cost shared among the components that it joins.

    Growth then prefers one junction to several separate bridges.
    """
    result, counted = weights.copy(), np.full(len(weights), -1, np.int32)
    beside = np.zeros(len(weights), np.uint8)
    for node in range(len(weights)):
        if component[node] >= 0:
            for arc in range(offsets[node], offsets[node + 1]):
                beside[adjacent[arc]] = min(beside[adjacent[arc]] + 1, 2)
    for node in range(len(weights)):
        if beside[node] and -np.inf < weights[node] < 0:
            touching = 1 if beside[node] == 1 else 0
            for arc in range(offsets[node], offsets[node if touching else node + 1]):
                group = component[adjacent[arc]]
                if group >= 0 and counted[group] != node:
                    counted[group] = node
                    touching += 1
            result[node] /= max(touching - 1, 1 + 0.05 * touching)
    return result


@kernel
def serves(spanned: Floats, weights: Floats, price: float) -> bool:
    """Whether a forest grown for the weights `spanned` will do for `weights`, less a price per node.

    It must hold every node that is positive now. And prizes must be neither larger against costs than they
    were, when further bridges would pay, nor far smaller, when shorter ones would.
    """
    prizes_then = costs_then = prizes = costs = 0.0
    for node in range(len(weights)):
        weight = weights[node] - price
        if weight > 0 and spanned[node] <= 0:
            return False
        if weight > -np.inf:
            prizes_then, costs_then = (
                prizes_then + max(spanned[node], 0.0),
                costs_then - min(spanned[node], 0.0),
            )
            prizes, costs = prizes + max(weight, 0.0), costs - min(weight, 0.0)
    return prizes_then * costs / 4 <= prizes * costs_then <= 1.1 * prizes_then * costs


def span(
    offsets: Ints, adjacent: Ints, weights: Floats, reach: float = np.inf, sparing: bool = False
) -> Forest:
    """A forest that holds every positive node and none whose weight is minus infinity.

    A bridge goes on only while its debt is below `reach`. If `sparing`, trees grow only from the heaviest
    few positive components, and the forest lacks what they do not reach.
    """
    return _spanned(offsets, adjacent, weights, reach, sparing)


@kernel
def _spanned(offsets: Ints, adjacent: Ints, weights: Floats, reach: float, sparing: bool) -> Forest:
    component, prizes, peaks = _positive_components(offsets, adjacent, weights)
    shared = _shared(offsets, adjacent, weights, component)
    ranking = np.argsort(-prizes, kind="mergesort")
    roots = 1 + int(math.sqrt(len(prizes))) if sparing else len(prizes)
    degree, linked = _grow(offsets, adjacent, shared, component, prizes, peaks, ranking, reach, roots)
    return _leaves_first(degree, linked)
