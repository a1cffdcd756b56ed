"""Each kernel against a slow reference."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path
from scipy.special import xlogy

from benchmarks.small_graphs import FAMILIES, STATISTICS, connected_sets, random_evidence, random_graph
from hotgraph.detectors import Graph
from hotgraph.detectors.solver import balls, likelihood, pieces, sets, subtree
from hotgraph.detectors.solver.fast import Connector
from hotgraph.detectors.solver.neighbourhood import Neighbourhood
from hotgraph.detectors.solver.statistics import Evidence, score

generators = st.integers(0, 2**32).map(np.random.default_rng)


def all_sets(size):
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)


def test_scores_match_their_formulas():
    observed, expected = np.array([6.0, 3, 1, 0]), np.array([8.0, 4, 10, 10])
    assert score(Evidence("ems", observed, np.ones(4)), [0, 1]) == pytest.approx(9 / np.sqrt(2))
    assert score(Evidence("ebp", observed, expected / 4), [0, 1]) == pytest.approx(9 * np.log(3) + 3 - 9)
    kulldorff = 9 * np.log(9 / 12) + np.log(1 / 20) - 10 * np.log(10 / 32)
    assert score(Evidence("kulldorff", observed, expected), [0, 1]) == pytest.approx(kulldorff)

    def fit(successes, trials, rate=None):
        rate = successes / trials if rate is None else rate
        return xlogy(successes, rate) + xlogy(trials - successes, 1 - rate)

    bernoulli = fit(9, 12) + fit(1, 20) - fit(10, 32)
    assert score(Evidence("bernoulli", observed, expected), [0, 1]) == pytest.approx(bernoulli)
    berk_jones = fit(9, 12) - fit(9, 12, 0.1)
    assert score(Evidence("berk-jones", observed, expected, level=0.1), [0, 1]) == pytest.approx(berk_jones)


def test_scores_are_one_sided():
    observed, expected = np.array([0.0, 9]), np.array([4.0, 4])
    assert score(Evidence("ebp", observed, expected), [0]) == 0
    assert score(Evidence("ebp", observed, expected, low=True), [0]) == pytest.approx(4)
    assert score(Evidence("kulldorff", observed, expected, low=True), [1]) == 0


@pytest.mark.parametrize("statistic", STATISTICS)
def test_slopes_are_the_derivatives(statistic):
    model = Evidence(
        statistic, np.array([9.0, 3]), np.array([7.0, 30] if statistic == "ebp" else [12.0, 30])
    ).model
    c, b, h = 9.0, 7.0 if statistic == "ebp" else 12.0, 1e-6
    by_c = (likelihood.ratio(model, c + h, b) - likelihood.ratio(model, c - h, b)) / (2 * h)
    by_b = (likelihood.ratio(model, c, b + h) - likelihood.ratio(model, c, b - h)) / (2 * h)
    assert by_c > 0
    assert likelihood.slopes(model, c, b) == pytest.approx((by_c, by_b), rel=1e-5)


@given(generators, st.sampled_from(STATISTICS))
def test_the_restricted_step_is_exact(rng, statistic):
    evidence, nodes = random_evidence(rng, statistic, 7), np.arange(7, dtype=np.int32)
    data = evidence.model, evidence.observed, evidence.expected
    best = max(score(evidence, nodes[member]) for member in all_sets(7))
    chosen = likelihood.best_subset(*data, nodes, np.zeros(7), 0.0)
    assert score(evidence, nodes[chosen == 1]) == pytest.approx(best)


@given(generators, st.sampled_from(STATISTICS), st.booleans(), st.floats(0, 0.3))
def test_the_bound_that_spares_logarithms_hides_no_better_set(rng, statistic, low, correlation):
    drawn = random_evidence(rng, statistic, 12)
    evidence = Evidence(statistic, drawn.observed, drawn.expected, low, drawn.level)
    data = evidence.model, evidence.observed, evidence.expected
    rows = np.array([rng.permutation(12) for _ in range(6)], np.int32)

    def ratio(nodes):
        return likelihood.ratio(
            evidence.model, evidence.observed[nodes].sum(), evidence.expected[nodes].sum()
        )

    strengths = [
        ratio(row[:size]) / (1 + correlation * (size - 1)) - (size > 1)
        for row in rows
        for size in range(1, 13)
        if ratio(row[:size]) > 0 and ratio(row[size - 1 : size]) > 0
    ]
    assert likelihood.best_of_rows(*data, rows, 1.0, correlation)[0] == pytest.approx(
        max([-np.inf, *strengths])
    )
    alone, ratios = likelihood.best_alone(*data, np.zeros(12))[0], [ratio([node]) for node in range(12)]
    assert (ratios[alone] if alone >= 0 else 0) == pytest.approx(max(ratios))


@given(generators, st.sampled_from(FAMILIES))
def test_heights_are_those_of_repeated_averaging(rng, family):
    graph, evidence, allowed = (
        random_graph(rng, family, 30),
        random_evidence(rng, "ebp", 30),
        rng.random(30) > 0.2,
    )
    heights = np.empty((len(balls.BLURS), 30), np.float32)
    data = evidence.model, evidence.observed, evidence.expected
    balls.fill_heights(graph.edges, graph.degrees, *data, allowed, heights)
    averaging = (graph.to_scipy().toarray() + np.eye(30)) * (allowed / (1 + graph.degrees))[:, None]
    sums = np.column_stack([evidence.observed - evidence.expected, evidence.expected]) * allowed[:, None]
    for found, rounds in zip(heights, balls.BLURS, strict=True):
        excess, mass = (np.linalg.matrix_power(averaging, rounds) @ sums).T
        np.testing.assert_allclose(found, excess * abs(excess) / mass.clip(1e-99), rtol=1e-3, atol=1e-5)


@given(generators, st.sampled_from(FAMILIES), st.integers(0, 5), st.integers(0, 30))
def test_a_neighbourhood_holds_the_nearest_nodes_and_all_edges_between_them(rng, family, most_hops, most):
    graph, seeds = random_graph(rng, family, 30), rng.integers(30, size=3).astype(np.int32)
    near = Neighbourhood.of(graph, seeds, most_hops, most)
    hops = shortest_path(graph.to_scipy(), unweighted=True)[seeds].min(axis=0)
    assert near.hops.tolist() == hops[near.nodes].tolist()
    assert sorted(near.hops) == sorted(hops[hops <= most_hops])[: max(most, len(set(seeds)))]
    assert (
        near.nodes[near.edges].tolist() == graph.edges[np.isin(graph.edges, near.nodes).all(axis=1)].tolist()
    )
    assert near.nodes[near.places(seeds)].tolist() == seeds.tolist()


@given(*[st.lists(st.integers(0, 20), unique=True)] * 2)
def test_a_union_is_in_order(first, second):
    assert sets.union(np.array(first, np.int32), np.array(second, np.int32), 21).tolist() == sorted(
        {*first, *second}
    )


@given(generators, st.integers(1, 10))
def test_the_knapsack_is_exact_on_a_forest(rng, limit):
    parents = np.array([rng.choice([-1, *range(i + 1, 10)]) for i in range(10)], np.int32)
    forest = Graph([str(i) for i in range(10)], [(i, above) for i, above in enumerate(parents) if above >= 0])
    weights, connected = rng.normal(0.3, 1, 10), connected_sets(forest)
    chosen = subtree.knapsack(parents, weights, limit)
    assert forest.is_connected(chosen)
    assert weights[chosen].sum() == pytest.approx((connected[connected.sum(axis=1) <= limit] @ weights).max())
    assert weights[subtree.heaviest(parents, weights, 0.0)].sum() == pytest.approx(
        (connected @ weights).max()
    )


@given(generators, st.sampled_from(FAMILIES), st.integers(1, 30))
def test_a_ball_holds_the_nearest_allowed_nodes(rng, family, limit):
    graph, allowed = random_graph(rng, family, 30), rng.random(30) > 0.2
    centres = np.flatnonzero(allowed).astype(np.int32)
    hops = shortest_path(graph.to_scipy()[centres][:, centres], unweighted=True)
    rows = balls.about(graph._offsets, graph._adjacent, centres, allowed, np.arange(len(graph)) % 3.0, limit)
    for row, distances in zip(rows, hops, strict=True):
        reached = distances[np.searchsorted(centres, row[row >= 0])]
        assert allowed[row[row >= 0]].all()
        assert reached.tolist() == sorted(distances[np.isfinite(distances)])[:limit]


@given(generators, st.sampled_from(FAMILIES), st.integers(1, 200), st.booleans())
def test_sets_are_connected_limited_and_avoid_barred_nodes(rng, family, limit, thorough):
    graph = random_graph(rng, family, 200)
    connector = Connector(graph, limit, thorough)
    weights = np.round(rng.normal(rng.uniform(-1, 1), 1, 200))  # rounded, for ties
    for _ in range(3):
        for nodes in (connector.heaviest(weights), pieces.best_piece(graph, weights > 0, weights, limit)):
            assert len(set(nodes)) == len(nodes) <= limit
            assert graph.is_connected(nodes)
            assert np.isfinite(weights[nodes]).all()
        weights = np.where(rng.random(200) < 0.2, -np.inf, weights)


def test_a_kernel_is_compiled_again_when_one_that_it_calls_changes(tmp_path):
    """Numba's own cache would keep the old callee after an upgrade."""
    header = "from hotgraph.detectors.solver.compiled import kernel\n"
    (tmp_path / "caller.py").write_text(
        f"{header}from callee import inner\n@kernel\ndef outer(): return inner()"
    )
    for answer in ("1", "22"):
        (tmp_path / "callee.py").write_text(f"{header}@kernel\ndef inner(): return {answer}")
        command = [sys.executable, "-c", "import caller; print(caller.outer())"]
        assert subprocess.check_output(command, cwd=tmp_path, text=True).strip() == answer
