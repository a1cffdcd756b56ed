"""Whether a graph makes sense as a network of places."""

import numpy as np

from hotgraph.detectors.arrays import Floats
from hotgraph.detectors.graph import Graph

from ...common.wording import quote
from ..advice import Fault, each, warn
from ..totals import TotalFinder


def check_graph(source: str, described: str, graph: Graph, population: Floats | None) -> None:
    nodes, edges = len(graph), len(graph.edges)
    islands, pairs = int(np.count_nonzero(graph.degrees == 0)), nodes * (nodes - 1) // 2
    if (nodes > 1 and not edges) or (nodes > 10 and islands > 0.8 * nodes):
        cause = f"{source}: has no edges at {islands:,} of its {nodes:,} nodes, so no cluster can grow there"
        warn(Fault(cause, *each("join_islands", [True], "to tie each to the nearest")))
    elif (nodes > 3 and edges == pairs) or (nodes > 20 and edges > 0.8 * pairs):
        warn(f"{source}: joins {'nearly ' * (edges < pairs)}every node to every other, so any are connected")
    elif nodes > 5 and graph.degrees.max(initial=0) == 1:
        warn(f"{source}: joins its nodes only in pairs; check that its columns are the ends of edges")
    pointed = graph.ids if ".0" in "".join(graph.ids) else ()
    for node in [node for node in pointed if node.endswith(".0") and node[:-2] in graph.index][:1]:
        warn(f"{source}: {quote(node)} and {quote(node[:-2])} are two nodes; if one, write them alike")
    totals = TotalFinder()
    if population is not None:
        totals.add(graph.ids, population, least_parts=3)
    if totals.total:
        warn(f"{described}: {quote(totals.total)} has all the others' population; if a total, remove it")
    elif name := min({"total", "Total", "TOTAL"}.intersection(graph.ids), default=None):
        warn(f"{source}: has a node {quote(name)}; if it is the sum of the others, remove it")
