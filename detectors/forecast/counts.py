"""The baseline of counts: a level for the whole network, times each node's rate and season.

Learning the two apart lets a stop with three passengers a day borrow the whole city's rush hour. Counts are
negative binomial, with the variance mean · (batch + excess · mean). Both numbers are the same for all nodes.
"""

import math

import numpy as np

from ..arrays import Bools, Floats
from ..constants import Constants, as_record
from ..solver.compiled import inline, kernel
from ..state import Memory
from .frame import EXPECTED, OBSERVED, TINY, VALUES, WEIGHT, Frame, Input, Learning, median
from .network import SMALL_NETWORK, Move
from .poisson import counts_for
from .seasons import Seasons

RATES = "model/nodes/rates"
CASES, EXPOSURE, OWED = range(3)
"""Its rows: fading sums of the cases seen and of those expected by population, and the cases not reported."""

LEVEL = "model/level"
_DISPERSION = "model/overdispersion"

_DENSE = 5.0
"""An expected count from which one count says much. If most nodes have one, their median gives the level."""

_ROUNDS = 3
"""Of finding the level and clipping the counts that are far from it."""

_SILENCE = 12.0
"""No case anywhere means that the feed is down, if the chance of that is below e to minus this."""

_MOST_OWED = 7.0
"""Reports that a node can catch up on at once."""

_ALWAYS_LEARNED = 2.0
"""Cases. Clipping fewer would keep a rare count's rate at zero."""


def against_learned(given: Input, constants: Constants, seasons: Seasons, shares: Floats) -> Frame:
    """`shares` are the nodes' relative rates before anything is learned, with a mean of 1."""
    memory, counts, seen = given.memory, given.values, given.seen
    sums = memory.array(RATES, 3, len(counts))
    by_population = shares * np.exp(seasons.nodes.clip(-30, 30))
    rates = by_population * (sums[CASES] + 1) / (sums[EXPOSURE] + 1)
    batch, excess = dispersion = _overdispersion(memory, given.age)
    network = _Network(given, constants, seasons, rates, dispersion)
    means = network.level * rates
    table, residuals, spread, owed = _scored(
        counts, seen, means, batch, excess, sums[OWED], constants.skipped_share
    )
    if network.silent:
        table[:] = residuals[:] = 0
    table[OBSERVED] = counts_for(residuals, table[WEIGHT])

    def learn(learning: Learning) -> None:
        if network.silent:
            return
        level = learning.level * (not seasons.is_holiday)
        memory[RATES], errors, cases = _learned(
            sums,
            owed,
            counts,
            means,
            network.level * by_population,
            batch,
            excess,
            level,
            learning.clip * seasons.doubt,
        )
        seasons.learn(errors, learning.season, cases, network.learn())
        if given.age:
            _learn_overdispersion(memory, constants, counts, means, learning.scale * given.calm, dispersion)

    shift = 0.0 if network.silent else network.move.shift
    return Frame("poisson", table, residuals, spread, learn, shift, owed >= means / 2)


def against_given(given: Input, constants: Constants, means: Floats, overdispersed: bool) -> Frame:
    """Only the overdispersion is learned, and only if asked."""
    counts, seen = given.values, given.seen & (means > TINY)
    dispersion = _overdispersion(given.memory, 0) if overdispersed else (1.0, 0.0)
    table, residuals, spread, _ = _scored(
        counts, seen, means, *dispersion, 0 * means, constants.skipped_share
    )
    table[OBSERVED] = counts * seen if dispersion == (1, 0) else counts_for(residuals, table[WEIGHT])

    def learn(learning: Learning) -> None:
        if overdispersed:
            _learn_overdispersion(given.memory, constants, counts, means, learning.scale * seen, dispersion)

    return Frame("poisson", table, residuals, spread, learn)


