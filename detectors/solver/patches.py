"""Connected sets of great weight less a toll on each boundary edge, within a size limit."""

import heapq

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..graph import Graph
from . import subtree
from .compiled import kernel
from .cut import minimum_cut
from .forest import span

_MOST_BRIDGED = 1000


@kernel
def components(
    offsets: Ints, adjacent: Ints, member: Bools, weights: Floats, toll: float
) -> tuple[Ints, Ints, Floats]:
    """The members grouped by component, where each group starts, and each one's weight less tolls."""
    waiting, order = member.copy(), np.empty(len(member), np.int32)
    starts, worths = np.empty(len(member) + 1, np.int32), np.empty(len(member))
    count = end = 0
    for seed in range(len(member)):
        if not waiting[seed]:
            continue
        starts[count] = at = end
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
        worths[count] = worth
        count += 1
    starts[count] = end
    return order[:end], starts[: count + 1], worths[:count]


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


@kernel
def _smoothed(offsets: Ints, adjacent: Ints, member: Bools, weights: Floats) -> Floats:
    """Weights averaged over wide neighbourhoods, with zero outside `member`."""
    current, following = np.zeros(len(weights)), np.zeros(len(weights))
    for node in range(len(weights)):
        current[node] = weights[node] if member[node] else 0.0
    for _ in range(16):
        for node in range(len(weights)):
            if member[node]:
                total = current[node]
                for arc in range(offsets[node], offsets[node + 1]):
                    total += current[adjacent[arc]]
                following[node] = total / (1 + offsets[node + 1] - offsets[node])
        current, following = following, current
    return current


@kernel
def _bridging_weights(
    offsets: Ints, adjacent: Ints, weights: Floats, toll: float, order: Ints, starts: Ints, worths: Floats
) -> Floats:
    """Each component's worth spread over its nodes, and for other nodes what they cost as part of a path."""
    result, touching = np.empty(len(weights)), np.zeros(len(weights), np.int32)
    for node in order:
        for arc in range(offsets[node], offsets[node + 1]):
            touching[adjacent[arc]] += 1
    for node in range(len(weights)):
        added = offsets[node + 1] - offsets[node] - touching[node] - max(touching[node], 2)
        result[node] = min(weights[node] - toll * added, -0.5 * toll)
    for i in range(len(worths)):
        for node in order[starts[i] : starts[i + 1]]:
            result[node] = worths[i] / (starts[i + 1] - starts[i])
    return result


def is_connected(graph: Graph, nodes: Ints) -> bool:
    member = np.zeros(len(graph), np.bool_)
    member[nodes] = True
    return len(components(graph._offsets, graph._adjacent, member, np.zeros(len(graph)), 0.0)[2]) == 1


def best_set(graph: Graph, weights: Floats, toll: float) -> Bools:
    """Exact, but neither connected nor limited in size."""
    return minimum_cut(graph._offsets, graph._adjacent, graph._reverse, weights, toll)


def best_connected(graph: Graph, weights: Floats, toll: float, limit: int) -> Ints:
    arcs = graph._offsets, graph._adjacent
    member = best_set(graph, weights, toll)
    order, starts, worths = components(*arcs, member, weights, toll)
    if not len(order):
        return order
    room = 5 * limit // 2
    if len(order) > room and np.diff(starts).max() > room:
        # Erosion would riddle so large a set with holes, so cut again within its richest neighbourhoods.
        richness = np.where(member, _smoothed(*arcs, member, weights), -np.inf)
        rich = richness >= np.partition(richness, -room)[-room]
        member = best_set(graph, np.where(rich, weights, -np.inf), toll)
        order, starts, worths = components(*arcs, member, weights, toll)
    if len(worths) > _MOST_BRIDGED:  # the rest are specks of noise, and stay only as stepping stones
        worths[worths < np.partition(worths, -_MOST_BRIDGED)[-_MOST_BRIDGED]] = 0
    if len(worths) > 1:
        bridging = _bridging_weights(*arcs, weights, toll, order, starts, worths)
        nodes, parents = span(*arcs, bridging)
        joined = nodes[subtree.heaviest(parents, bridging[nodes], 0.0)] if len(nodes) else nodes
        member[joined] = True
    return best_piece(graph, member, weights, toll, limit)


def best_piece(graph: Graph, member: Bools, weights: Floats, toll: float, limit: int) -> Ints:
    """The best component of `member`, eroded to `limit` nodes if it has more."""
    arcs = graph._offsets, graph._adjacent
    order, starts, worths = components(*arcs, member, weights, toll)
    best, best_worth = order[:0], -np.inf
    for i in (-worths).argsort(kind="stable"):
        nodes, worth = order[starts[i] : starts[i + 1]], worths[i]
        if worth <= best_worth:
            break
        if len(nodes) > limit:
            nodes = best_piece(graph, _eroded(*arcs, nodes, weights, toll, limit), weights, toll, limit)
            worth = weights[nodes].sum() - toll * boundary_size(*arcs, nodes)
        if worth > best_worth:
            best, best_worth = nodes, worth
    return best
