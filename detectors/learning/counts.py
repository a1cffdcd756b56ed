"""Expected counts: a level for the whole network, times each node's rate relative to it.

Learning the two apart lets a stop with three passengers a day borrow the whole city's rush hour.
"""

import math

import numpy as np

from ..arrays import Bools, Floats
from ..frame import TINY, Frame, capped, count_to_normal, normal_to_count
from .forecast import Forecast
from .lesson import LEARNED_ALONE, Learn, Lesson

RATES, NETWORK = "model/nodes/rates", "model/network"


def assess_counts(lesson: Lesson, shares: Floats) -> tuple[Frame, Learn]:
    """`shares` are the nodes' relative rates before anything is learned, with a mean of 1."""
    memory, counts, seen = lesson.memory, lesson.values, lesson.seen
    rates = Forecast(memory, RATES, lesson.places, shares, True)
    noise = _Noise(lesson, rates)
    network = _Network(lesson, rates.expected, noise)
    expected = network.level * rates.expected
    dispersion = noise.dispersion(expected)

    def learn(held: Bools) -> None:
        network.learn()
        if network.silent:
            return
        limited = counts
        if lesson.age > 2:
            normal = count_to_normal(counts / dispersion, expected / dispersion)
            normal = capped(lesson.graph, normal, LEARNED_ALONE, np.inf)
            limited = normal_to_count(normal, expected / dispersion) * dispersion
            limited = np.minimum(np.maximum(limited, np.minimum(counts, 2)), np.maximum(counts, expected))
        precision = network.level / (rates.expected * dispersion)
        rates.learn(limited / network.level, seen * network.level, precision, held, lesson.settled)
        if lesson.age:
            noise.learn(limited, expected, seen & ~held)

    # A node must also be unusual for its season, or the end of every lull would be an event.
    usual = network.level * rates.usual
    compared = np.clip(counts, np.minimum(expected, usual), np.maximum(expected, usual))
    return Frame.of("poisson", counts, compared, seen & (not network.outage), dispersion=dispersion), learn


class _Noise:
    """Variance = clump · mean · (1 + excess · mean), with a clump for each node and one excess for all."""

    def __init__(self, lesson: Lesson, rates: Forecast) -> None:
        self._lesson = lesson
        self._pooled = lesson.memory.record("model/excess", found=0.0, weight=0.0)
        self._excess = max(self._pooled["found"] / (self._pooled["weight"] + 1), 0.0)
        self._own = lesson.memory.array("model/nodes/clumps", 2, len(lesson.values))
        overall = (self._own[0].sum() + 20) / (self._own[1].sum() + 20)
        self._clump = (self._own[0] + 20 * overall) / (self._own[1] + 20)
        if lesson.age == 1:  # no error has been measured yet, and the rates rest on one snapshot
            self._clump = self._clump * 2

    def dispersion(self, means: Floats) -> Floats:
        return np.maximum(self._clump * (1 + self._excess * means), 1.0)

    def learn(self, counts: Floats, means: Floats, calm: Bools) -> None:
        memory, kept = self._lesson.memory, 1 - 1 / self._lesson.span(500)
        variance = np.maximum(means * (1 + self._excess * means), TINY)
        squares = (counts - means) ** 2
        if self._lesson.age > 3:
            squares = np.minimum(squares, 25 * self._clump * variance + 4)
        weight = calm * (means / variance) ** 2
        memory["model/excess"] = {
            "found": kept * self._pooled["found"] + float(weight @ (squares - means)),
            "weight": kept * self._pooled["weight"] + float(weight @ means**2),
        }
        weight = calm * means / (means + 0.5)  # a small mean says little about clumps
        memory["model/nodes/clumps"] = kept * self._own + np.stack([weight * squares / variance, weight])


class _Network:
    """The level of the whole network: its forecast, moved towards this snapshot as far as it often moves."""

    def __init__(self, lesson: Lesson, rates: Floats, noise: _Noise) -> None:
        self._lesson = lesson
        calm = lesson.seen & ~lesson.held
        calm = calm if 4 * np.count_nonzero(calm) >= np.count_nonzero(lesson.seen) else lesson.seen
        counts = lesson.values * calm
        self._exposure = max(float(rates @ calm), TINY)
        self._total = float(counts.sum())
        start = lesson.memory.record("model/start", level=(self._total or 0.5) / self._exposure)
        self._start = start
        self._forecast = Forecast(lesson.memory, NETWORK, lesson.places, np.array([start["level"]]), True)
        self._mean = float(self._forecast.expected[0]) * self._exposure
        self._swing = lesson.memory.record("model/swing", variance=1.0)["variance"]
        for _ in range(3 if lesson.age else 0):  # so that a wild node or a new event does not set the level
            means = rates * (self._total / self._exposure)
            self._total = float(
                np.minimum(counts, means + 3 * np.sqrt(means * noise.dispersion(means)) + 1).sum()
            )
        swing = max(self._swing, 0.0)
        reach = math.exp(4 * math.sqrt(swing))
        moved = (1 + swing * self._total) / (1 + swing * self._mean)
        self.level = max(self._mean * min(max(moved, 1 / reach), reach) / self._exposure, 1e-12)
        self.silent = not lesson.values.any() and self._mean > 20 and lesson.age > 0
        self.outage = self.silent

    def learn(self) -> None:
        lesson, total, mean = self._lesson, self._total, self._mean
        if not lesson.seen.any():
            return
        variance = mean * (1 + max(self._swing, 0.0) * mean)
        exposure = np.array([self._exposure])
        self._forecast.learn(
            total / exposure, exposure, exposure**2 / variance, np.zeros(1, np.bool_), lesson.settled
        )
        if not lesson.age:
            lesson.memory["model/start"] = self._start
        elif not self.silent:
            # The squared log ratio, less what Poisson noise explains; weighted by how much it can tell.
            found = math.log((total + 0.5) / (mean + 0.5)) ** 2 - 1 / (mean + 1)
            found = min(found, 16 * (max(self._swing, 0.0) + 1 / (mean + 1)) + 0.01)
            swing = self._swing + (found - self._swing) * mean / (mean + 3) / lesson.span(200)
            lesson.memory["model/swing"] = {"variance": swing}
