"""Several measures as one piece of evidence: the sum of their residuals, over its standard deviation."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..constants import Constants
from ..solver.compiled import inline, kernel
from ..solver.statistics import Evidence
from ..state import Memory
from .gathering import Gathered

_PAIRS = "scores/pairs"
_PRODUCTS, _SQUARES = range(2)
"""Its fading sums, for each pair of measures, over the nodes that have both."""

Signs = tuple[int, ...]
"""For each measure: 1 if it is high, -1 if it is low, and 0 if it is left out."""


class Choice(NamedTuple):
    """Some of the measures, over one span."""

    row: int
    """Of the span."""
    signs: Signs


class Joint:
    def __init__(
        self, memory: Memory, constants: Constants, names: Sequence[str], measures: Sequence[Gathered]
    ) -> None:
        self._memory, self._constants = memory, constants
        self._lengths = min((one.lengths for one in measures), key=len)
        rows, size = len(self._lengths), measures[0].window.table.shape[2]
        self._residuals = np.empty((len(measures), rows, size))
        """By measure, span and node."""
        self._seen = np.empty(self._residuals.shape, np.bool_)
        for at, one in enumerate(measures):
            assert one.sums
            self._residuals[at], self._seen[at] = one.sums.thinned[:rows], one.sums.expected[:rows]
            if one.large_enough is not None:
                self._residuals[at] *= one.large_enough[:rows]
        self._within = np.array([one.correlations[:rows] for one in measures])
        """The correlations between nodes, by measure and span."""
        self._watched = [(False in one.lows, True in one.lows) for one in measures]
        self._names = list(dict.fromkeys([*memory.record(_PAIRS, names=[])["names"], *names]))
        self._places = np.array([self._names.index(name) for name in names], np.int32)
        self._sums = memory.array(f"{_PAIRS}/sums", 2, 0, 0)
        if new := len(self._names) - self._sums.shape[1]:
            self._sums = np.pad(self._sums, [(0, 0), (0, new), (0, new)])
        self._between = _between(self._sums, self._places)
        """The correlations of the measures at one node."""
        self._combinations: dict[Signs, tuple[Floats, Floats]] = {}

    def of_all(self) -> list[Choice]:
        """Where a search starts: all the measures together, in the directions that they are watched in."""
        raised = tuple([1 if high else -1 for high, _ in self._watched])
        lowered = tuple([-1 if low else 1 for _, low in self._watched])
        ways = dict.fromkeys([raised, lowered])
        return [Choice(row, signs) for signs in ways for row in range(len(self._lengths))]

    def fee(self, choice: Choice) -> float:
        return float(_fees(len(choice.signs))[len(choice.signs) - choice.signs.count(0)])

    def evidence(self, choice: Choice) -> Evidence:
        row, signs = choice
        if signs not in self._combinations:
            noise = self._between, self._within, self._lengths
            self._combinations[signs] = _combined(self._residuals, self._seen, np.array(signs, float), *noise)
        sums, correlations = self._combinations[signs]
        course = (sums[2, : row + 1], sums[3, : row + 1]) if row else None
        return Evidence(
            "ems", sums[0, row], sums[1, row], correlation=float(correlations[row]), course=course
        )

    def best(self, row: int, nodes: Ints) -> tuple[Choice, list[float]]:
        """The measures that make these nodes strongest, and each measure's residual over the nodes together.

        A residual is 0 if it lies on a side that is not watched.
        """
        row = min(row, len(self._lengths) - 1)
        scores = _scores(self._residuals, self._seen, self._within, np.array(self._watched), row, nodes)
        signs = _best_signs(scores, self._between, _fees(len(scores)))
        return Choice(row, tuple(signs.tolist())), scores.tolist()

    def learn(self, spells: Floats) -> None:
        """`spells` has a row for each measure."""
        constants = self._constants
        limits = constants.short_spell, constants.outlying, constants.noise_memory
        sums = _learned(self._sums, self._places, self._residuals, self._seen, spells, *limits)
        self._memory[_PAIRS], self._memory[f"{_PAIRS}/sums"] = {"names": self._names}, sums


@cache
def _fees(count: int) -> Floats:
    """By the number of measures chosen: the logarithm of the choices like it, over those of one measure."""
    several = range(2, count + 1)
    return np.array(
        [0, 0, *(math.log(math.comb(count, one) * max(count - 1, 2) / count) for one in several)], float
    )


@kernel
def _between(sums: Floats, places: Ints) -> Floats:
    between = np.ones((len(places), len(places)))
    for i, one in enumerate(places):
        for j, other in enumerate(places):
            if i != j:
                spread = math.sqrt(sums[_SQUARES, one, other] * sums[_SQUARES, other, one])
                between[i, j] = sums[_PRODUCTS, one, other] / (spread + 1)
    return between


@inline
def _variance(signs: Floats, between: Floats) -> float:
    """Measures that move together do not count twice, and those that move apart earn no credit for it."""
    variance = count = 0.0
    for i, sign in enumerate(signs):
        count += abs(sign)
        for j in range(len(signs) if sign else 0):
            variance += sign * signs[j] * between[i, j]
    return max(variance, count, 1.0)


@kernel
def _combined(
    residuals: Floats, seen: Bools, signs: Floats, between: Floats, within: Floats, lengths: Ints
) -> tuple[Floats, Floats]:
    """By span: observed and expected, the same as sums for the evidence's course, and the correlation."""
    count, spans, size = residuals.shape
    sums, correlations, present = np.empty((4, spans, size)), np.empty(spans), signs.copy()
    scale = 1 / math.sqrt(_variance(present, between))
    for row in range(spans):
        for node in range(size):
            total, any_seen, changed = 0.0, False, False
            for at, sign in enumerate(signs):
                here = sign * seen[at, row, node]
                total, any_seen = total + sign * residuals[at, row, node], any_seen | (here != 0)
                changed, present[at] = changed | (here != present[at]), here
            if changed:
                scale = 1 / math.sqrt(_variance(present, between))
            sums[0, row, node], sums[1, row, node] = total * scale, any_seen
            sums[2, row, node] = total * scale * math.sqrt(lengths[row])
            sums[3, row, node] = any_seen * lengths[row]
        # What the measures share may be shared by the nodes too, and then it grows with their sum.
        usual = chosen = shared = whole = 0.0
        for at, sign in enumerate(signs):
            usual, chosen = usual + abs(sign) * within[at, row], chosen + abs(sign)
        for i in range(count):
            for j in range(count):
                pair = abs(signs[i] * signs[j] * between[i, j])
                shared, whole = shared + min(pair, usual / chosen), whole + pair
        correlations[row] = shared / whole
    return sums, correlations


