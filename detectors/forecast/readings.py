"""The baseline of readings: a level, a season and a scale for each node.

Readings are compared on the scale T(x) = c · log(1 + x / c), where the bend c is about the node's usual size.
That is a straight line for small departures and a logarithm for large ones. Below zero T(x) = x.
"""

import math

import numpy as np

from ..arrays import Bools, Floats
from ..constants import Constants
from ..solver.compiled import inline, kernel
from ..threads import over_nodes
from .frame import EXPECTED, OBSERVED, VALUES, WEIGHT, Family, Frame, Input, Learning, median, table_of
from .network import SMALL_NETWORK, Move
from .seasons import Seasons

BASELINE = "model/nodes/baseline"
LEVEL, VARIANCE, SIZE = range(3)
"""Its rows. The variance is on the bent scale, stretched so that one unit at the level is one unit."""

_STRAIGHT = 1e-6
_BORROWED = 3.0
"""A node's variance starts from the network's, which weighs as much as this many snapshots."""

_GIVEN = 100.0
"""A z-score is taken at its word, with a level of 0 and a scale of 1, as if that had held this long."""

_REGIONS = 30
"""Neighbours move together, so n nodes say as much as so many independent ones, or as √n."""

_MEDIAN_SIZE = 0.674
"""The median of |Z|."""

_LARGEST = 1e15
"""Of a residual, so that its square fits single precision."""


def against_learned(given: Input, constants: Constants, seasons: Seasons) -> Frame:
    memory, values, seen = given.memory, given.values, given.seen
    baseline = memory.array(BASELINE, 3, len(values))
    negative = memory.record("model/negative", share=0.0)["share"]
    bent = 1 - negative / constants.negative_share if negative < constants.negative_share else _STRAIGHT
    # With no past at all, the other nodes stand in for it.
    start = 0.0 if given.age else median(values[seen])
    size, curve = len(values), (values, seen, baseline, seasons.nodes, bent, start)
    errors, sizes, table, spread = np.zeros(size), np.empty(size), np.zeros((4, size)), np.zeros(size)
    over_nodes(_errors, size, *curve, errors, sizes)
    scales = _scales_of(given, constants, baseline, errors, sizes)
    move = _move(given, constants, errors, scales)
    shift = move.ordinary() if size >= SMALL_NETWORK else 0.0
    over_nodes(_table, size, *curve, errors, scales, shift, table, spread)

    def learn(learning: Learning) -> None:
        own = learning._replace(level=0 * learning.level) if seasons.is_holiday else learning
        memory[BASELINE], clipped = _learned(
            baseline, constants, values, given.ages, errors, scales, own, seasons.doubt
        )
        seasons.learn(clipped, learning.season)
        share = _negative_share(values, seen)
        if share or negative:
            gain = 1 / min(given.age + 1, constants.memory)
            memory["model/negative"] = {"share": negative + (share - negative) * gain}
        if given.age > 1:
            move.learn()

    return Frame("normal", table, table[OBSERVED], spread, learn, move.shift)


def against_given(given: Input, constants: Constants, expected: Floats) -> Frame:
    """Only the scale is learned."""
    baseline = given.memory.array(f"{BASELINE}/given", 3, len(expected))
    errors = (given.values - expected) * given.seen
    scales = _scales_of(given, constants, baseline, errors, np.ones(len(errors)), untrained=0)
    move = _move(given, constants, errors, scales)
    residuals = (errors / scales).clip(-_LARGEST, _LARGEST)

    def learn(learning: Learning) -> None:
        own = learning._replace(level=0 * errors)
        given.memory[f"{BASELINE}/given"], _ = _learned(
            baseline, constants, errors, given.ages + 1, errors, scales, own
        )
        move.learn()

    table = table_of(residuals, 1.0, given.values, expected, given.seen)
    return Frame("normal", table, table[OBSERVED], scales, learn, move.shift)


