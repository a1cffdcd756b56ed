import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import simulated
from benchmarks.planting import grid
from hotgraph.detectors.detector import Detector
from hotgraph.detectors.settings import Settings
from hotgraph.detectors.significance.gumbel import NO_CLUSTER
from hotgraph.detectors.significance.ranking import Ranking
from hotgraph.detectors.snapshot import Snapshot

from .streams import BLOCK, GRID, alerts, hit, make, run


@pytest.mark.parametrize(("size", "rate"), [(40, 0.01), (100, 0.05), (100, 0.01), (1000, 0.01), (2000, 1e-4)])
def test_the_threshold_is_passed_at_the_rate_asked_for(size, rate):
    random = np.random.default_rng(0)
    thresholds = np.array([Ranking(3 * random.gumbel(size=size)).threshold(rate) for _ in range(1000)])
    assert np.mean(1 - np.exp(-np.exp(-thresholds / 3))) == pytest.approx(rate, rel=0.25)


def test_a_few_real_events_in_the_history_do_not_hide_the_next():
    history = np.append(np.random.default_rng(0).gumbel(size=300), [1e3, 1e4, 1e6])
    assert Ranking(history).p_value(20) < 0.005


@given(
    st.lists(st.sampled_from([NO_CLUSTER, 0.0, 2.5]) | st.floats(-50, 1e6), min_size=24, max_size=200),
    st.floats(1e-6, 0.9),
)
def test_p_values_fall_with_strength_and_agree_with_the_threshold(history, rate):
    ranking = Ranking(np.array(history))
    p_values = [ranking.p_value(strength) for strength in sorted([*history, -60, 1e7])]
    assert all(0 < p <= 1 for p in p_values)
    assert p_values == sorted(p_values, reverse=True)
    threshold = ranking.threshold(rate)
    assert ranking.p_value(threshold + 0.01 + 1e-6 * abs(threshold)) <= rate


def test_a_constant_history_does_not_alert_on_more_of_the_same():
    assert Ranking(np.full(100, 7.0)).p_value(7.0) == 1


def test_noise_alerts_within_its_budget_and_more_often_within_a_larger_one():
    found = []
    for rate in (0.05, 0.5):
        results = run(make(simulated.noise, 2100, alarm_rate=rate, max_events="none"))
        assert all(r.clusters[0].alert == (r.clusters[0].strength > r.threshold) for r in results[100:])
        assert 0 < alerts(results) <= rate * 2000
        found.append(alerts(results))
    assert found[1] > 5 * found[0]


@pytest.mark.slow
@pytest.mark.parametrize("maker", [simulated.waves, simulated.sparse_waves, simulated.storms])
def test_streams_without_events_do_not_cry_wolf(maker):
    results = [result for seed in range(3) for result in run(make(maker, 500, seed)) if not result.learning]
    assert alerts(results) <= 0.02 * len(results)


@pytest.mark.parametrize("maker", [simulated.daily_cases, simulated.steady_readings])
def test_frequent_events_do_not_set_the_threshold(maker):
    stream, cells = make(maker, 400, max_events="none"), np.arange(64).reshape(8, 8)
    starts = range(180, 400, 10)
    blocks = [cells[start % 7 : start % 7 + 2, start % 6 : start % 6 + 2].ravel() for start in starts]
    for start, block in zip(starts, blocks, strict=True):
        stream.values[start : start + 3, block] += 150 if start < 350 else 30
    results = run(stream)
    for start, block in zip(starts, blocks, strict=True):
        found = [one.nodes for result in results[start : start + 3] for one in result.clusters if one.alert]
        assert any(set(nodes) <= set(map(str, block)) for nodes in found)


def test_counts_shared_out_by_population_are_tested_given_their_total():
    random, people = np.random.default_rng(0), np.arange(1.0, 65)
    chosen = Settings(kind="count", significance="monte-carlo", replicates=199)
    counts, times = random.multinomial(300, people / people.sum(), 200), make(simulated.noise, 200).times
    snapshots = [
        Snapshot(time, row, 300 * people / people.sum()) for time, row in zip(times, counts, strict=True)
    ]
    by_default, by_kulldorff = (
        [result.clusters[0].strength for result in Detector(GRID, one).run(snapshots)]
        for one in (chosen, chosen.model_copy(update={"statistic": "kulldorff"}))
    )
    assert by_default == by_kulldorff


