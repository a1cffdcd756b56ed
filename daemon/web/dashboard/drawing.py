"""A network as the dashboard draws it."""

import base64
import gzip
import json
from typing import TYPE_CHECKING, Any

import numpy as np

from hotgraph.detectors.arrays import Floats

if TYPE_CHECKING:  # a report must not load the database's libraries
    from hotgraph.storage.streams.networks import StoredNetwork

    from ...reading import Network


def packed_drawing(network: "Network | StoredNetwork") -> bytes:
    """Gzipped JSON: ids, names, edges, positions in the unit square with y down, and any lon, lat."""
    graph, given = network.graph, _given_positions(network)
    positions = given
    if positions is None or not np.isfinite(positions).all():
        from .layout import complete, layout  # imported late: it loads scipy

        positions = layout(graph) if given is None else complete(graph, given)
    low, high = positions.min(axis=0), positions.max(axis=0)
    unit = (positions - (low + high) / 2) / ((high - low).max() or 1) * (1, -1) + 0.5
    drawing = {
        "ids": graph.ids,
        "names": [network.names.get(node, "") for node in graph.ids] if network.names else None,
        "positions": _base64(unit, "<f4"),
        "edges": _base64(graph.edges, "<i4"),
        "computed": given is None,
        "degrees": _base64(network.coordinates, "<f4") if network.geographic and given is not None else None,
    }
    return gzip.compress(json.dumps(drawing, separators=(",", ":")).encode(), compresslevel=4, mtime=0)


def _given_positions(network: "Network | StoredNetwork") -> Floats | None:
    """The network's own coordinates on a plane, unless too few are known, or distinct, to draw from."""
    if network.coordinates is None:
        return None
    known = network.coordinates[np.isfinite(network.coordinates).all(axis=1)]
    if 2 * len(known) < len(network.graph) or (known == known[0]).all():
        return None
    if not network.geographic:
        return network.coordinates
    longitude, latitude = network.coordinates.T
    if np.ptp(known[:, 0] % 360) < np.ptp(known[:, 0]) - 1:  # it straddles the 180th meridian
        longitude = longitude % 360
    return np.column_stack([longitude * np.cos(np.radians(known[:, 1].mean())), latitude])


def _base64(array: Any, dtype: str) -> str:
    return base64.b64encode(array.astype(dtype).tobytes()).decode()
