import os
import subprocess
import sys
from itertools import islice

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.datasets import load_graph, load_values, paper_tasks
from benchmarks.planting import f_measure, grid, patch, sprawl
from benchmarks.small_graphs import FAMILIES, STATISTICS, random_evidence, random_graph, shares_of_optimum
from hotgraph.detectors import Graph
from hotgraph.detectors.preparing import prepare
from hotgraph.detectors.search import Search, warm_start
from hotgraph.detectors.solver.statistics import Evidence, score

shapes = pytest.mark.parametrize("shape", ["free", "compact"])


def best(search, evidence, earlier=None):
    return next(search.clusters([evidence], warm=earlier and warm_start([earlier])), None)


def ems(values):
    return Evidence("ems", values, np.ones(len(values)))


def test_the_mean_score_on_small_graphs_is_within_half_a_percent_of_the_optimum():
    results = list(shares_of_optimum(500, seed=1, largest=12))
    for name in STATISTICS:
        shares = [share for statistic, _, share in results if statistic == name]
        assert np.mean(shares) >= 0.995
        assert max(shares) <= 1 + 1e-9


@settings(max_examples=300)
@given(
    seed=st.integers(0, 2**32),
    family=st.sampled_from(FAMILIES),
    statistic=st.sampled_from(STATISTICS),
    low=st.booleans(),
    options=st.fixed_dictionaries(
        {
            "shape": st.sampled_from(["free", "compact"]),
            "max_size": st.integers(1, 50),
            "method": st.sampled_from(["ghtp", "iht"]),
            "oracle": st.sampled_from(["fast", "textbook"]),
        }
    ),
)
def test_clusters_are_connected_limited_disjoint_and_repeatable(seed, family, statistic, low, options):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, family, 40)
    search, warm = Search(graph, **options), None
    for _ in range(2):
        drawn, present = random_evidence(rng, statistic, 40), rng.random(40) > 0.1
        evidence = Evidence(statistic, drawn.observed * present, drawn.expected * present, low, drawn.level)
        found, again = (list(islice(search.clusters([evidence], warm=warm), 3)) for _ in range(2))
        assert [one.nodes.tolist() for one in found] == [one.nodes.tolist() for one in again]
        taken = [node for one in found for node in one.nodes]
        assert len(set(taken)) == len(taken)
        for one in found:
            assert graph.is_connected(one.nodes)
            assert len(one.nodes) <= options["max_size"]
            assert 0 < one.score == score(evidence, one.nodes) < np.inf
        warm = warm_start(found)


@shapes
@pytest.mark.parametrize("method", ["ghtp", "iht"])
@pytest.mark.parametrize("oracle", ["fast", "textbook"])
def test_every_solver_finds_a_clear_cluster(shape, method, oracle):
    rng, graph = np.random.default_rng(0), grid(20)
    values, planted = rng.normal(size=400), patch(rng, graph, 25)
    values[planted] += 5
    found = best(Search(graph, shape=shape, method=method, oracle=oracle), ems(values))
    assert f_measure(found.nodes, planted) > 0.9


@shapes
@pytest.mark.parametrize("size", [2, 6, 12, 25, 40, 80, 250, 1000])
def test_a_warm_start_gives_way_to_a_better_cluster_of_any_breadth(shape, size):
    graph, values = grid(60), np.zeros(3600)
    search = Search(graph, shape=shape, max_size=1200)
    values[:20], values[120:180] = 8, -1000  # a wall, or the two together would be best
    before = best(search, ems(values))
    newcomer = 3599 - np.argsort(np.add(*np.divmod(np.arange(3600), 60)), kind="stable")[:size]
    values[newcomer] = 1.04 * before.score / np.sqrt(size)
    share = f_measure(best(search, ems(values), before).nodes, newcomer)
    assert share == 1 if shape == "free" or size < 50 else share > 0.97  # a ball may round off its edge


@shapes
def test_a_warm_start_that_no_longer_fits_is_passed_over(shape):
    path = Graph(list("abcde"), [(0, 1), (1, 2), (2, 3), (3, 4)])
    values = ems(np.array([3.0, 3, 3, 3, 4]))
    before = best(Search(path, shape=shape), values)
    assert best(Search(path, shape=shape, max_size=2), values, before).nodes.tolist() == [3, 4]
    assert best(Search(Graph(path.ids, []), shape=shape), values, before).nodes.tolist() == [4]


@shapes
@pytest.mark.parametrize("limit", [1, 7, 30, 31, 150])
def test_a_limit_that_binds_is_filled(shape, limit):
    """On a plateau every threshold gives all of it or none."""
    assert len(best(Search(grid(30), shape=shape, max_size=limit), ems(np.full(900, 4.0))).nodes) == limit


@shapes
@pytest.mark.parametrize(
    ("statistic", "value"),
    [
        ("ems", 0),
        ("ems", -1),
        ("ebp", 0),
        ("ebp", 1),
        ("kulldorff", 0),
        ("kulldorff", 0.1),
        ("bernoulli", 0),
        ("bernoulli", 1),
    ],
)
@pytest.mark.parametrize("side", [1, 7])
def test_a_snapshot_with_nothing_raised_has_no_cluster(shape, statistic, value, side):
    evidence = Evidence(statistic, np.full(side**2, value), np.ones(side**2))
    assert best(Search(grid(side), shape=shape), evidence) is None


@shapes
def test_huge_counts_keep_their_precision(shape):
    observed = np.full(25, 1e12)
    observed[[6, 7]] += 1e7
    found = best(Search(grid(5), shape=shape), Evidence("ebp", observed, np.full(25, 1e12)))
    assert found.nodes.tolist() == [6, 7]
    assert found.score == pytest.approx(100, rel=1e-4)


