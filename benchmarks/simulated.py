"""Made-up streams in which nothing happens, each with the habits of one kind of real data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from hotgraph.detectors.arrays import Floats
from hotgraph.detectors.graph import Graph
from hotgraph.detectors.settings import Settings
from hotgraph.detectors.snapshot import Snapshot

MONDAY = datetime(2024, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, eq=False)
class Stream:
    graph: Graph
    settings: Settings
    times: list[datetime]
    values: Floats
    """A row for each time."""
    population: Floats | None = None
    measures: tuple[str, ...] = ()

    def snapshots(self) -> list[Snapshot]:
        return [
            Snapshot(time, row, measures=self.measures)
            for time, row in zip(self.times, self.values, strict=True)
        ]

    def using(self, **settings: Any) -> Self:
        return replace(self, settings=Settings.model_validate(self.settings.model_dump() | settings))


def _stream(graph: Graph, values: Any, every: str, **chosen: Any) -> Stream:
    settings = Settings.model_validate({"every": every, **chosen})
    times = [MONDAY + step * (settings.every or timedelta()) for step in range(len(values))]
    return Stream(graph, settings, times, np.asarray(values, dtype=np.float64))


def _wander(random: Generator, length: int, size: int, kept: float) -> Floats:
    """Standard normal series in which each value keeps this share of the one before."""
    series = random.standard_normal((length, size))
    for step in range(1, length):
        series[step] = kept * series[step - 1] + (1 - kept**2) ** 0.5 * series[step]
    return series


def _rush(hours: Floats) -> Floats:
    """Two peaks on working days, and one low hump at weekends."""
    peaks = np.exp(-(((hours % 24 - 8) / 1.5) ** 2)) + np.exp(-(((hours % 24 - 17.5) / 2) ** 2))
    return np.where(hours % 168 < 120, peaks, 0.3 * np.exp(-(((hours % 24 - 14) / 4) ** 2)))


def noise(graph: Graph, length: int, random: Generator) -> Stream:
    return _stream(graph, random.standard_normal((length, len(graph))), "1h", kind="zscore")


def steady_readings(graph: Graph, length: int, random: Generator) -> Stream:
    levels = random.uniform(20, 80, len(graph))
    return _stream(graph, random.normal(levels, 2, (length, len(graph))), "1h", kind="reading")


def p_values(graph: Graph, length: int, random: Generator) -> Stream:
    return _stream(graph, random.random((length, len(graph))), "15m", kind="pvalue")


def latencies(graph: Graph, length: int, random: Generator) -> Stream:
    """Every 15 minutes; skewed, from milliseconds to seconds, and slower at rush hour."""
    usual = random.lognormal(4, 1.5, len(graph)) * (1 + 0.3 * _rush(np.arange(length)[:, None] / 4))
    return _stream(
        graph, usual * np.exp(0.2 * _wander(random, length, len(graph), 0.5)), "15m", kind="reading"
    )


def steady_counts(graph: Graph, length: int, random: Generator) -> Stream:
    means = random.uniform(2, 8, len(graph))
    return _stream(graph, random.poisson(means, (length, len(graph))), "1h", kind="count")


def speeds(graph: Graph, length: int, random: Generator) -> Stream:
    """Every 15 minutes; rush hours that are worse at one end of town, weather, and 3% of readings lost."""
    size = len(graph)
    slowing = _rush(np.arange(length)[:, None] / 4) * np.linspace(5, 25, size)
    errors = 2 * _wander(random, length, size, 0.5) + 1.5 * _wander(random, length, 1, 0.95)
    values = random.uniform(50, 70, size) - slowing + errors
    values[random.random(values.shape) < 0.03] = np.nan
    return _stream(graph, values, "15m", kind="reading", direction="low")


def water(graph: Graph, length: int, random: Generator) -> Stream:
    """Hourly; a daily wave that travels down the pipes, sensors that drift, and heavy-tailed noise."""
    size = len(graph)
    wave = 5 * np.sin(2 * np.pi * np.arange(length)[:, None] / 24 + np.linspace(0, 3, size))
    errors = 2 * _wander(random, length, size, 0.995) + 0.8 * random.standard_t(5, (length, size))
    return _stream(
        graph, random.uniform(30, 90, size) + wave + errors, "1h", kind="reading", direction="both"
    )


def _cases(random: Generator, means: Floats, shape: float) -> Any:
    return random.poisson(means * random.gamma(shape, 1 / shape, means.shape))


def trips(graph: Graph, length: int, random: Generator) -> Stream:
    """Hourly counts with rush hours, empty nights, and nodes of very different sizes."""
    means = (0.02 + _rush(np.arange(length, dtype=np.float64)[:, None])) * random.lognormal(2, 1, len(graph))
    return _stream(graph, _cases(random, means, 20), "1h", kind="count")


def daily_cases(graph: Graph, length: int, random: Generator) -> Stream:
    """Overdispersed, with few reports at weekends, a winter peak and national waves."""
    days = np.arange(length)[:, None]
    weekday = np.array([1.5, 1.2, 1.1, 1.0, 1.0, 0.5, 0.3])[days % 7]
    season = np.exp(0.6 * np.cos(2 * np.pi * days / 365) + 0.3 * _wander(random, length, 1, 0.97))
    means = weekday * season * random.lognormal(1.5, 0.8, len(graph))
    return _stream(graph, _cases(random, means, 10), "1d", kind="count")


def _epidemic(graph: Graph, length: int, random: Generator, per_node: float, shape: float) -> Stream:
    """Daily; waves of twenty to one, weekdays, holidays with few reports, and very uneven populations."""
    days, people = np.arange(length)[:, None], random.lognormal(0, 1, len(graph))
    weekday = np.array([1.3, 1.2, 1.1, 1.0, 1.0, 0.6, 0.4])[days % 7]
    holiday = np.where(random.random((length, 1)) < 0.03, 0.3, 1.0)
    means = per_node * people / people.mean() * weekday * holiday * np.exp(1.5 * np.sin(days / 25))
    return replace(_stream(graph, _cases(random, means, shape), "1d", kind="count"), population=people)


def waves(graph: Graph, length: int, random: Generator) -> Stream:
    return _epidemic(graph, length, random, per_node=12, shape=8)


def sparse_waves(graph: Graph, length: int, random: Generator) -> Stream:
    return _epidemic(graph, length, random, per_node=1, shape=3)


def large_counts(graph: Graph, length: int, random: Generator) -> Stream:
    return _epidemic(graph, length, random, per_node=2000, shape=100).using(direction="both")


def storms(graph: Graph, length: int, random: Generator) -> Stream:
    """Hourly readings whose heavy-tailed shocks reach their neighbours and fade over hours."""
    shocks, adjacent = random.standard_t(4, (length, len(graph))), graph.to_scipy()
    errors = shocks + 0.5 * (adjacent @ shocks.T).T
    for step in range(1, length):
        errors[step] += 0.6 * errors[step - 1]
    day = 5 * np.sin(2 * np.pi * np.arange(length)[:, None] / 24)
    return _stream(graph, random.uniform(30, 90, len(graph)) + day + errors, "1h", kind="reading")


def rare_cases(graph: Graph, length: int, random: Generator) -> Stream:
    """Weekly; one case a year in each place."""
    return _stream(graph, random.poisson(0.02, (length, len(graph))), "1w", kind="count")


def scattered_cases(graph: Graph, length: int, random: Generator) -> Stream:
    """Daily; 1.2 cases a day in the whole network."""
    return _stream(graph, random.poisson(1.2 / len(graph), (length, len(graph))), "1d", kind="count")


Maker = Callable[[Graph, int, Generator], Stream]
