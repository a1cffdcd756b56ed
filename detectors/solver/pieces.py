"""The connected pieces of a set of nodes."""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..graph import Graph
from .compiled import kernel


@kernel
def _components(
    offsets: Ints, adjacent: Ints, member: Bools, weights: Floats
) -> tuple[Ints, Ints, Floats, int]:
    """The members grouped by component, where each group starts, each one's weight, and the heaviest."""
    waiting, order = member.copy(), np.empty(len(member), np.int32)
    starts, worths = np.empty(len(member) + 1, np.int32), np.empty(len(member))
    count = end = top = 0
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
        worths[count] = worth
        top = count if worth > worths[top] else top
        count += 1
    starts[count] = end
    return order[:end], starts[: count + 1], worths[:count], top


@kernel
def all_reached(offsets: Ints, adjacent: Ints, nodes: Ints) -> bool:
    waiting, order, end = np.zeros(len(offsets), np.bool_), nodes.copy(), 1
    for at in range(1, len(nodes)):
        waiting[nodes[at]] = True
    for at in range(len(nodes)):
        if at == end:
            return False
        for arc in range(offsets[order[at]], offsets[order[at] + 1]):
            if waiting[adjacent[arc]]:
                order[end], waiting[adjacent[arc]] = adjacent[arc], False
                end += 1
    return len(nodes) > 0


def best_piece(graph: Graph, member: Bools, weights: Floats, limit: int) -> Ints:
    """The heaviest component of `member`, less its lightest nodes if it has more than `limit`."""
    order, starts, worths, top = _components(graph._offsets, graph._adjacent, member, weights)
    if len(worths) and worths[top] > -np.inf and len(whole := order[starts[top] : starts[top + 1]]) <= limit:
        return whole
    best, best_worth = order[:0], -np.inf
    for i in (-worths).argsort(kind="stable"):
        nodes, worth = order[starts[i] : starts[i + 1]], worths[i]
        if worth <= best_worth:
            break
        if len(nodes) > limit:
            kept = np.zeros(len(graph), np.bool_)
            kept[nodes[np.lexsort((nodes, weights[nodes]))[-limit:]]] = True
            nodes = best_piece(graph, kept, weights, limit)
            worth = weights[nodes].sum()
        if worth > best_worth:
            best, best_worth = nodes, worth
    return best
