"""Edges for bare coordinates."""

import numpy as np

from hotgraph.detectors.graph import id_order

from ...common.errors import UserError
from ...common.wording import amount, examples
from .. import limits
from ..advice import check_limit, warn
from .draft import Draft


def join_nearest(source: str, draft: Draft, neighbours: int) -> None:
    """Join each node to its nearest, along the globe if the points are geographic."""
    from scipy.spatial import KDTree  # slow to load

    if draft.nodes and not draft.points:
        raise UserError(f"{source}: has no edges, and no coordinates to make them from")
    if lacking := [node for node in draft.nodes if node not in draft.points]:
        which = f"{amount(len(lacking), 'node')}: {examples(lacking)}"
        warn(f"{source}: no coordinates, and so no edges, for {which}")
    for mark in (0,) if draft.geographic else (-999, -9999, -99999):
        if marked := [node for node, point in draft.points.items() if point == (mark, mark)]:
            cause = f"{mark}, {mark} is taken as the true position of {examples(marked)}"
            warn(f"{source}: {cause}; if unknown, leave it empty")
    # Sorted, so that ties do not depend on the order of the rows.
    placed = sorted((node for node in draft.nodes if node in draft.points), key=id_order)
    draft.nodes = placed + lacking
    count = min(neighbours, len(placed) - 1)
    draft.kind += f", each joined to its {count} nearest"
    draft.obeyed.add("neighbours")
    if count < 1:
        return
    check_limit(source, count * len(placed), limits.EDGES, "edges")
    points = np.array([draft.points[node] for node in placed])
    if draft.geographic:
        lon, lat = np.radians(points).T
        points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    # One more than wanted, since a point finds itself too.
    found = KDTree(points).query(points, count + 1)[1]
    draft.join(np.column_stack([np.repeat(np.arange(len(points)), count + 1), found.ravel()]))
