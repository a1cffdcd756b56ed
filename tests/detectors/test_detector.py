import json
import pickle
from dataclasses import asdict, replace
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import simulated
from hotgraph.detectors.detector import Detector
from hotgraph.detectors.graph import Graph
from hotgraph.detectors.settings import Settings
from hotgraph.detectors.snapshot import Snapshot
from hotgraph.detectors.state import apply

from .streams import BLOCK, GRID, advance, alerts, hit, make, run


def stored(entry):
    """An entry as it comes back from a database, which nothing may write to."""
    if isinstance(entry, dict):
        return json.loads(json.dumps(entry, allow_nan=False, sort_keys=True))
    assert np.isfinite(entry).all()
    return np.frombuffer(entry.tobytes(), entry.dtype).reshape(entry.shape)


def size(entries):
    return sum(len(pickle.dumps(entry)) for entry in entries.values())


def test_a_window_finds_a_faint_build_up_and_says_when_it_began():
    stream = make(simulated.steady_readings, 230, window=8)
    stream.values[224:, BLOCK] += 2.2
    assert abs(hit(run(stream)[-1]).since - stream.times[224]) <= timedelta(hours=1)
    assert not hit(run(stream.using(window=1))[-1])


def test_evidence_builds_by_default_but_not_for_the_papers_problem():
    watching = Settings(kind="count")
    assert watching.window == 7
    for change in ({"shape": "free"}, {"significance": "monte-carlo"}):
        assert Settings.model_validate(watching.model_dump() | change).window == 1
    assert Settings.model_validate_json(Settings(kind="count", window=1).model_dump_json()).window == 1


def test_an_event_that_is_over_does_not_go_on_alerting_through_the_window():
    stream = make(simulated.steady_readings, 230)
    stream.values[220:222, BLOCK] += 12
    assert [at for at, result in enumerate(run(stream)) if hit(result)] == [220, 221]


def test_nor_does_one_high_snapshot_bring_it_back_as_it_leaves_the_window():
    stream = make(simulated.noise, 200)
    stream.values[-7:, BLOCK] = np.array([[8, 0, 0, 0, 0, 0, 0.8]]).T
    assert [bool(hit(result)) for result in run(stream)[-7:]] == [True] + [False] * 6


def test_a_window_sums_counts_and_does_not_reach_across_a_gap():
    counts = np.ones(64)
    counts[BLOCK] = 3
    times = [simulated.MONDAY + timedelta(hours=hour) for hour in (0, 1, 2, 3, 9)]
    detector = Detector(GRID, Settings(kind="count", every="1h", window=3, significance="none"))
    *_, before, after = detector.run(Snapshot(time, counts, np.ones(64)) for time in times)
    assert (before.clusters[0].since, before.clusters[0].values) == (times[1], (9,) * 9)
    assert before.clusters[0].score == pytest.approx(81 * np.log(3) - 54)
    assert after.clusters[0].since == times[4]


def test_the_free_shape_follows_the_paper():
    p_values = np.random.default_rng(0).random(64)
    p_values[BLOCK] = 1e-9
    detector = Detector(GRID, Settings(kind="pvalue", shape="free", significance="none", clusters=3))
    clusters = next(detector.run([Snapshot(simulated.MONDAY, p_values)])).clusters
    logs = -np.log(p_values / 0.15)
    assert clusters[0].score == pytest.approx(((logs - logs.mean()) / logs.std())[BLOCK].sum() / 3)
    assert clusters[0].p_value is None


def test_the_score_is_not_capped():
    values = np.zeros(64)
    values[BLOCK] = 100
    result = next(Detector(GRID, Settings(kind="zscore")).run([Snapshot(simulated.MONDAY, values)]))
    assert result.clusters[0].score == pytest.approx(300)


