"""P-values from a sample of the strongest clusters of simulated snapshots."""

import math

import numpy as np

from ..arrays import Floats
from .gumbel import NO_CLUSTER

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
        top = self._sorted[-1 - min(size // 4, max(20, round(math.sqrt(size)))) :]
        top = top[top > NO_CLUSTER]
        self._start = float(top[0]) if len(top) else 0.0
        self._share = max(int(np.count_nonzero(top > self._start)), 1) / (size + 1)
        gaps = np.diff(top)[::-1]
        gaps = gaps[gaps > 1e-6]  # a repeated snapshot says nothing new about the scale
        gaps *= np.arange(1, len(gaps) + 1)
        self._count = len(gaps) + 1
        # One imagined gap of 1, the scale for a log-likelihood ratio, steadies a short or constant history.
        gaps = np.sort(np.append(gaps, 1.0))
        scale = gaps[len(gaps) // 2] / math.log(2)
        for _ in range(2):
            scale = np.minimum(gaps, _WIDEST_GAP * scale).mean() / (1 - math.exp(-_WIDEST_GAP))
        self._scale = max(float(scale), 0.25)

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
