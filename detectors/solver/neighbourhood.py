"""A small part of a large graph, so that work about one place costs the same however large the graph is."""

from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from ..graph import Graph
from .compiled import kernel


class Neighbourhood(NamedTuple):
    nodes: Ints
    """In ascending order."""
    hops: Ints
    """Of each, from the nearest seed."""
    edges: Ints
    """Between them, as places in `nodes`."""

    @classmethod
    def of(cls, graph: Graph, seeds: Ints, most_hops: int, most_nodes: int) -> "Neighbourhood":
        """All the seeds, and the nodes nearest to them up to either limit."""
        return cls(*_nearest(graph._offsets, graph._adjacent, seeds, most_hops, most_nodes))

    def places(self, nodes: Ints) -> Ints:
        return self.nodes.searchsorted(nodes).astype(np.int32)

    def as_graph(self, whole: Graph) -> Graph:
        return Graph([whole.ids[node] for node in self.nodes.tolist()], self.edges)


@kernel
def _nearest(
    offsets: Ints, adjacent: Ints, seeds: Ints, most_hops: int, most_nodes: int
) -> tuple[Ints, Ints, Ints]:
    marks = np.full(len(offsets) - 1, -1, np.int32)  # first the hops, then the places
    order, end, arcs = np.empty(max(most_nodes, len(seeds)), np.int32), 0, 0
    for seed in seeds:
        if marks[seed] < 0:
            order[end], marks[seed] = seed, 0
            end += 1
    at = 0
    while at < end < most_nodes and marks[order[at]] < most_hops:
        for other in adjacent[offsets[order[at]] : offsets[order[at] + 1]]:
            if marks[other] < 0 and end < most_nodes:
                order[end], marks[other] = other, marks[order[at]] + 1
                end += 1
        at += 1
    nodes, hops = np.sort(order[:end]), np.empty(end, np.int32)
    for place, node in enumerate(nodes):
        hops[place], marks[node] = marks[node], place
        arcs += offsets[node + 1] - offsets[node]
    edges, count = np.empty((arcs // 2, 2), np.int32), 0
    for place, node in enumerate(nodes):
        for other in adjacent[offsets[node] : offsets[node + 1]]:
            if marks[other] > place:
                edges[count, 0], edges[count, 1] = place, marks[other]
                count += 1
    return nodes, hops, edges[:count]