@kernel
def _scores(residuals: Floats, seen: Bools, within: Floats, watched: Bools, row: int, nodes: Ints) -> Floats:
    scores = np.empty(len(residuals))
    for at in range(len(scores)):
        total = size = 0.0
        for node in nodes:
            total, size = total + residuals[at, row, node], size + seen[at, row, node]
        variance = max(size * (1 + within[at, row] * (size - 1)), 1.0)
        scores[at] = total / math.sqrt(variance) if watched[at, 0 if total > 0 else 1] else 0.0
    return scores


@kernel
def _best_signs(scores: Floats, between: Floats, fees: Floats) -> Ints:
    """The best measures are the first few in order of their scores."""
    signs, chosen = np.zeros(len(scores)), np.zeros(len(scores), np.int32)
    total, best = 0.0, -np.inf
    for count in range(1, len(scores) + 1):
        top, size = 0, 0.0
        for at, score in enumerate(scores):
            if not signs[at] and abs(score) > size:
                top, size = at, abs(score)
        if not size:
            break
        signs[top], total = math.copysign(1.0, scores[top]), total + size
        strength = total**2 / (2 * _variance(signs, between)) - fees[count]
        if strength > best:
            best = strength
            for at, sign in enumerate(signs):
                chosen[at] = sign
    return chosen


@kernel
def _learned(
    before: Floats,
    places: Ints,
    residuals: Floats,
    seen: Bools,
    spells: Floats,
    short_spell: float,
    outlying: float,
    memory: float,
) -> Floats:
    count, spans, size = residuals.shape
    sums, found = before.copy(), np.zeros((2, count, count))
    clipped, used = np.empty(count), np.empty(count)
    for node in range(size):
        calm = True
        for at in range(count):
            calm &= spells[at, node] <= short_spell
        for row in range(spans if calm else 0):
            for at in range(count):
                used[at] = seen[at, row, node]
                clipped[at] = min(max(residuals[at, row, node], -outlying), outlying) * used[at]
            for i in range(count):
                for j in range(count):
                    found[_PRODUCTS, i, j] += clipped[i] * clipped[j]
                    found[_SQUARES, i, j] += clipped[i] ** 2 * used[j]
    for part in range(len(sums)):
        for i, one in enumerate(places):
            for j, other in enumerate(places):
                sums[part, one, other] = before[part, one, other] * (1 - 1 / memory) + found[part, i, j]
    return sums