def test_learning_counts_down_and_stays_silent():
    stream = make(simulated.steady_readings, 200)
    stream.values[100, BLOCK] += 30
    results, needed = run(stream), Detector(GRID, stream.settings).snapshots_to_learn
    assert [result.learning for result in results] == [max(needed - at, 0) for at in range(200)]
    assert all(r.clusters[0].p_value is None and not r.events for r in results[:needed] if r.clusters)
    assert results[0].clusters


def test_recurrence_sets_the_budget():
    assert Settings(kind="count", every="1h", recurrence="30d").budget == 1 / 720
    for wrong in ({"recurrence": "30m"}, {"recurrence": "30d", "alarm_rate": 0.05}):
        with pytest.raises(ValueError, match="recurrence"):
            Settings(kind="count", every="1h", **wrong)


@pytest.mark.parametrize("significance", ["history", "monte-carlo"])
def test_each_cluster_has_its_own_p_value(significance):
    stream = simulated.noise(grid(12), 110, np.random.default_rng(0))
    stream = stream.using(significance=significance, replicates=199)
    cells = np.arange(144).reshape(12, 12)
    near, far = cells[:3, :3].ravel(), cells[-3:, -3:].ravel()
    stream.values[-1, near] += 6
    stream.values[-1, far] += 3
    last = run(stream)[-1]
    assert hit(last, near).event != hit(last, far).event
    assert [cluster.alert for cluster in last.clusters] == [True, True, False]


def test_monte_carlo_is_the_same_on_any_executor_and_reuses_its_null():
    stream = make(simulated.noise, 5, significance="monte-carlo", replicates=99)
    calls = []

    def remote(function, batches):
        calls.append(len(batches))
        with ThreadPoolExecutor(3) as pool:
            return list(pool.map(pickle.loads(pickle.dumps(function)), batches))

    results = Detector(GRID, stream.settings).run(stream.snapshots(), remote)
    assert [result.clusters for result in results] == [result.clusters for result in run(stream)]
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("settings", "draw"),
    [
        ({"kind": "pvalue"}, lambda random: random.random(64)),
        ({"kind": "pvalue", "statistic": "berk-jones"}, lambda random: random.random(64)),
        ({"kind": "zscore", "window": 3, "direction": "both"}, lambda random: random.normal(size=64)),
        ({"kind": "count"}, lambda random: random.poisson(3, 64)),
        ({"kind": "count", "statistic": "kulldorff"}, lambda random: random.multinomial(900, [1 / 64] * 64)),
        ({"kind": "binary"}, lambda random: random.permutation(np.arange(64) < 15)),
    ],
)
def test_monte_carlo_p_values_are_uniform_on_noise(settings, draw):
    random, times = np.random.default_rng(0), make(simulated.noise, 200).times
    baseline = np.full(64, 3.0) if settings["kind"] == "count" else None
    detector = Detector(GRID, Settings(significance="monte-carlo", replicates=199, **settings))
    results = detector.run(Snapshot(time, draw(random), baseline) for time in times)
    p_values = np.array([result.clusters[0].p_value for result in results])
    assert 0.08 < np.mean(p_values <= 0.2) < 0.34


def test_monte_carlo_meets_a_budget_finer_than_its_replicates():
    stream = make(simulated.noise, 1, significance="monte-carlo", replicates=99, alarm_rate=1e-4)
    stream.values[0, BLOCK] += 6
    assert hit(run(stream)[0])


def test_huge_events_do_not_deafen_the_stream_to_a_smaller_one():
    stream = make(simulated.steady_readings, 330)
    for start in (180, 220, 260):
        stream.values[start : start + 20, :24] += 30
    stream.values[-2:, BLOCK] += 6
    results = run(stream)
    assert results[-3].threshold < 1.5 * results[179].threshold
    assert hit(results[-2])
