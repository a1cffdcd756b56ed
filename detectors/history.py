"""Significance by history: a cluster's strength ranked among the strongest of each past snapshot."""

import math

import numpy as np

from .arrays import Floats
from .state import Memory

NO_CLUSTER = -1e9
"""The strength recorded for a snapshot in which nothing deviated."""

_CHUNK, _CHUNKS = 256, 32
"""The last 8,192 strengths are kept, in chunks so that a step rewrites only one."""

_WIDEST_GAP = 4.0
"""A gap between ranked strengths counts for at most this many times the usual one."""


class Ranking:
    """P-values from a sample of strengths: by rank, and by an exponential tail among the highest.

    The tail's scale is the mean of the gaps between the highest strengths, each times its rank (Rényi).
    Real events in the sample stand far above the rest, but add only one wide gap, and that is clipped. So
    they do not hide the next event.
    """

    def __init__(self, strengths: Floats) -> None:
        self._sorted = np.sort(strengths)
        size = len(strengths)
        top = self._sorted[-1 - min(size // 4, round(2.5 * math.sqrt(size))) :]
        top = top[top > NO_CLUSTER]
        self._start = float(top[0]) if len(top) else 0.0
        gaps = np.diff(top)[::-1] * np.arange(1, len(top))
        self._count = len(gaps) + 1
        # One imagined gap of 1, the scale for a log-likelihood ratio, steadies a short or constant history.
        self._scale = (gaps.sum() + 1) / self._count
        for _ in range(4):
            self._scale = (np.minimum(gaps, _WIDEST_GAP * self._scale).sum() + 1) / self._count
        self._scale = max(float(self._scale) / (1 - math.exp(-_WIDEST_GAP)), 0.25)
        self._share = max(self._count - 1, 1) / (size + 1)

    def by_rank(self, strength: float) -> float:
        size = len(self._sorted)
        # The margin makes equal strengths tie even when they were summed in a different order.
        below = int(np.searchsorted(self._sorted, strength - 1e-9 * abs(strength)))
        return (1 + size - below) / (1 + size)

    def p_value(self, strength: float) -> float:
        if strength <= self._start + 1e-9 * abs(strength):
            return self.by_rank(strength)
        # The scale is only estimated; averaging over its uncertainty turns the exponential into a power.
        excess = (strength - self._start) / self._scale
        return max(float(self._share * (1 + excess / self._count) ** -self._count), 1e-12)

    def threshold(self, rate: float) -> float:
        if rate >= self._share:
            return self.threshold_by_rank(rate)
        return float(
            self._start + self._scale * self._count * ((self._share / rate) ** (1 / self._count) - 1)
        )

    def threshold_by_rank(self, rate: float) -> float:
        allowed = max(math.floor(rate * (len(self._sorted) + 1) + 1e-9), 1)
        threshold = float(self._sorted[-allowed])
        return threshold if threshold > NO_CLUSTER else 0.0


def recall(memory: Memory) -> Floats:
    count = min(memory.record("scores/history", count=0)["count"], _CHUNK * _CHUNKS)
    chunks = [memory.array(f"scores/history/{chunk}") for chunk in range(math.ceil(count / _CHUNK))]
    return np.concatenate([np.zeros(0), *chunks])[:count]


def remember(memory: Memory, strength: float) -> None:
    count = memory.record("scores/history", count=0)["count"]
    chunk, place = divmod(count % (_CHUNK * _CHUNKS), _CHUNK)
    strengths = memory.array(f"scores/history/{chunk}", _CHUNK).copy()
    strengths[place] = strength
    memory[f"scores/history/{chunk}"] = strengths
    memory["scores/history"] = {"count": count + 1}