class _Network:
    """The level of the whole network: its forecast, moved towards what most nodes show in this snapshot."""

    def __init__(
        self,
        given: Input,
        constants: Constants,
        seasons: Seasons,
        rates: Floats,
        dispersion: tuple[float, float],
    ) -> None:
        self._given, self._constants, self._is_holiday = given, constants, seasons.is_holiday
        counts, rates = given.values[given.calm], rates[given.calm]
        stored = given.memory.get(LEVEL)
        self._level = (
            stored["level"] if stored else max(float(counts.sum()), 0.5) / max(float(rates.sum()), TINY)
        )
        start = forecast = self._level * math.exp(min(max(seasons.network, -30), 30))
        dense = rates > _DENSE / forecast
        if 2 * np.count_nonzero(dense) > len(dense):
            start = median(counts[dense] / rates[dense]) or forecast
        clip = constants.outlying if given.age else np.inf
        self._total, exposure = _clipped_totals(counts, rates, start, forecast, *dispersion, clip)
        self._mean = mean = max(forecast * exposure, TINY)
        size = math.log((self._total + 1) / (mean + 1))
        self.move = move = Move(
            given.memory, constants, size, 1 / (mean + 1), counts - forecast * rates, first=1.0
        )
        # Counts fall everywhere on a holiday or when reports are late, and that is no event. A surge is one.
        fell = move.shift < 0 and len(counts) >= SMALL_NETWORK
        followed = size if fell else move.ordinary()
        self.level = max(forecast * math.exp(followed), 1e-12) if given.age else forecast
        surprise = math.log1p(move.variance * mean) / move.variance if move.variance else mean
        self.silent = surprise > _SILENCE and not given.values.any()

    def learn(self) -> tuple[float, float]:
        """Returns the relative error that is left for the season, and the cases that were expected."""
        constants, age, mean, move = self._constants, self._given.age, self._mean, self.move
        reach = math.exp(min(constants.outlying * move.deviation, 30))
        error = min(max(self._total, (mean + 1) / reach - 1), (mean + 1) * reach - 1) / mean - 1
        gain = max(move.credibility / constants.network_memory, 1 / min(age + 2, constants.daily_memory))
        gain *= not self._is_holiday
        self._given.memory[LEVEL] = {"level": min(max(self._level * (1 + gain * error), 1e-12), 1e40)}
        if age:
            move.learn(weight=mean / (mean + _DENSE))
        return (1 + error) / (1 + gain * error) - 1, mean


def _overdispersion(memory: Memory, age: int) -> tuple[float, float]:
    """The line of variance over mean (y) against the mean (x), from weighted sums. Never below Poisson."""
    if age == 1:  # rates that rest on one snapshot are as noisy as the counts
        return 2.0, 0.0
    _, total, x, xx, y, xy = memory.array(_DISPERSION, 6).tolist()
    total, y = total + 1, y + 1  # one imagined Poisson count steadies the first fits
    scatter = total * xx - x * x
    excess = max((total * xy - x * y) / scatter, 0.0) if scatter > 1e-9 * total * xx else 0.0
    batch = (y - excess * x) / total
    return (batch, excess) if batch >= 1 else (1.0, max((xy - x) / (xx + 1), 0.0))


def _learn_overdispersion(
    memory: Memory,
    constants: Constants,
    counts: Floats,
    means: Floats,
    used: Floats,
    now: tuple[float, float],
) -> None:
    memory[_DISPERSION] = _regression_sums(
        memory.array(_DISPERSION, 6), as_record(constants), counts, means, used, *now
    )


@inline
def _half_deviance(count: float, mean: float, excess: float) -> float:
    gap = count - mean
    own = count * math.log1p(gap / (mean * (1 + excess * count))) if count > 1e-15 * mean else 0.0
    if excess * max(count, mean) < 1e-9:
        return own - gap
    spread = 1 + excess * mean
    shared = math.log1p(excess * gap / spread) if gap > -mean / 2 else math.log((1 + excess * count) / spread)
    return own - shared / excess


@inline
def _clipped(count: float, mean: float, dispersion: float, clip: float) -> float:
    """On the scale of square roots, where counts are about normal."""
    root, reach = math.sqrt(mean), clip * math.sqrt(dispersion) / 2
    return min(max(count, max(root - reach, 0.0) ** 2), max((root + reach) ** 2, _ALWAYS_LEARNED))


