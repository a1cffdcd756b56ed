from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks import simulated
from benchmarks.planting import f_measure, grid
from hotgraph.detectors.detector import Detector
from hotgraph.detectors.forecast.calendar import MONTH, Calendar
from hotgraph.detectors.forecast.poisson import counts_for, residuals_of
from hotgraph.detectors.settings import Settings
from hotgraph.detectors.snapshot import Snapshot

from .streams import BLOCK, CORNER, GRID, alerts, hit, make, run


@pytest.mark.parametrize(
    ("maker", "change", "settings"),
    [
        (simulated.steady_readings, lambda x: x + 8, {}),
        (simulated.steady_readings, lambda x: x - 8, {"direction": "both"}),
        (simulated.steady_readings, lambda x: x + 8, {"expected": "empirical"}),
        (simulated.steady_readings, lambda x: x + 8, {"statistic": "berk-jones"}),
        (simulated.water, lambda x: x - 7, {}),
        (simulated.trips, lambda x: 3 * x + 5, {}),
        (simulated.daily_cases, lambda x: 4 * x + 2, {}),
        (simulated.daily_cases, lambda x: 4 * x + 2, {"statistic": "kulldorff"}),
        (simulated.steady_counts, lambda x: 0 * x, {"direction": "low"}),
        (simulated.rare_cases, lambda x: x + 1, {}),
    ],
)
def test_a_long_event_stays_one_event_and_is_caught_again(maker, change, settings):
    stream = make(maker, 450, **settings)
    end = 250 if stream.settings.every >= timedelta(days=1) else 270  # later, a slow stream accepts it
    for span in (slice(220, end), slice(438, 442)):
        stream.values[span, BLOCK] = change(stream.values[span][:, BLOCK])
    results = run(stream)
    event = next(filter(None, map(hit, results[220:223]))).event
    assert sum(any(e.id == event and not e.ended for e in r.events) for r in results[220:end]) >= end - 223
    assert not any(e.id == event for e in results[end + 20].events)
    assert next(filter(None, map(hit, results[438:442]))).event != event
    assert alerts(results[:220] + results[end:438]) <= 8


@pytest.mark.parametrize("maker", [simulated.steady_readings, simulated.steady_counts, simulated.noise])
def test_a_permanent_change_is_absorbed(maker):
    stream = make(maker, 700)
    stream.values[200:, BLOCK] += 15
    results = run(stream)
    assert all(result.alert_active for result in results[200:300])
    assert sum(result.alert_active for result in results[550:]) < 30


def test_the_season_is_learned_in_local_time():
    zone, start = ZoneInfo("Europe/Berlin"), datetime(2024, 3, 18, tzinfo=UTC)
    times = [start + timedelta(hours=hour) for hour in range(17 * 24)]  # the clocks change on day 13
    stream = replace(make(simulated.steady_readings, len(times), timezone="Europe/Berlin"), times=times)
    stream.values[np.ix_([time.astimezone(zone).hour == 8 for time in times], BLOCK)] += 20
    assert not any(map(hit, run(stream)))
    assert any(map(hit, run(stream.using(timezone="UTC"))[13 * 24 :]))


@pytest.mark.parametrize(("every", "step", "period"), [("1d", 1, 7), ("1w", 7, 52.18), ("30d", 30.44, 12)])
def test_a_local_weekly_or_yearly_peak_becomes_expected(every, step, period):
    length = round(5 * period) + 60
    times = [simulated.MONDAY + timedelta(days=round(step * at)) for at in range(length)]
    stream = replace(make(simulated.steady_readings, length, every=every, significance="none"), times=times)
    stream.values[:, BLOCK] += 30 * np.sin(2 * np.pi * np.arange(length)[:, None] / period)
    assert max(result.clusters[0].score for result in run(stream)[-round(period) :]) < 8