def restandardised(given: Input, constants: Constants, frame: Frame) -> Frame:
    """Values that claim to be standard often are not. Each node's level and scale are learned."""
    trusted = 2 * given.ages >= given.age  # the others are learning a new level
    name, ages = f"{BASELINE}/standard", given.ages + np.where(trusted, _GIVEN, 1.0)
    baseline = given.memory.array(name, 3, len(ages))
    errors = (frame.residuals - baseline[LEVEL]) * given.seen
    excess = baseline[VARIANCE]  # over 1, so that zeros mean that nothing is known
    # One node's low scale may be chance. It is believed as far as the whole network's is low.
    least = min(max(float(excess.sum()) / len(excess) + 1, constants.least_scale**2), 1.0)
    scales = np.sqrt(np.maximum(excess + 1, least))
    move = _move(given, constants, errors, scales)
    frame.table[OBSERVED] = (errors / scales).clip(-_LARGEST, _LARGEST)

    def learn(learning: Learning) -> None:
        frame.learn(learning)
        slowest = constants.youth / ages
        level, scale = np.minimum(learning.level, slowest), np.minimum(learning.scale, slowest)
        before = baseline + np.array([[0.0], [1.0], [0.0]])
        clip = np.where(trusted, constants.outlying, learning.clip)
        after, _ = _learned(
            before, constants, errors, ages, errors, scales, Learning(level, scale, level, clip)
        )
        after[VARIANCE] -= 1
        given.memory[name] = after
        move.learn()

    return frame._replace(residuals=frame.table[OBSERVED], learn=learn, network_shift=move.shift)


def as_given(given: Input, family: Family, residuals: Floats, expected: Floats, spread: float) -> Frame:
    table = table_of(residuals.clip(-_LARGEST, _LARGEST), 1.0, given.values, expected, given.seen)
    return Frame(family, table, table[OBSERVED], np.full(len(expected), spread))


def _move(given: Input, constants: Constants, errors: Floats, scales: Floats) -> Move:
    calm, middle = _calm_residuals(errors, scales, given.calm)
    noise = math.pi / 2 / min(max(len(calm), 1), max(_REGIONS, math.sqrt(len(calm))))
    return Move(given.memory, constants, middle, noise, calm, first=0.0, centred=True)


def _scales_of(
    given: Input,
    constants: Constants,
    baseline: Floats,
    errors: Floats,
    sizes: Floats,
    untrained: int = 1,
) -> Floats:
    """A node's first `untrained` snapshots say nothing about its scale."""
    if given.age > untrained:
        return _scales(baseline, constants.least_scale, given.ages, untrained, sizes, given.values)
    misses = np.abs(errors[given.seen])
    typical = median(misses) / _MEDIAN_SIZE or float(misses.sum()) / max(len(misses), 1)
    return np.maximum(typical, 1e-9 * np.abs(given.values) + 1e-15)


def _learned(
    baseline: Floats,
    constants: Constants,
    values: Floats,
    ages: Floats,
    errors: Floats,
    scales: Floats,
    learning: Learning,
    doubt: float = 1.0,
) -> tuple[Floats, Floats]:
    """The baseline afterwards, and the clipped errors that are left for the season."""
    after, left = np.empty(baseline.shape), np.zeros(len(values))
    shown, paces = (values, ages, errors, scales), (learning.level, learning.scale, learning.clip)
    over_nodes(_learn, len(values), baseline, *shown, *paces, doubt, constants.outlying, after, left)
    return after, left


@inline
def _bend(baseline: Floats, node: int, bent: float, start: float) -> tuple[float, float, float]:
    """The level, the bend, and the stretch that gives T a slope of 1 at the level."""
    level = baseline[LEVEL, node] + start
    bend = baseline[SIZE, node] / bent if baseline[SIZE, node] > 1e-100 else np.inf
    return level, bend, 1 + max(level, 0.0) / bend


@inline
def _transformed(value: float, bend: float) -> float:
    return bend * math.log1p(value / bend) if value > 0 and bend < np.inf else value


@kernel
def _errors(
    first: int,
    last: int,
    values: Floats,
    seen: Bools,
    baseline: Floats,
    season: Floats,
    bent: float,
    start: float,
    errors: Floats,
    sizes: Floats,
) -> None:
    """Fills in the `errors`, and the size that each node's scale is relative to."""
    for node in range(first, last):
        level, bend, stretch = _bend(baseline, node, bent, start)
        sizes[node] = baseline[SIZE, node] * stretch
        if seen[node]:
            errors[node] = (
                stretch * (_transformed(values[node], bend) - _transformed(level, bend)) - season[node]
            )