@shapes
def test_a_missing_node_bridges(shape):
    path = Graph(list("abcde"), [(0, 1), (1, 2), (2, 3), (3, 4)])
    evidence = Evidence("ems", np.array([-1, 3, 0, 3, 0.0]), np.array([1, 1, 0, 1, 1.0]))
    assert best(Search(path, shape=shape), evidence).nodes.tolist() == [1, 2, 3]


@pytest.mark.parametrize(("gap", "sizes"), [(1, [49]), (8, [24, 24])])
def test_compact_bridges_a_short_gap_but_keeps_distant_regions_apart(gap, sizes):
    values = np.zeros((30, 30))
    values[:4, :6] = values[:4, 6 + gap : 12 + gap] = 3
    found = list(Search(grid(30)).clusters([ems(values.ravel())]))
    assert [len(one.nodes) for one in found] == sizes


def test_missing_nodes_do_not_pad_a_cluster():
    path, read = Graph(list("abcdefgh"), [(i, i + 1) for i in range(7)]), np.array([0, 1, 0, 0, 1, 0, 0, 0.0])
    assert best(Search(path), Evidence("ems", 2 * read, read)).nodes.tolist() == [1, 2, 3, 4]


def test_a_faint_run_is_whole():
    path, ones = Graph(list("abcdefgh"), [(i, i + 1) for i in range(7)]), np.array([0, 0, 1, 1, 1, 0, 0, 0])
    assert best(Search(path), Evidence("ebp", ones, np.full(8, 0.3))).nodes.tolist() == [2, 3, 4]


@pytest.mark.parametrize("noise", [0, 0.3, 1])
def test_a_warm_search_keeps_up_when_a_rival_cluster_appears_anywhere(noise):
    rng, graph = np.random.default_rng(0), grid(40)
    search = Search(graph, shape="free", max_size=600)
    for _ in range(40):
        values, found = noise * rng.normal(size=1600), None
        for height in (30, 35):
            size = rng.choice([3, 10, 40, 150])
            values[patch(rng, graph, size)] += height / np.sqrt(size)
            found = best(search, ems(values), found)
        assert found.score >= 0.97 * best(search, ems(values)).score


def test_noise_does_not_string_itself_up_among_hubs():
    rng, graph = np.random.default_rng(0), Graph.from_networkx(nx.barabasi_albert_graph(3000, 6, seed=0))
    search, shares = Search(graph), []
    for _ in range(10):
        values, planted = rng.normal(size=3000), sprawl(rng, graph, 30)
        assert best(search, ems(values)).strength < np.log(3000) + 3
        values[planted] += 3
        shares.append(f_measure(best(search, ems(values)).nodes, planted))
    assert np.mean(shares) >= 0.6


def test_a_faint_round_region_is_found_whole():
    rng, graph = np.random.default_rng(0), grid(40)
    search, shares = Search(graph), []
    for _ in range(30):
        values, planted = rng.normal(size=1600), patch(rng, graph, 100)
        values[planted] += 0.8
        shares.append(f_measure(best(search, ems(values)).nodes, planted))
    assert np.mean(shares) >= 0.85


def test_correlation_keeps_a_sharp_cluster_apart_from_a_broad_swell():
    values = np.full((20, 20), 1.5)
    values[4:6, 4:6] = 6
    broad, sharp = (Evidence("ems", values.ravel(), np.ones(400), correlation=c) for c in (0, 0.1))
    assert len(best(Search(grid(20)), broad).nodes) > 100
    assert best(Search(grid(20)), sharp).nodes.tolist() == [84, 85, 104, 105]


def test_prepare_announces_a_real_compilation(tmp_path):
    program = "import os; from hotgraph.detectors.preparing import prepare; prepare(lambda: os._exit(7))"
    place = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.run([sys.executable, "-c", program], env=place).returncode == 7


def test_prepare_loads_every_kernel_and_announces_nothing_if_they_are_cached():
    program = """
import gc
from numba.core.dispatcher import Dispatcher
from benchmarks import simulated
from benchmarks.hearing import with_measures
from benchmarks.small_graphs import shares_of_optimum
from hotgraph.detectors import Detector
from hotgraph.detectors.preparing import prepare

def loaded():
    kernels = (one for one in gc.get_objects() if isinstance(one, Dispatcher))
    return {f"{one.py_func.__name__}{types}" for one in kernels for types in one.signatures}

prepare(lambda: print("compiling"))
ready = loaded()
list(shares_of_optimum(60))
for make in (simulated.latencies, simulated.daily_cases, simulated.p_values):
    stream = with_measures(make, 0, 150, 2)
    stream.values[140:, :, :9] *= 0.01 if make is simulated.p_values else 3
    list(Detector(stream.graph, stream.settings).run(stream.snapshots()))
print(*loaded() - ready, end="")
"""
    prepare()
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == ""


def test_every_score_to_reach_in_the_papers_protocol(real_data):
    for task in paper_tasks(real_data):
        search = Search(task.graph, shape="free", max_size=task.max_size)
        assert np.mean([best(search, one).score for one in task.snapshots]) >= task.target, task.name


def test_flexscans_answer_on_new_york_leukemia(real_data):
    graph, cases = load_graph(real_data / "ny-leukemia"), real_data / "ny-leukemia/cases.csv"
    evidence = Evidence("kulldorff", load_values(cases, graph)[0], load_values(cases, graph, "baseline")[0])
    theirs = score(evidence, [graph.index[str(node)] for node in (85, 86, 88, 89, 90, 92, 93)])
    assert theirs == pytest.approx(11.6713, abs=1e-4)
    assert best(Search(graph, shape="free", max_size=7), evidence).score >= theirs - 1e-9