def test_excluded_dates_are_scanned_but_not_learned():
    stream = make(simulated.steady_counts, 240, exclude=["2024-01-03..2024-01-04"])
    polluted = replace(stream, values=stream.values.copy())
    polluted.values[48:96, BLOCK] += 30
    clean, dirty = run(stream), run(polluted)
    assert set(dirty[90].clusters[0].nodes) == set(map(str, BLOCK))
    assert clean[-1].threshold == dirty[-1].threshold is not None
    assert clean[-1].clusters == dirty[-1].clusters


def test_first_counts_follow_population_and_a_baseline_is_used_as_given():
    population, counts = np.arange(1.0, 65), np.arange(1.0, 65) * 2
    counts[BLOCK] *= 3
    detector = Detector(GRID, Settings(kind="count", significance="none"), population=population)
    cluster = next(detector.run([Snapshot(simulated.MONDAY, counts)])).clusters[0]
    assert cluster.nodes == tuple(map(str, BLOCK))
    assert cluster.expected == pytest.approx(population[BLOCK] * counts.sum() / population.sum())
    cluster = next(detector.run([Snapshot(simulated.MONDAY, counts, 2 * population)])).clusters[0]
    cases, expected = counts[BLOCK].sum(), 2 * population[BLOCK].sum()
    assert cluster.score == pytest.approx(cases * np.log(cases / expected) + expected - cases)


def test_readings_are_compared_with_a_given_baseline():
    stream = make(simulated.noise, 160, kind="reading")
    baselines = np.random.default_rng(1).uniform(0, 1000, stream.values.shape)
    values = baselines + 5 * stream.values
    values[-1, BLOCK] += 20
    snapshots = map(Snapshot, stream.times, values, baselines)
    results = list(Detector(GRID, stream.using(every="1d").settings).run(snapshots))
    cluster = hit(results[-1])
    assert cluster.expected == tuple(baselines[-1, list(map(int, cluster.nodes))])


def test_a_missing_node_bridges_a_cluster():
    values = np.zeros(64)
    values[8:16], values[12] = 4, np.nan
    result = next(Detector(GRID, Settings(kind="zscore")).run([Snapshot(simulated.MONDAY, values)]))
    assert result.clusters[0].values == (4, 4, 4, 4, None, 4, 4, 4)
    assert result.clusters[0].score == pytest.approx(28 / 7**0.5)
    assert result.coverage == 63 / 64


@pytest.mark.parametrize("maker", [simulated.steady_readings, simulated.steady_counts, simulated.noise])
@pytest.mark.parametrize("window", [1, 4])
def test_a_wild_sensor_neither_passes_for_a_region_nor_masks_one(maker, window):
    stream = make(maker, 280, window=window, lone_node="suspect")
    stream.values[220:, 54] = np.random.default_rng(2).integers(10**5, 10**6, 60)
    stream.values[275:, BLOCK] += 10
    results = run(stream)
    assert alerts(results[220:275]) <= 3
    assert results[277].clusters[0] == hit(results[277])
    assert {result.suspects for result in results[220:230]} == {("54",)}


@pytest.mark.parametrize(
    ("maker", "settings"), [(simulated.daily_cases, {}), (simulated.steady_readings, {"lone_node": "alert"})]
)
def test_one_node_can_be_an_event(maker, settings):
    stream = make(maker, 200, **settings)
    stream.values[-1, 54] += 200
    last = run(stream)[-1]
    assert (hit(last, [54]).nodes, last.suspects) == (("54",), ())


def test_stuck_sensors_are_left_out_but_a_closed_road_is_not():
    stream = make(simulated.steady_readings, 260, direction="low")
    stream.values[200:, [0, 63]] = 5.0
    stream.values[220:, BLOCK] = 0.0
    last = run(stream)[-1]
    assert last.stuck == 2
    assert hit(last)


