"""Which significant clusters become events."""

from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import simulated
from benchmarks.planting import grid
from hotgraph.detectors import Detector, Settings
from hotgraph.detectors.durations import Rate, parse_rate
from hotgraph.detectors.events.allowance import Rival, allows

from .streams import advance, hit, run

CELLS = np.arange(144).reshape(12, 12)
PLACES = [CELLS[row : row + 2, column : column + 2].ravel() for row in (0, 5, 10) for column in (0, 5, 10)]


def town(length, maker=simulated.steady_counts, **settings):
    return maker(grid(12), length, np.random.default_rng(0)).using(**settings)


def test_the_most_severe_alert_and_the_rest_are_unpaged():
    stream = town(200, max_events="2/week", alarm_rate=1e-4)
    for place, extra in zip(PLACES, (20, 80, 30, 60), strict=False):
        stream.values[-1, place] += extra
    last = run(stream)[-1]
    assert [(one.alert, one.unpaged, one.event) for one in last.clusters[:4]] == [
        (True, False, 1),
        (True, False, 2),
        (False, True, None),
        (False, True, None),
    ]
    assert hit(last, PLACES[1])
    assert hit(last, PLACES[3])
    assert (last.opened, last.unpaged, len(last.events)) == (2, 2, 2)


def test_a_far_worse_event_is_not_held_back_and_an_unpaged_one_alerts_when_it_worsens():
    stream = town(220, max_events="1/month", alarm_rate=1e-4)
    stream.values[190, PLACES[0]] += 60
    stream.values[200:, PLACES[1]] += 8
    stream.values[210, PLACES[2]] += 150
    stream.values[215:, PLACES[1]] += 500
    results = run(stream)
    assert [at for at, result in enumerate(results) if result.opened] == [190, 210, 215]
    assert results[205].unpaged == 1
    assert not results[205].alert_active
    assert results[215].events[-1].started == stream.times[215]


def test_a_change_of_allowance_takes_effect_at_once():
    stream, state = town(200, max_events="1/month", alarm_rate=1e-4), {}
    stream.values[190:, PLACES[0]] += 90
    stream.values[195:, PLACES[8]] += 20
    before = advance(Detector(stream.graph, stream.settings), state, stream.snapshots()[:-1])[-1]
    (after,) = advance(
        Detector(stream.graph, stream.using(max_events="none").settings), state, stream.snapshots()[-1:]
    )
    assert (before.unpaged, after.unpaged, after.opened, after.learning) == (1, 0, 1, 0)


@pytest.mark.parametrize("extra", [12, 30, 60])
def test_a_long_event_does_not_swallow_a_new_one_beside_it(extra):
    stream = town(240, alarm_rate=1e-4)
    old, new = CELLS[3:6, 3:6].ravel(), CELLS[3:6, 6:9].ravel()
    stream.values[190:, old] += 30
    stream.values[220:, new] += extra
    results = run(stream)
    assert [at for at, result in enumerate(results) if result.opened] == [190, 220]
    assert (hit(results[-1], old).event, hit(results[-1], new).event) == (1, 2)


def test_an_event_that_keeps_spreading_stays_one():
    stream = town(230, alarm_rate=1e-4)
    for column in range(12):
        stream.values[190 + 3 * column :, CELLS[4:6, column]] += 30
    assert sum(result.opened for result in run(stream)) == 1


@given(st.integers(0, 2**32), st.sampled_from(["1/day", "2/week", "10/month"]), st.sampled_from([3, 10]))
def test_a_flood_is_cut_to_about_the_allowance_and_the_worst_pass(seed, text, load):
    random, allowance = np.random.default_rng(seed), parse_rate(text)
    gaps = random.exponential(1 / (load * allowance.times), 300)
    severities, past, paged = 10 + random.exponential(10, 300), [], []
    severities[250] = 2 * severities.max()
    for at, severity in zip(gaps.cumsum(), severities, strict=True):
        time = simulated.MONDAY + allowance.period * at
        paged.append(allows(allowance, time, severity, past))
        past.append(Rival(time.isoformat(), severity, paged[-1]))
    assert 0.25 * 300 / load <= sum(paged) <= 1.5 * 300 / load + 2 * allowance.times
    assert paged[250]


@pytest.mark.parametrize("text", ["25/day", "2/week"])
def test_a_cap_holds_through_a_wave_in_which_each_event_is_the_worst_yet(text):
    allowance, past = parse_rate(text), []
    for at in range(400):
        time, severity = simulated.MONDAY + allowance.period * at / (10 * allowance.times), 10 * 1.01**at
        past.append(Rival(time.isoformat(), severity, allows(allowance, time, severity, past)))
    assert 0.75 * 40 <= sum(one.paged for one in past) <= 1.25 * (40 + allowance.times)


@pytest.mark.parametrize(
    ("settings", "per_day"),
    [
        ({"every": "1d"}, 1),
        ({"every": "5m"}, 2.88),
        ({"every": "5m", "recurrence": "30d"}, 1),
        ({"every": "1d", "max_events": "3/12h"}, 6),
        ({"every": "1d", "max_events": "none"}, None),
        ({"every": "1d", "significance": "monte-carlo"}, None),
    ],
)
def test_the_allowance(settings, per_day):
    allowance = Settings(kind="count", **settings).allowance
    assert (allowance and allowance.times * (timedelta(days=1) / allowance.period)) == pytest.approx(per_day)


@pytest.mark.parametrize("text", ["2", "0/day", "-1/day", "nan/day", "two/week", "2/fortnight", "2/0d", ""])
def test_a_bad_allowance_is_refused_with_an_example(text):
    with pytest.raises(ValueError, match="2/week"):
        Settings(kind="count", max_events=text)
    assert parse_rate(" 2 / week ") == Rate(2, timedelta(days=7))