@pytest.mark.parametrize("maker", [simulated.speeds, simulated.daily_cases])
def test_a_step_is_a_function_of_the_stored_working_set(maker):
    stream = make(maker, 260, window=2)
    stream.values[240:250, BLOCK] *= 0.3 if maker is simulated.speeds else 5
    detector, state = pickle.loads(pickle.dumps(Detector(GRID, stream.settings))), {}
    apply(state, detector.reconcile(state))
    for snapshot, expected in zip(stream.snapshots(), run(stream), strict=True):
        working = {name: stored(entry) for name, entry in detector.working_set(state, snapshot.time).items()}
        result, changes = detector.step(working, snapshot)
        assert all(np.array_equal(entry, state[name]) for name, entry in working.items())
        assert replace(result, solve_seconds=0) == replace(expected, solve_seconds=0)
        apply(state, changes)
    assert state["events"]["count"]
    assert detector.reconcile({name: stored(entry) for name, entry in state.items()}) == {}


def test_changes_and_state_do_not_grow_with_history():
    stream = make(simulated.trips, 900)
    detector, state, sizes = Detector(GRID, stream.settings), {}, []
    for snapshot in stream.snapshots():
        changes = detector.step(state, snapshot)[1]
        apply(state, changes)
        sizes.append(size(changes))
        if len(sizes) == 200:
            early = size(state)
    assert max(sizes[700:]) < 1.1 * max(sizes[:200])
    assert size(state) < 1.05 * early


@pytest.mark.parametrize("maker", [simulated.steady_readings, simulated.steady_counts])
def test_history_carries_over_by_id_when_the_graph_changes(maker):
    stream, state = make(maker, 260, window=2), {}
    advance(Detector(GRID, stream.settings), state, stream.snapshots()[:200])
    added = ["a", "b", "c", "d", "e"]
    pairs = [(str(u), str(v)) for u, v in GRID.edges if 63 not in (u, v)]
    graph = Graph.from_edges([*pairs, *zip(["0", *added], added, strict=False)])
    graph = Graph(graph.ids[::-1], len(graph) - 1 - graph.edges)
    stream.values[-1, BLOCK] += 12
    values = stream.values[:, [int(node) if node.isdigit() else 63 for node in graph.ids]]
    values[:, [graph.index[node] for node in added]] += 100
    results = advance(
        Detector(graph, stream.settings), state, map(Snapshot, stream.times[200:], values[200:])
    )
    assert not any(result.learning for result in results)
    assert alerts(results[:-1]) <= 3
    assert hit(results[-1])


@pytest.mark.parametrize(
    ("change", "learning"),
    [
        ({"alarm_rate": 0.02}, 0),
        ({"recurrence": "10y"}, 0),
        ({"max_events": "1/month"}, 0),
        ({"max_size": 9}, 0),
        ({"min_change": "10%", "holidays": "DE"}, 0),
        ({"statistic": "berk-jones"}, 60),
        ({"timezone": "Asia/Tokyo"}, 132),
    ],
)
def test_changed_settings_drop_only_what_they_spoil(change, learning):
    stream, state = make(simulated.steady_readings, 210), {}
    stream.values[195:200, BLOCK] += 12
    event = hit(advance(Detector(GRID, stream.settings), state, stream.snapshots()[:200])[-1]).event
    results = advance(Detector(GRID, stream.using(**change).settings), state, stream.snapshots()[200:])
    assert results[0].learning == learning
    assert any(one.id == event and one.ended for result in results for one in result.events)


def test_a_newer_state_is_refused():
    with pytest.raises(ValueError, match="newer"):
        Detector(GRID, Settings(kind="zscore")).reconcile({"about": {"format": 99}})


@pytest.mark.parametrize(
    ("kind", "snapshot", "message"),
    [
        ("count", Snapshot(simulated.MONDAY, -np.arange(64.0)), "node '1' has the value -1"),
        ("pvalue", Snapshot(simulated.MONDAY, np.arange(64.0)), "node '2' has the value 2"),
        ("zscore", Snapshot(simulated.MONDAY, np.zeros(3)), "64 nodes"),
        ("zscore", Snapshot(simulated.MONDAY.replace(tzinfo=None), np.zeros(64)), "time zone"),
    ],
)
def test_a_bad_snapshot_is_named(kind, snapshot, message):
    with pytest.raises(ValueError, match=message):
        next(Detector(GRID, Settings(kind=kind)).run([snapshot]))