@kernel
def _scales(
    baseline: Floats, least_scale: float, ages: Floats, untrained: int, sizes: Floats, values: Floats
) -> Floats:
    # The network's usual scale is a mean of square roots, so that a few wild nodes do not set it.
    relative = absolute = known = 0.0
    for node, size in enumerate(sizes):
        if ages[node] > untrained and size > 0:
            scale = math.sqrt(baseline[VARIANCE, node])
            relative += math.sqrt(min(scale / size, 1e9))
            absolute, known = absolute + math.sqrt(scale), known + 1
    relative, absolute = (relative / max(known, 1.0)) ** 2, (absolute / max(known, 1.0)) ** 2
    scales = np.empty(len(sizes))
    for node, size in enumerate(sizes):
        usual = size * relative if size > 0 else absolute
        age = max(ages[node] - untrained, 0.0)
        own = math.sqrt((age * baseline[VARIANCE, node] + _BORROWED * usual**2) / (age + _BORROWED))
        scales[node] = max(own, least_scale * usual, 1e-9 * abs(values[node]) + 1e-15)
    return scales


@kernel
def _negative_share(values: Floats, seen: Bools) -> float:
    negative = reporting = 0
    for node, value in enumerate(values):
        negative, reporting = negative + (value < 0), reporting + seen[node]
    return negative / reporting


@kernel
def _calm_residuals(errors: Floats, scales: Floats, calm: Bools) -> tuple[Floats, float]:
    """And their median."""
    residuals, count = np.empty(len(errors)), 0
    for node, error in enumerate(errors):
        residuals[count] = error / scales[node]
        count += calm[node]
    return residuals[:count], median(residuals[:count])


@kernel
def _table(
    first: int,
    last: int,
    values: Floats,
    seen: Bools,
    baseline: Floats,
    season: Floats,
    bent: float,
    start: float,
    errors: Floats,
    scales: Floats,
    shift: float,
    table: Floats,
    spread: Floats,
) -> None:
    """Fills in the `table`, and the `spread` in the user's units. `shift` is the network's, in scales."""
    for node in range(first, last):
        if seen[node]:
            level, bend, stretch = _bend(baseline, node, bent, start)
            moved = shift * scales[node]
            expected = _transformed(level, bend) + (season[node] + moved) / stretch
            if expected > 0 and bend < np.inf:
                expected = min(bend * math.expm1(min(expected / bend, 100.0)), 1e30)
            table[OBSERVED, node] = min(max((errors[node] - moved) / scales[node], -_LARGEST), _LARGEST)
            table[WEIGHT, node] = 1.0
            table[VALUES, node], table[EXPECTED, node] = values[node], expected
            spread[node] = scales[node] / stretch * (1 + max(expected, 0.0) / bend)


@kernel
def _learn(
    first: int,
    last: int,
    baseline: Floats,
    values: Floats,
    ages: Floats,
    errors: Floats,
    scales: Floats,
    level_gains: Floats,
    scale_gains: Floats,
    clips: Floats,
    doubt: float,
    outlying: float,
    after: Floats,
    left: Floats,
) -> None:
    for node in range(first, last):
        level, variance, size = baseline[LEVEL, node], baseline[VARIANCE, node], baseline[SIZE, node]
        error, gain, scale, clip = errors[node], level_gains[node], scales[node], clips[node] * doubt
        if ages[node] > 0:
            clipped = min(max(error, -clip * scale), clip * scale)
            level, size = level + gain * clipped, size + gain * (abs(values[node]) - size)
            left[node] = (1 - gain) * clipped
            square = min(abs(error), outlying * scale if clip < np.inf else np.inf) ** 2
            pace = 1.0 if ages[node] == 1 and scale_gains[node] > 0 else scale_gains[node]
            variance += pace * (square - variance)
        elif gain > 0:
            level, size = values[node], abs(values[node])
        after[LEVEL, node], after[VARIANCE, node], after[SIZE, node] = level, variance, size
