"""Several measures in one stream."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import hearing, simulated
from hotgraph.detectors import Detector, Settings, Snapshot

from .streams import BLOCK, CORNER, GRID, advance, alerts, hit, make, run


def together(length=220, makers=(simulated.steady_readings,) * 3, **settings):
    streams = [make(maker, length, seed) for seed, maker in enumerate(makers)]
    values = np.stack([one.values for one in streams], axis=1)
    return replace(streams[0], values=values, measures=tuple("abc"[: len(makers)])).using(**settings)


def test_a_rise_in_one_measure_is_not_diluted():
    stream = together()
    stream.values[-1, 1, BLOCK] += 8
    cluster = hit(run(stream)[-1])
    alone = hit(run(replace(stream, values=stream.values[:, 1], measures=()))[-1])
    assert cluster.measures == ("b",)
    assert (cluster.nodes, cluster.strength, cluster.values) == (alone.nodes, alone.strength, alone.values)


def test_one_place_in_trouble_is_one_event_with_each_measure_in_its_own_terms():
    own = {"b": {"kind": "count"}, "c": {"direction": "low"}}
    makers = (simulated.steady_readings, simulated.steady_counts, simulated.steady_readings)
    stream = together(makers=makers, measures=own)
    stream.values[-1, 1, BLOCK] += 20
    stream.values[-1, 2, BLOCK] -= 10
    last = run(stream)[-1]
    assert (last.opened, sum(one.alert for one in last.clusters)) == (1, 1)
    parts = {part.measure: part for part in hit(last).departures}
    assert {name: part.direction for name, part in parts.items()} == {"b": "high", "c": "low"}
    assert np.mean(parts["b"].values) - np.mean(parts["b"].expected) == pytest.approx(20, abs=3)
    assert np.mean(parts["c"].values) - np.mean(parts["c"].expected) == pytest.approx(-10, abs=2)


def test_a_copy_of_a_measure_does_not_count_twice():
    stream = together(makers=(simulated.steady_readings,) * 2)
    stream.values[-1, :, BLOCK] += 6
    independent = hit(run(stream)[-1]).strength
    stream.values[:, 1] = stream.values[:, 0]
    alone = hit(run(replace(stream, values=stream.values[:, 0], measures=()))[-1]).strength
    assert hit(run(stream)[-1]).strength == pytest.approx(alone, rel=0.05)
    assert independent > 1.5 * alone


def test_a_measure_may_skip_snapshots_lack_nodes_or_be_constant():
    stream = together(300, measures={"c": {"direction": "low"}})
    stream.values[::3, 0], stream.values[:, 1, :5], stream.values[:, 2] = np.nan, np.nan, 100.0
    stream.values[-1, 2, CORNER], stream.values[-1, 0, BLOCK] = 97.0, stream.values[-1, 0, BLOCK] + 10
    results = run(stream)
    assert alerts(results[:-1]) <= 2
    assert not any(result.outage for result in results)
    assert (hit(results[-1]).measures, hit(results[-1], CORNER).measures) == (("a",), ("c",))


def test_a_new_measure_joins_without_blinding_the_others():
    stream, state = together(360), {}
    stream.values[201, 0, BLOCK] += 10
    stream.values[-1, 2, CORNER] += 10
    detector = Detector(GRID, stream.settings)
    early = zip(stream.times[:200], stream.values, strict=False)
    advance(detector, state, [Snapshot(time, rows[:2], measures=("a", "b")) for time, rows in early])
    results = advance(detector, state, stream.snapshots()[200:])
    assert not any(result.learning for result in results)
    assert (hit(results[1]).measures, hit(results[-1], CORNER).measures) == (("a",), ("c",))


@pytest.mark.parametrize("maker", [simulated.noise, simulated.steady_readings, simulated.daily_cases])
def test_five_measures_keep_to_one_alarm_rate(maker):
    assert hearing.false_alarms(hearing.with_measures(maker, seed=0, length=1200)) <= 0.01


def test_a_faint_event_in_three_measures_is_found_more_often_than_by_separate_streams():
    one_stream, five_streams = hearing.faint_in_three(seed=0, events=15)
    assert one_stream > 2 * five_streams


def test_a_measure_with_settings_that_do_not_fit_is_named():
    with pytest.raises(ValueError, match="measure 'errors'"):
        Settings(kind="count", statistic="ebp", measures={"errors": {"kind": "reading"}})
