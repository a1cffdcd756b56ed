"""Expected counts: a level for the whole network, times each node's rate relative to it.

Learning the two apart lets a stop with three passengers a day borrow the whole city's rush hour.
"""

import math

import numpy as np

from ..arrays import Bools, Floats
from ..frame import TINY, Frame, capped, count_to_normal, normal_to_count
from .forecast import Forecast
from .lesson import LEARNED_ALONE, Learn, Lesson, median

RATES, NETWORK = "model/nodes/rates", "model/network"


def assess_counts(lesson: Lesson, shares: Floats) -> tuple[Frame, Learn]:
    """`shares` are the nodes' relative rates before anything is learned, with a mean of 1."""
    memory, counts, seen = lesson.memory, lesson.values, lesson.seen
    rates = Forecast(memory, RATES, lesson.places, shares, True)
    # In what all nodes share, none has more say than a fairly large one.
    large = max(np.sort(rates.expected)[3 * len(counts) // 4], 1.0)
    say = np.minimum(large / rates.expected, 1.0) if lesson.age else np.ones(len(counts))
    noise = _Noise(lesson, say)
    network = _Network(lesson, rates.expected, say, noise)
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
        rates.learn(
            limited / network.level, np.where(seen, network.level, 0.0), precision, held, lesson.settled
        )
        if lesson.age:
            noise.learn(limited, expected, seen & ~held)

    # A node must also be unusual for its season, or the end of every lull would be an event.
    usual = network.level * rates.usual
    compared = np.clip(counts, np.minimum(expected, usual), np.maximum(expected, usual))
    return Frame.of("poisson", counts, compared, seen & (not network.silent), dispersion=dispersion), learn


class _Noise:
    """Variance = clump · mean · (1 + excess · mean), with a clump for each node and one excess for all."""

    def __init__(self, lesson: Lesson, say: Floats) -> None:
        self._lesson, self._say = lesson, say
        self._pooled = lesson.memory.record("model/excess", found=0.0, weight=0.0)
        self._excess = max(self._pooled["found"] / (self._pooled["weight"] + 1), 0.0)
        self._own = lesson.memory.array("model/nodes/clumps", 2, len(lesson.values))
        clumps = (self._own[0] + 1) / (self._own[1] + 1)
        overall = float(np.minimum(clumps, 4 * median(clumps)).mean())
        self._clump = (self._own[0] + 20 * overall) / (self._own[1] + 20)
        if lesson.age == 1:  # no error has been measured yet, and the rates rest on one snapshot
            self._clump = self._clump * 2

    def dispersion(self, means: Floats) -> Floats:
        dispersion: Floats = np.maximum(self._clump * (1 + self._excess * means), 1.0)
        return dispersion

    def learn(self, counts: Floats, means: Floats, calm: Bools) -> None:
        memory, kept = self._lesson.memory, 1 - 1 / self._lesson.span(500)
        variance = np.maximum(means * (1 + self._excess * means), TINY)
        squares = (counts - means) ** 2
        if self._lesson.age > 3:
            squares = np.minimum(squares, 25 * self._clump * variance + 4)
        weight = calm * (self._say * means / variance) ** 2
        weight /= np.maximum(self._clump / (2 * median(self._clump)), 1.0) ** 2
        memory["model/excess"] = {
            "found": kept * self._pooled["found"] + float(weight @ (squares - means)),
            "weight": kept * self._pooled["weight"] + float(weight @ means**2),
        }
        weight = calm * means / (means + 0.5)  # a small mean says little about clumps
        memory["model/nodes/clumps"] = kept * self._own + np.stack([weight * squares / variance, weight])


class _Network:
    """The level of the whole network: its forecast, moved towards this snapshot as far as it often moves."""

    def __init__(self, lesson: Lesson, rates: Floats, say: Floats, noise: _Noise) -> None:
        self._lesson = lesson
        calm = lesson.seen & ~lesson.held
        calm = calm if 4 * np.count_nonzero(calm) >= np.count_nonzero(lesson.seen) else lesson.seen
        counts, say = lesson.values, say * calm
        self._exposure, self._total = max(float(rates @ say), TINY), float(counts @ say)
        self._record = lesson.memory.record(NETWORK, start=max(self._total, 0.5) / self._exposure, swing=1.0)
        self._forecast = Forecast(
            lesson.memory, NETWORK, lesson.places, np.array([self._record["start"]]), True
        )
        self._mean = float(self._forecast.expected[0]) * self._exposure
        # The variance of the log of the level, beyond what counting explains.
        self._swing = swing = max(self._record["swing"], 0.0)
        reach = math.exp(4 * math.sqrt(swing))
        if lesson.age:  # a wild node or a new event must not set the level
            self._total = min(self._total, 4 * reach * self._mean + 10)
            for _ in range(3):
                means = rates * (self._total / self._exposure)
                highest = means + 3 * np.sqrt(means * noise.dispersion(means)) + 1
                self._total = float(np.minimum(counts, highest) @ say)
        moved = (1 + swing * self._total) / (1 + swing * self._mean)
        self.level = max(self._mean * min(max(moved, 1 / reach), reach) / self._exposure, 1e-12)
        surprise = math.log1p(swing * self._mean) / swing if swing else self._mean  # -log P(no case at all)
        self.silent = surprise > 12 and not lesson.values.any()
        """No case anywhere where many were expected: the feed is down, unless it becomes a habit."""

    def learn(self) -> None:
        lesson, total, mean = self._lesson, self._total, self._mean
        variance = mean * (1 + self._swing * mean) + TINY
        exposure, held = np.array([self._exposure]), np.array([self.silent])
        self._forecast.learn(total / exposure, exposure, exposure**2 / variance, held, lesson.settled)
        if lesson.age and not self.silent:
            found = math.log((total + 0.5) / (mean + 0.5)) ** 2 - 1 / (mean + 1)
            found = min(found, 16 * (self._swing + 1 / (mean + 1)) + 0.01)
            self._record["swing"] += (found - self._record["swing"]) * mean / (mean + 3) / lesson.span(200)
        lesson.memory[NETWORK] = self._record
