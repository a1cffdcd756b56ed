import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotgraph.detectors.graph import Graph
from hotgraph.detectors.solver import pcst
from hotgraph.detectors.solver.textbook import head, tail


def graph_of(size, edges):
    return Graph([str(i) for i in range(size)], edges)


def path(size):
    return graph_of(size, [(i, i + 1) for i in range(size - 1)])


def connected_sets(graph, k):
    layer = {frozenset([node]) for node in range(len(graph))}
    found = set(layer)
    for _ in range(k - 1):
        layer = {s | {int(new)} for s in layer for node in s for new in graph.neighbours(node)}
        found |= layer
    return [sorted(s) for s in found]


def random_problem(seed):
    """Sparse enough to have islands and several components, large enough for the size bounds to bind."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 45))
    graph = graph_of(size, rng.integers(size, size=(int(size * rng.uniform(0, 1.8)), 2)))
    vector = [
        rng.normal(size=size),
        rng.standard_cauchy(size),
        rng.integers(2, size=size).astype(float),
        np.ones(size),
        rng.normal(size=size) * (rng.random(size) < 0.2),
        10.0 ** rng.uniform(-20, 0, size),
    ][rng.integers(6)]
    return graph, vector, int(rng.integers(1, 6))


@settings(max_examples=300)
@given(st.integers(0, 2**32))
def test_sizes_and_factors_hold_against_brute_force(seed):
    graph, vector, k = random_problem(seed)
    prizes = vector**2
    best = max(connected_sets(graph, k), key=lambda nodes: prizes[nodes].sum())
    kept, projected = head(graph, vector, k), tail(graph, vector, k)
    for nodes, most in ((kept, 2 * k), (projected, 5 * k)):
        assert nodes.dtype == np.int32
        assert nodes.tolist() == sorted(set(nodes.tolist()))
        assert len(nodes) <= most
        assert graph.is_connected(nodes)
    assert prizes[kept].sum() >= prizes[best].sum() / 14
    rounding = 1e-11 * prizes.max()
    assert np.delete(prizes, projected).sum() <= 7 * np.delete(prizes, best).sum() + rounding


@pytest.mark.parametrize("oracle", [head, tail])
class TestEachOracle:
    @pytest.mark.parametrize("scale", [1, -1, 1e-300, 1e300])
    def test_bridges_a_gap_at_any_scale(self, oracle, scale):
        vector = np.zeros(100)
        vector[[40, 41, 43, 44]] = 3 * scale
        assert oracle(path(100), vector, 5).tolist() == [40, 41, 42, 43, 44]

    def test_gathers_many_small_prizes_when_no_cost_gives_the_right_size(self, oracle):
        nodes = oracle(path(2000), np.ones(2000), 100)
        assert len(nodes) >= (100 if oracle is head else 1)
        assert nodes.tolist() == oracle(path(2000), np.ones(2000), 100).tolist()

    def test_takes_the_richest_island(self, oracle):
        assert oracle(graph_of(3, []), np.array([1.0, -3.0, 2.0]), 2).tolist() == [1]

    def test_finds_nothing_in_zeros(self, oracle):
        assert oracle(path(4), np.zeros(4), 2).tolist() == []

    @pytest.mark.parametrize(("vector", "k"), [([1, 2], 1), ([1, np.nan, 2], 1), ([1, 2, 3], 0)])
    def test_refuses_bad_arguments(self, oracle, vector, k):
        with pytest.raises(ValueError, match="must"):
            oracle(path(3), np.array(vector, dtype=float), k)


@pytest.mark.parametrize(
    ("edges", "prizes", "costs", "fault"),
    [
        ([(0, 2)], [1, 1], 1, "edges"),
        ([(-1, 1)], [1, 1], 1, "edges"),
        ([(0, 1)], [1, np.nan], 1, "prizes"),
        ([(0, 1)], [1, -1], 1, "prizes"),
        ([(0, 1)], [1, 1], np.inf, "costs"),
    ],
)
def test_the_library_never_sees_a_malformed_problem(edges, prizes, costs, fault):
    with pytest.raises(ValueError, match=fault):
        pcst.steiner_tree(edges, prizes, costs)


def test_a_wrong_library_is_named_with_its_remedy(monkeypatch):
    pcst.verify()
    monkeypatch.setattr(pcst, "pcst_fast", lambda *_: (np.array([0, 0, 0]), np.array([0, 0])))
    with pytest.raises(pcst.BrokenInstall, match="pip install pcst-fast2"):
        pcst.verify()
