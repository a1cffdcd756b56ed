"""Where nodes are, as GeoJSON, taken from the network that the stream had at the time."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from functools import lru_cache, partial
from typing import Any

import numpy as np
import shapely

from hotgraph.storage import History
from hotgraph.storage.reading.history import network_at, network_of

Geometry = Mapping[str, Any]


class Shapes:
    def __init__(self, history: History) -> None:
        self._digest_at = lru_cache(1024)(partial(network_at, history))
        self._network = lru_cache(64)(partial(network_of, history))
        self._unplaced: set[str] = set()
        self._not_geographic: set[str] = set()

    def of(self, stream: str, places: Iterable[tuple[datetime, str]], multiple: bool) -> Geometry | None:
        """With `multiple`, even one node is a Multi… geometry: a GIS makes a layer of each type."""
        found = [shape for time, node in places if (shape := self._shape(stream, time, node))]
        if not found:
            self._unplaced.add(stream)
            return None
        return _combine(found) if multiple else found[0]

    def remarks(self) -> Iterator[str]:
        for stream in sorted(self._unplaced):
            yield f"some features of {stream} have no geometry; give its nodes lat and lon in a node table"
        for stream in sorted(self._not_geographic):
            yield f"{stream} has x and y, not longitude and latitude; set the layer's coordinate system"

    def _shape(self, stream: str, time: datetime, node: str) -> Geometry | None:
        network = self._network(self._digest_at(stream, time))
        shape = network.geometry.get(node)
        if shape is None and network.coordinates is not None and node in network.graph.index:
            point = network.coordinates[network.graph.index[node]]
            shape = {"type": "Point", "coordinates": point.tolist()} if np.isfinite(point).all() else None
        if shape and not network.geographic:
            self._not_geographic.add(stream)
        return shape


def _combine(shapes: Iterable[Geometry]) -> Geometry:
    parts = [part for shape in shapes for part in _simple_parts(shape)]
    types = {part["type"] for part in parts}
    if types == {"Polygon"}:
        parts = _dissolve(parts) or parts
    if len(types) != 1:
        return {"type": "GeometryCollection", "geometries": parts}
    return {"type": f"Multi{types.pop()}", "coordinates": [part["coordinates"] for part in parts]}


def _dissolve(polygons: Iterable[Geometry]) -> list[Geometry]:
    """A MultiPolygon whose parts share a border is invalid, and a GIS refuses to compute with it."""
    try:
        whole = shapely.union_all(shapely.make_valid([shapely.geometry.shape(one) for one in polygons]))
    except (ValueError, shapely.errors.ShapelyError):
        return []
    parts = _simple_parts(shapely.geometry.mapping(whole))
    return [part for part in parts if part["type"] == "Polygon"]


def _simple_parts(shape: Geometry) -> Iterator[Geometry]:
    if shape["type"] == "GeometryCollection":
        for member in shape["geometries"]:
            yield from _simple_parts(member)
    elif shape["type"].startswith("Multi"):
        for coordinates in shape["coordinates"]:
            yield {"type": shape["type"].removeprefix("Multi"), "coordinates": coordinates}
    else:
        yield shape
