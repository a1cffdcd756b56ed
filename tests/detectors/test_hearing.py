"""Incidents neither deafen the model nor hide one another, and what is no incident does not page."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import hearing, simulated
from benchmarks.planting import f_measure, grid, sprawl
from hotgraph.detectors import Detector, Settings, Snapshot
from hotgraph.detectors.holidays import is_holiday

from .streams import BLOCK, CORNER, GRID, advance, alerts, hit, make, run


@pytest.mark.parametrize("maker", [simulated.latencies, simulated.p_values, simulated.daily_cases])
def test_incidents_in_most_snapshots_are_still_caught(maker):
    assert hearing.busy(maker, seed=0, length=500) >= 0.85


@pytest.mark.parametrize("maker", [simulated.latencies, simulated.steady_counts, simulated.daily_cases])
def test_an_alert_holds_through_a_slow_rise(maker):
    assert hearing.rising(maker, seed=0) >= 0.95


@pytest.mark.parametrize("maker", [simulated.steady_readings, simulated.steady_counts])
def test_an_incident_that_was_not_paged_is_not_learned(maker):
    stream = make(maker, 300, alarm_rate=1e-300)
    usual = run(stream)[-1].outlook
    stream.values[220:280, BLOCK] += 25
    results = run(stream)
    assert results[-1].outlook.expected[BLOCK] == pytest.approx(usual.expected[BLOCK], abs=0.1 * 25)
    assert results[-1].outlook.spread[BLOCK].mean() == pytest.approx(usual.spread[BLOCK].mean(), rel=0.2)


@pytest.fixture(scope="module", params=[simulated.trips, simulated.latencies])
def before_noon(request):
    stream, state = make(request.param, 325 if request.param is simulated.trips else 433), {}
    detector = Detector(GRID, stream.settings)
    advance(detector, state, stream.snapshots()[:-1])

    def strongest(factors):
        last = stream.snapshots()[-1]
        return detector.step(state, replace(last, values=np.round((last.values + 1) * factors - 1, 2)))[
            0
        ].clusters[0]

    return strongest


def raised(nodes, factor, rest=1.0):
    return np.where(np.isin(np.arange(64), nodes), factor, rest)


@settings(max_examples=25)
@given(st.floats(5, 100), st.floats(1.1, 10))
def test_worse_never_ranks_lower(before_noon, factor, more):
    local = before_noon(raised(BLOCK, factor)).strength
    assert before_noon(raised(BLOCK, factor * more)).strength >= local
    assert before_noon(raised(BLOCK, factor * more, factor * more)).strength >= local


def test_a_sharp_cluster_is_not_lost_in_a_broad_mild_one(before_noon):
    found = set(before_noon(raised(BLOCK, 20, rest=1.3)).nodes)
    assert f_measure(found, set(map(str, BLOCK))) >= 0.8


@pytest.mark.parametrize("shift", [0, -50, -500])
def test_readings_may_be_negative(shift):
    stream = make(simulated.steady_readings, 300, direction="both")
    stream.values[:] += shift
    stream.values[-1, BLOCK] += 10
    stream.values[-1, CORNER] -= 10
    results = run(stream)
    assert alerts(results[:-1]) <= 2
    assert (hit(results[-1]).direction, hit(results[-1], CORNER).direction) == ("high", "low")


@pytest.mark.parametrize(
    ("values", "alerting"),
    [([150, 170, 160], True), ([150, 50, 50], False), ([999, 999, 999], False), ([1e7, 3e7, 2e7], False)],
    ids=["lasts and varies", "spikes", "sticks", "absurd"],
)
def test_one_sensor_alerts_unless_it_looks_broken(values, alerting):
    stream = make(simulated.steady_readings, 200)
    stream.values[:, 54] += 50 - stream.values[:, 54].mean()
    stream.values[-3:, 54] = values
    results = run(stream)[-3:]
    assert results[0].suspects == ("54",)
    assert any(hit(result, [54]) for result in results) == alerting


@pytest.mark.parametrize("skipped", [0, np.nan])
@pytest.mark.parametrize("days", [1, 3])
def test_catching_up_on_reports_does_not_page_but_more_than_that_does(skipped, days):
    stream = make(simulated.large_counts, 150, direction="high")
    stream.values[-1, BLOCK] = stream.values[-1 - days :, BLOCK].sum(axis=0)
    stream.values[-1 - days : -1, BLOCK] = skipped
    assert not run(stream)[-1].alert_active
    stream.values[-1, BLOCK] *= 3
    assert hit(run(stream)[-1])


@pytest.mark.parametrize(
    ("maker", "least"),
    [(simulated.steady_readings, "25"), (simulated.steady_readings, "80%"), (simulated.large_counts, "150%")],
)
def test_a_departure_below_min_change_does_not_alert(maker, least):
    stream = make(maker, 200)
    usual = stream.values[-1].copy()
    small = usual + 12 if maker is simulated.steady_readings else 2 * usual
    stream.values[-1, BLOCK], stream.values[-1, CORNER] = small[BLOCK], 5 * usual[CORNER]
    assert hit(run(stream)[-1])
    last = run(stream.using(min_change=least))[-1]
    assert hit(last, CORNER)
    assert not hit(last)


@pytest.mark.parametrize(
    ("wrong", "advice"),
    [
        ({"min_change": "a lot"}, "25%"),
        ({"min_change": "-5"}, "from 0 up"),
        ({"holidays": "DE-XX"}, "BY"),
        ({"holidays": "Germania"}, "DE"),
    ],
)
def test_a_wrong_setting_says_what_would_be_right(wrong, advice):
    with pytest.raises(ValueError, match=advice):
        Settings(kind="count", **wrong)


def test_holidays_are_expected_to_differ_and_an_incident_on_one_still_alerts():
    times = [datetime(2021, 1, 4, tzinfo=UTC) + timedelta(days=day) for day in range(1087)]  # to 26 December
    stream = replace(make(simulated.large_counts, len(times)), times=times)
    days = [at for at, time in enumerate(times) if is_holiday("DE-BY", time.date())]
    stream.values[np.ix_(days[:-4] + days[-3:], BLOCK)] *= 3  # one is a working day
    stream.values[-1, CORNER] *= 3
    plain, told = run(stream), run(stream.using(holidays="DE-BY"))
    assert days[-1] == len(times) - 1
    assert sum(bool(hit(plain[at])) for at in days[-12:]) >= 10
    assert not any(hit(told[at]) for at in days[-12:])
    assert hit(told[-1], CORNER)


def test_a_large_plume_in_a_short_file_of_binary_sensors_stays_one_cluster():
    graph, random = grid(60), np.random.default_rng(0)
    plume = sprawl(random, graph, 300)
    values = random.random((3, len(graph))) < 0.03
    values[:, plume] = True
    times = [simulated.MONDAY + timedelta(hours=hour) for hour in range(len(values))]
    detector = Detector(graph, Settings(kind="binary", every="1h", window=1, max_size=500))
    *_, last = detector.run(map(Snapshot, times, values * 1.0))
    assert f_measure(last.clusters[0].nodes, [graph.ids[node] for node in plume]) > 0.9