@st.composite
def odd_streams(draw):
    kind, statistics, numbers = draw(
        st.sampled_from(
            [
                ("pvalue", ["ems", "berk-jones"], [0, 1, 1e-300, 0.3]),
                ("binary", ["bernoulli", "ebp", "kulldorff", "ems"], [0, 1]),
                ("count", ["ebp", "kulldorff", "ems", "berk-jones"], [0, 1, 0.5, 1e-300, 1e12, 1e300]),
                ("reading", ["ems", "berk-jones"], [0, 1, -7, 1e-300, 1e300, -1e300, np.inf]),
                ("zscore", ["ems", "berk-jones"], [0, -2, 1e300]),
            ]
        )
    )
    chosen = Settings(
        kind=kind,
        statistic=draw(st.sampled_from(statistics)),
        shape=draw(st.sampled_from(["compact", "free"])),
        direction=draw(st.sampled_from(["high", "both"])),
        significance=draw(st.sampled_from(["history", "none", "monte-carlo"])),
        every=draw(st.sampled_from([None, "5m", "8h", "1d", "1w", "365d"])),
        window=draw(st.integers(1, 3)),
        replicates=19,
    )
    nodes = draw(st.integers(1, 6))
    graph = Graph(
        list("abcdef"[:nodes]), [(node, node + 1) for node in range(draw(st.integers(0, nodes - 1)))]
    )
    row = st.lists(st.sampled_from([*numbers, np.nan]), min_size=nodes, max_size=nodes).map(np.array)
    rows = draw(st.lists(st.tuples(row, st.integers(1, 10)), min_size=1, max_size=5))
    baseline, step = draw(st.none() | row), chosen.every or timedelta(hours=1)
    values = [row for row, repeats in rows for _ in range(repeats)]
    return graph, chosen, [Snapshot(simulated.MONDAY + at * step, v, baseline) for at, v in enumerate(values)]


@pytest.mark.filterwarnings("error")
@settings(max_examples=120)
@given(odd_streams())
def test_any_stream_gives_finite_results(stream):
    graph, chosen, snapshots = stream
    state = {}
    for result in advance(Detector(graph, chosen), state, snapshots):
        json.dumps(asdict(result), allow_nan=False, default=lambda time: time.isoformat())
        nodes = [node for cluster in result.clusters for node in cluster.nodes]
        assert len(nodes) == len(set(nodes))
    for entry in state.values():
        stored(entry)


@pytest.mark.parametrize(("edges", "max_size"), [([], None), ([(0, 1), (1, 2), (2, 3)], 1)])
@pytest.mark.parametrize("values", [[0, 4, 5, 4], [2, 0, 50, 0]])
def test_among_single_nodes_the_largest_comes_first(edges, max_size, values):
    detector = Detector(Graph(list("abcd"), edges), Settings(kind="zscore", max_size=max_size))
    assert next(detector.run([Snapshot(simulated.MONDAY, np.array(values))])).clusters[0].nodes == ("c",)


def test_rewiring_the_graph_drops_the_simulated_null():
    chosen, state = Settings(kind="zscore", significance="monte-carlo", replicates=19), {}
    advance(Detector(Graph(list("abc"), [(0, 1)]), chosen), state, [Snapshot(simulated.MONDAY, np.ones(3))])
    assert Detector(Graph(list("abc"), [(1, 2)]), chosen).reconcile(state)["scores/null"] is None


@pytest.mark.parametrize("maker", [simulated.speeds, simulated.daily_cases])
def test_threads_change_no_result(maker, monkeypatch):
    stream = make(maker, 200, direction="both")
    stream.values[190:, BLOCK] *= 3
    alone = [replace(result, solve_seconds=0) for result in run(stream)]
    monkeypatch.setattr("hotgraph.detectors.threads._WORTH_THREADS", 0)
    assert [replace(result, solve_seconds=0) for result in run(stream)] == alone
    assert hit(alone[-1])
