import numpy as np
import pytest

from benchmarks import simulated
from benchmarks.planting import corridor, f_measure, grid, patch
from benchmarks.warm import is_significant, pairs
from hotgraph.detectors import Detector
from hotgraph.detectors.search import Search
from hotgraph.detectors.search.field import Field
from hotgraph.detectors.search.starts import Starts
from hotgraph.detectors.solver.restarts import SPARING
from hotgraph.detectors.solver.statistics import Evidence

pytestmark = pytest.mark.slow


def noise(length, **settings):
    return simulated.noise(grid(20), length, np.random.default_rng(0)).using(max_events="none", **settings)


def test_a_warm_search_takes_fewer_head_steps_to_the_same_verdicts():
    stream, random = noise(260), np.random.default_rng(1)
    for start in range(120, 260, 14):
        stream.values[start : start + 4, corridor(random, stream.graph, 10)] += 2
    found = list(pairs(stream))[110:]
    assert sum(is_significant(one.cold) for one in found) > 20
    assert np.mean([is_significant(one.warm) == is_significant(one.cold) for one in found]) >= 0.98
    assert sum(one.warm.iterations for one in found) < sum(one.cold.iterations for one in found)


@pytest.mark.parametrize("clusters", [1, 20])
@pytest.mark.parametrize(("draw", "size"), [(patch, 2), (patch, 60), (corridor, 15)])
def test_an_open_event_does_not_lock_out_a_stronger_newcomer(clusters, draw, size):
    stream, random = noise(125, clusters=clusters), np.random.default_rng(2)
    stream.values[120:, [0, 1, 20, 21]] += 3
    while (nodes := draw(random, stream.graph, size)).min() < 140:
        pass
    stream.values[-1, nodes] += 20 / size**0.5
    best = [*Detector(stream.graph, stream.settings).run(stream.snapshots())][-1].clusters[0]
    assert best.alert
    assert f_measure(best.nodes, [stream.graph.ids[node] for node in nodes]) > 0.85


@pytest.fixture
def as_if_large(monkeypatch):
    return lambda: monkeypatch.setattr("hotgraph.detectors.search.field._LARGE", 0)


@pytest.mark.parametrize("seed", range(5))
def test_heights_that_are_renewed_about_a_cluster_are_those_measured_anew(as_if_large, seed):
    as_if_large()
    graph, random = grid(80), np.random.default_rng(seed)
    evidence = Evidence("ems", random.normal(size=len(graph)), np.ones(len(graph)))
    rules, starts = Search(graph)._rules, Starts(graph, 1, np.empty(0))
    renewed, anew = (Field(rules, evidence, SPARING) for _ in range(2))
    for nodes in (renewed.opening(starts, 0.0)[0].nodes, np.array(corridor(random, graph, 9), np.int32)):
        renewed.bar(nodes)
        anew.bar(nodes)
    found, wanted = (one.opening(starts, 0.0) for one in (renewed, anew))
    np.testing.assert_allclose(renewed._heights, anew._heights, atol=1e-5)
    assert [lead.nodes.tolist() for lead in found] == [lead.nodes.tolist() for lead in wanted]


def test_a_search_that_works_near_its_openings_finds_what_one_of_the_whole_graph_does(as_if_large):
    random = np.random.default_rng(3)
    stream = simulated.noise(grid(70), 80, random).using(max_events="none", max_size=100)
    for start, draw, size in ((72, patch, 40), (73, corridor, 25), (75, patch, 6), (76, corridor, 12)):
        stream.values[start:, draw(random, stream.graph, size)] += 4

    def alerting():
        results = [*Detector(stream.graph, stream.settings).run(stream.snapshots())][72:]
        return [[node for one in result.clusters if one.alert for node in one.nodes] for result in results]

    whole = alerting()
    as_if_large()
    assert len(whole[-1]) > 75
    assert min(map(f_measure, alerting(), whole)) > 0.95