@pytest.mark.parametrize("maker", [simulated.steady_readings, simulated.steady_counts])
@pytest.mark.parametrize(("nodes", "value"), [(slice(None), 0), (slice(None), np.nan), (slice(40), np.nan)])
def test_an_outage_is_no_cluster_during_or_after(maker, nodes, value):
    stream = make(maker, 260, direction="both")
    stream.values[200:215, nodes] = value
    stream.values[250:, CORNER] += 12
    results = run(stream)
    assert [at for at, result in enumerate(results) if result.outage] == list(range(200, 215))
    assert alerts(results[200:250]) <= 2
    assert hit(results[251], CORNER)


@pytest.mark.parametrize(
    ("maker", "change"),
    [
        (simulated.steady_readings, lambda x: x + 10),
        (simulated.noise, lambda x: x - 4),
        (simulated.steady_counts, lambda x: x + x[::-1] + x[np.arange(64) ^ 1]),
        (simulated.large_counts, lambda x: np.round(x / 5)),
    ],
)
def test_a_shift_of_the_whole_network_is_reported_and_hides_no_local_event(maker, change):
    stream = make(maker, 210, direction="both")
    before = stream.values[-1].copy()
    stream.values[-1] = change(before)
    last = run(stream)[-1]
    assert np.sign(last.network_shift) == np.sign((stream.values[-1] - before).sum())
    # Counts fall everywhere when reports are late. Any other move of the whole network is an event.
    assert last.clusters[0].alert != (maker is simulated.large_counts)
    stream.values[-1, BLOCK] = 4 * np.abs(stream.values[-1, BLOCK]) + 20
    assert f_measure(hit(run(stream)[-1]).nodes, [*map(str, BLOCK)]) > 0.9


def test_a_rise_of_a_small_network_is_an_event():
    stream = simulated.steady_counts(grid(3), 200, np.random.default_rng(0))
    stream.values[-1] += 20
    assert hit(run(stream)[-1], range(9))


def test_a_closure_is_accepted_but_a_worsening_alerts_and_the_reopening_does_not():
    stream = make(simulated.large_counts, 360)
    undisturbed = run(stream)
    stream.values[150:290, BLOCK] *= 2
    stream.values[270:273, BLOCK] *= 20
    results = run(stream)
    assert all(map(hit, results[150:175]))
    assert not any(map(hit, results[240:270]))
    assert hit(results[270])
    assert all(hit(undisturbed[at]) for at in range(290, 360) if hit(results[at]))


def test_a_station_that_opens_after_weeks_of_zeros_is_learned():
    stream = make(simulated.large_counts, 400)
    stream.values[:100, 54], stream.values[100:130, 54] = np.nan, 0
    stream.values[-1, BLOCK] *= 3
    results = run(stream)
    assert hit(results[-1])
    assert not any(hit(result, [54]) for result in results[-30:])


@given(st.floats(1e-6, 1e9), st.floats(0, 50))
def test_counts_go_to_residuals_and_back(mean, times):
    means = np.array([mean])
    residuals = residuals_of(times * means, means)
    assert residuals_of(counts_for(residuals, means), means) == pytest.approx(residuals, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("mean", [3.0, 20.0, 500.0])
def test_a_count_is_as_rare_as_its_residual(mean):
    count = counts_for(np.array([4.0]), np.array([mean]))[0] - 0.5
    assert stats.norm.isf(stats.poisson(mean).sf(count)) == pytest.approx(4, abs=0.25)


@pytest.mark.parametrize(
    ("every", "limit"), [("5m", 2), ("15m", 3), ("1h", 10), ("1d", 60), ("1w", 250), ("30d", 1000)]
)
def test_learning_is_short(every, limit):
    settings = Settings(kind="reading", every=every)
    assert Detector(GRID, settings).snapshots_to_learn * settings.every < timedelta(days=limit)


def test_each_month_has_its_own_cell():
    calendar = Calendar(timedelta(days=30), "UTC")
    for year in (1990, 2024, 2031):
        places = [calendar.places(datetime(year, month, 1, tzinfo=UTC)) for month in range(1, 13)]
        assert [one.cells.tolist() for one in places] == [[MONTH.first + month] for month in range(12)]