@kernel
def _clipped_totals(
    counts: Floats, rates: Floats, level: float, forecast: float, batch: float, excess: float, clip: float
) -> tuple[float, float]:
    """The cases and the exposure, in Poisson units and with outliers clipped."""
    total = exposure = 0.0
    for _ in range(_ROUNDS):
        total = exposure = 0.0
        for node, rate in enumerate(rates):
            dispersion = batch + excess * level * rate
            total += _clipped(counts[node], level * rate, dispersion, clip) / dispersion
            exposure += rate / dispersion
        level = (total + 1) / (exposure + 1 / forecast)
    return total, exposure


@kernel
def _scored(
    counts: Floats,
    seen: Bools,
    means: Floats,
    batch: float,
    excess: float,
    owed: Floats,
    skipped: float,
) -> tuple[Floats, Floats, Floats, Floats]:
    """A frame's table but for its first row, the deviance residuals, the spread, and what is owed now."""
    size = len(counts)
    table, residuals, spread, owing = np.zeros((4, size)), np.zeros(size), np.zeros(size), np.zeros(size)
    for node, count in enumerate(counts):
        mean = max(means[node], TINY)
        if count == 0 and skipped:
            by_chance = math.exp(-_half_deviance(0.0, mean / batch, excess)) if seen[node] else 0.0
            owing[node] = min(owed[node] + mean, _MOST_OWED * mean) * skipped / (skipped + by_chance)
        if seen[node]:
            mean = min(max(count, mean), mean + owed[node])
            dispersion = batch + excess * mean
            deviance = 2 * _half_deviance(count / batch, mean / batch, excess)
            residuals[node] = math.copysign(math.sqrt(max(deviance, 0.0)), count - mean)
            table[WEIGHT, node], table[VALUES, node], table[EXPECTED, node] = mean / dispersion, count, mean
            spread[node] = math.sqrt(mean * dispersion)
    return table, residuals, spread, owing


@kernel
def _learned(
    sums: Floats,
    owed: Floats,
    counts: Floats,
    means: Floats,
    by_population: Floats,
    batch: float,
    excess: float,
    gains: Floats,
    clips: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The sums afterwards; and for the season, the relative errors that are left and the cases expected."""
    learned, errors, cases = sums.copy(), np.zeros(len(counts)), np.zeros(len(counts))
    for node, gain in enumerate(gains):
        mean = max(means[node], TINY)
        dispersion = batch + excess * mean
        count = _clipped(counts[node], mean, dispersion, clips[node])
        if gain > 0:
            learned[CASES, node] += count / dispersion - gain * sums[CASES, node]
            learned[EXPOSURE, node] += by_population[node] / dispersion - gain * sums[EXPOSURE, node]
        learned[OWED, node] = owed[node]
        now = max(by_population[node] * (learned[CASES, node] + 1) / (learned[EXPOSURE, node] + 1), TINY)
        errors[node], cases[node] = count / now - 1, now / dispersion
    return learned, errors, cases


@kernel
def _regression_sums(
    sums: Floats,
    constants: Constants,
    counts: Floats,
    means: Floats,
    used: Floats,
    batch: float,
    excess: float,
) -> Floats:
    """The first is the age."""
    learned = sums * (1 - 1 / min(2 + sums[0] / constants.youth, constants.noise_memory))
    learned[0] = sums[0] + 1
    for node, mean in enumerate(means):
        if used[node] > 0 and mean > TINY:
            dispersion = batch + excess * mean
            ratio = (_clipped(counts[node], mean, dispersion, constants.outlying) - mean) ** 2 / mean
            weight = mean / (mean + batch / 2) / dispersion**2  # a tiny mean says little about the variance
            learned[1] += weight
            learned[2] += weight * mean
            learned[3] += weight * mean * mean
            learned[4] += weight * ratio
            learned[5] += weight * ratio * mean
    return learned
