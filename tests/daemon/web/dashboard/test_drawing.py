import base64
import gzip
import itertools
import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from hotgraph.daemon.reading import Network
from hotgraph.daemon.web.dashboard.drawing import packed_drawing
from hotgraph.daemon.web.dashboard.layout import layout
from hotgraph.detectors.graph import Graph

pytestmark = pytest.mark.slow


def drawn(network):
    drawing = json.loads(gzip.decompress(packed_drawing(network)))
    return np.frombuffer(base64.b64decode(drawing["positions"]), "<f4").reshape(-1, 2), drawing["computed"]


@given(st.integers(1, 25), st.lists(st.tuples(st.integers(0, 24), st.integers(0, 24)), max_size=40))
def test_any_graph_gets_distinct_places_and_components_keep_apart(size, pairs):
    graph = Graph([str(i) for i in range(size)], [(a % size, b % size) for a, b in pairs])
    positions, labels = layout(graph), graph.components()
    assert np.isfinite(positions).all()
    assert len(np.unique(positions.round(3), axis=0)) == size
    assert np.array_equal(positions, layout(graph))
    pieces = [positions[labels == label] for label in set(labels)]
    for one, other in itertools.combinations(pieces, 2):
        assert (one.min(axis=0) > other.max(axis=0)).any() or (other.min(axis=0) > one.max(axis=0)).any()


@pytest.mark.parametrize(
    "shape", [nx.grid_2d_graph(12, 12), nx.grid_2d_graph(40, 30), nx.triangular_lattice_graph(60, 80)]
)
def test_a_lattice_is_unfolded(shape):
    graph = Graph.from_networkx(shape)
    positions = layout(graph)
    nearest = KDTree(positions).query(positions, 2)[1][:, 1]
    assert np.mean([other in graph.neighbours(node) for node, other in enumerate(nearest)]) > 0.95


@pytest.mark.parametrize("shape", [nx.star_graph(3000), nx.path_graph(3000), nx.complete_graph(450)])
def test_extreme_shapes_get_distinct_places(shape):
    positions = layout(Graph.from_networkx(shape))
    assert np.isfinite(positions).all()
    assert len(np.unique(positions.round(4), axis=0)) == len(shape)


@pytest.mark.parametrize("west", [10, 179])
def test_degrees_are_drawn_true_to_shape_with_north_up(west):
    east = (west + 2 + 180) % 360 - 180
    corners = np.array([(west, 59.5), (east, 59.5), (west, 60.5), (east, 60.5)])
    positions, computed = drawn(Network(Graph(list("abcd"), []), coordinates=corners, geographic=True))
    assert not computed
    assert positions == pytest.approx(np.array([(0, 1), (1, 1), (0, 0), (1, 0)]), abs=1e-3)


def test_nodes_without_coordinates_go_beside_a_neighbour_or_below():
    coordinates = np.array([(0, 0), (9, 0), (9, 9), (np.nan, np.nan), (np.nan, np.nan)])
    positions, computed = drawn(Network(Graph(list("abcde"), [(0, 1), (2, 3)]), coordinates=coordinates))
    assert not computed
    assert 0 < np.linalg.norm(positions[3] - positions[2]) < 0.1
    assert positions[4, 1] > positions[:4, 1].max()


@pytest.mark.parametrize("value", [0, np.nan])
def test_useless_coordinates_give_way_to_a_layout(value):
    positions, computed = drawn(Network(Graph(list("abc"), [(0, 1)]), coordinates=np.full((3, 2), value)))
    assert computed
    assert len(np.unique(positions, axis=0)) == 3
