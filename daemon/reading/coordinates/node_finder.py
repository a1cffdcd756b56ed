"""The node at a position: the polygon that holds it, or else the nearest within some distance."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from hotgraph.detectors.arrays import Floats

from ..graphs.distances import METRES_PER_DEGREE, within
from ..graphs.network import Network
from ..tables.blocks import Longs
from .columns import has_areas


class NodeFinder:
    def __init__(self, network: Network) -> None:
        assert network.coordinates is not None
        self.geographic, self.has_areas = network.geographic, has_areas(network)
        ids, drawn = network.graph.ids, network.geometry
        self._shapes = None
        if any(one["type"] != "Point" for one in drawn.values()):
            self._nodes = np.array([i for i, node in enumerate(ids) if node in drawn], np.int64)
            self._shapes = np.array([shape(drawn[ids[i]]) for i in self._nodes], dtype=object)
            shapely.prepare(self._shapes)
        else:
            self._nodes = np.flatnonzero(~np.isnan(network.coordinates[:, 0]))
        self._centres = network.coordinates[self._nodes]

    @cached_property
    def _tree(self) -> Any:
        return shapely.STRtree(self._shapes)

    @cached_property
    def _centre_tree(self) -> Any:
        from scipy.spatial import KDTree  # slow to load

        return KDTree(self._in_space(*self._centres.T))

    def _in_space(self, x: Floats, y: Floats) -> Floats:
        """In metres, where straight lines rank distances as the globe does."""
        if not self.geographic:
            return np.column_stack([x, y])
        lon, lat, radius = np.radians(x), np.radians(y), np.degrees(METRES_PER_DEGREE)
        return np.asarray(
            radius * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        )

    @property
    def spacing(self) -> float:
        """How far a typical node is from the next."""
        if len(self._nodes) < 2:
            return 1000.0
        return float(np.median(self._centre_tree.query(self._centre_tree.data[:10_000], 2)[0][:, 1]))

    def nodes(self, x: Floats, y: Floats, reach: float | None) -> Longs:
        """-1 for a position that belongs to none."""
        found = np.full(len(x), -1)
        usable = (np.abs(x) <= 360) & (np.abs(y) <= 90) if self.geographic else np.abs(x) + np.abs(y) < 1e100
        rows = np.flatnonzero(usable)
        if self._shapes is None:
            nearest = self._centre_tree.query(
                self._in_space(x[rows], y[rows]), distance_upper_bound=(reach or 0) + 1e-6
            )[1]
            found[rows] = np.append(self._nodes, -1)[nearest]
            return found
        # A map across the 180th meridian may count its longitudes on past it.
        for turn in (0, 360, -360) if self.geographic else (0,):
            rows = rows[found[rows] < 0]
            if self.has_areas and len(rows):
                found[rows] = self._holding(x[rows] + turn, y[rows])
        if reach and len(rows := rows[found[rows] < 0]):
            own, other, distances = within(
                self._tree, shapely.points(x[rows], y[rows]), reach, self.geographic
            )
            worst_first = np.lexsort((other, distances))[::-1]
            found[rows[own[worst_first]]] = self._nodes[other[worst_first]]
        return found

    def _holding(self, x: Floats, y: Floats) -> Longs:
        """A point on a border goes to the polygon north-east of it, and failing that to the first by id."""
        assert self._shapes is not None
        own, other = self._tree.query(shapely.points(x, y))
        inside = shapely.intersects_xy(self._shapes[other], x[own], y[own])
        own, other = own[inside], other[inside]
        shared = np.flatnonzero(np.bincount(own, minlength=len(x))[own] > 1)
        step, beyond = 1e-9 if self.geographic else 1e-4, np.zeros(len(own), np.bool_)
        beyond[shared] = shapely.intersects_xy(
            self._shapes[other[shared]], x[own[shared]] + step, y[own[shared]] + step / 2
        )
        worst_first, found = np.lexsort((other, ~beyond))[::-1], np.full(len(x), -1)
        found[own[worst_first]] = self._nodes[other[worst_first]]
        return found
