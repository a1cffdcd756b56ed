"""Whether incidents deafen the model, in simulations: python -m benchmarks.hearing"""

from collections.abc import Callable
from dataclasses import replace
from statistics import mean

import numpy as np
from scipy.special import ndtr, ndtri

from hotgraph.detectors import Detector, Result
from hotgraph.detectors.arrays import Floats

from . import simulated
from .planting import grid, patch
from .simulated import Maker, Stream

_RISE = 1.015


def _scanned(stream: Stream) -> list[Result]:
    return list(Detector(stream.graph, stream.settings, population=stream.population).run(stream.snapshots()))


def _alerts(result: Result, nodes: list[int]) -> bool:
    return any(one.alert and not {*map(str, nodes)}.isdisjoint(one.nodes) for one in result.clusters)


def _times(values: Floats, random: np.random.Generator) -> Floats:
    return np.round(values * random.uniform(2, 10), 2)


def _sigmas(p_values: Floats, random: np.random.Generator) -> Floats:
    return np.asarray(ndtr(ndtri(p_values) - random.uniform(4, 6)))


def busy(make: Maker, seed: int, length: int = 900) -> float:
    """The share of incidents that are caught, when four nodes have one in four snapshots out of five."""
    random = np.random.default_rng(seed)
    stream = make(grid(14), length, random).using(max_events="none")
    raised: Callable[..., Floats] = _sigmas if stream.settings.kind == "pvalue" else _times
    incidents = {start: patch(random, stream.graph, 4).tolist() for start in range(0, length, 5)}
    for start, nodes in incidents.items():
        stream.values[start : start + 4, nodes] = raised(stream.values[start : start + 4, nodes], random)
    results = _scanned(stream)
    return mean(
        any(_alerts(result, nodes) for result in results[start : start + 4])
        for start, nodes in incidents.items()
        if not results[start].learning
    )


def rising(make: Maker, seed: int, length: int = 600) -> float:
    """How much of the time six nodes that rise 1.5% a snapshot alert, from 3 times their level on."""
    random = np.random.default_rng(seed)
    stream = make(grid(12), length, random)
    nodes, factors = patch(random, stream.graph, 6).tolist(), _RISE ** np.arange(250 - length, 250).clip(0)
    raised = stream.values[:, nodes] * factors[:, None]
    stream.values[:, nodes] = np.round(raised) if stream.settings.kind == "count" else raised
    return mean(
        _alerts(result, nodes)
        for result, factor in zip(_scanned(stream), factors, strict=True)
        if factor >= 3
    )


def with_measures(make: Maker, seed: int, length: int, count: int = 5) -> Stream:
    """Independent streams of one kind, as the measures of one."""
    random = np.random.default_rng(seed)
    streams = [make(grid(10), length, random) for _ in range(count)]
    values = np.stack([one.values for one in streams], axis=1)
    return replace(streams[0], values=values, measures=tuple(f"measure {at}" for at in range(count)))


def faint_in_three(seed: int, events: int = 30) -> tuple[float, float]:
    """The share found by one stream of five measures, and by five streams at a fifth of the rate."""
    stream = with_measures(simulated.noise, seed, 100 + 20 * events).using(max_events="none")
    random = np.random.default_rng(seed)
    planted = {start: patch(random, stream.graph, 6).tolist() for start in range(100, len(stream.times), 20)}
    for start, nodes in planted.items():
        stream.values[start : start + 3, :3, nodes] += 0.9
    apart = [
        replace(stream, values=stream.values[:, at], measures=()).using(alarm_rate=stream.settings.budget / 5)
        for at in range(5)
    ]

    def found(scans: list[list[Result]]) -> float:
        return mean(
            any(_alerts(result, nodes) for results in scans for result in results[start : start + 3])
            for start, nodes in planted.items()
        )

    return found([_scanned(stream)]), found([_scanned(one) for one in apart])


def false_alarms(stream: Stream) -> float:
    results = [result for result in _scanned(stream) if not result.learning]
    return mean(any(one.alert or one.unpaged for one in result.clusters) for result in results)


def main(runs: int = 3) -> None:
    def row(case: str, make: Maker, measured: Callable[[Maker, int], float]) -> None:
        share = mean(measured(make, seed) for seed in range(runs))
        print(f"| {case} | {make.__name__.replace('_', ' ')} | {share:.1%} |", flush=True)

    print("| case | stream | share |\n|---|---|---|")
    for make in (simulated.steady_readings, simulated.latencies, simulated.p_values, simulated.daily_cases):
        row("caught on a busy network", make, busy)
    for make in (
        simulated.steady_readings,
        simulated.latencies,
        simulated.steady_counts,
        simulated.daily_cases,
    ):
        row("alerting in a slow rise", make, rising)
    for make in (simulated.noise, simulated.latencies, simulated.daily_cases):
        row(
            "false alarms, five measures",
            make,
            lambda make, seed: false_alarms(with_measures(make, seed, 800)),
        )
    together, apart = np.mean([faint_in_three(seed) for seed in range(runs)], axis=0)
    print(f"A faint event in three of five measures: {together:.0%} found together, {apart:.0%} apart.")


if __name__ == "__main__":
    main()
