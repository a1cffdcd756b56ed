"""Ties the cut-off parts of a graph to the rest."""

import numpy as np
import shapely
from shapely.geometry import shape

from hotgraph.detectors.graph import Graph

from ...common.errors import UserError
from .distances import METRES_PER_DEGREE, within
from .draft import Draft


def join_islands(source: str, graph: Graph, draft: Draft) -> Graph:
    """Join each part but the largest to the nearest node outside it, until all that have a place are one."""
    placed = np.array([i for i, node in enumerate(graph.ids) if node in draft.points], np.int64)
    if not len(placed):
        raise UserError(f"{source}: join_islands needs coordinates; give them in a node table")
    nodes = [graph.ids[i] for i in placed]
    shapes = np.array(
        [
            shape(draft.geometry[node]) if node in draft.geometry else shapely.Point(draft.points[node])
            for node in nodes
        ]
    )
    tree, bounds = shapely.STRtree(shapes), shapely.total_bounds(shapes)
    extent = float((bounds[2:] - bounds[:2]).max()) * (METRES_PER_DEGREE if draft.geographic else 1)
    while len(np.unique(parts := graph.components()[placed])) > 1:
        order, largest, ties = np.argsort(parts, kind="stable"), np.bincount(parts).argmax(), []
        for members in np.split(order, np.flatnonzero(np.diff(parts[order])) + 1):
            reach, part = max(extent / len(shapes), 1e-9), parts[members[0]]
            while part != largest:
                own, other, distances = within(tree, shapes[members], reach, draft.geographic)
                if (outside := np.flatnonzero(parts[other] != part)).size:
                    best = outside[np.lexsort((other[outside], own[outside], distances[outside]))[0]]
                    ties.append((placed[members[own[best]]], placed[other[best]]))
                    break
                reach *= 2
        graph = Graph(graph.ids, np.concatenate([graph.edges, ties]))
    return graph
