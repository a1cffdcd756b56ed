"""Significance by history: a cluster's strength ranked among the strongest of each past snapshot."""

import math
from collections.abc import Sequence

import numpy as np

from .arrays import Floats
from .settings import Settings
from .snapshot import Cluster, Event
from .state import Memory
from .tracking import ABSORB_AFTER

NO_CLUSTER = -1e9
"""The strength recorded for a snapshot in which nothing deviated."""

_CHUNK, _CHUNKS = 256, 32
"""The last 8,192 strengths are kept, in chunks so that a step rewrites only one."""

_SHORT = 24
"""A run of alerts no longer than this may be a false alarm."""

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


def recall(memory: Memory, needed: int, unripe: int) -> Floats:
    """The strengths kept. Up to `unripe` of the first are left out, as others come to take their place."""
    total = memory.record("scores/history", count=0)["count"]
    count = min(total, _CHUNK * _CHUNKS)
    first = min(max(total - needed, 0) // 2, unripe) if total == count else 0
    chunks = [memory.array(f"scores/history/{chunk}") for chunk in range(math.ceil(count / _CHUNK))]
    return np.concatenate([np.zeros(0), *chunks])[first:count]


def learn(memory: Memory, top: Cluster | None, age: int, events: Sequence[Event], settings: Settings) -> None:
    """Add a snapshot's strongest cluster, whose event has been open for `age` snapshots, to the history.

    Events must not set the standard for ordinary snapshots. But false alarms come in short runs, and the
    budget has to cover whole runs. So an event's first snapshot always counts; the later ones count once it
    has closed, if it was short and they were not extreme; and all count if it never ends.
    """
    record = memory.record("scores/history", count=0, waiting={})
    waiting: dict[str, list[float]] = dict(record["waiting"])
    strengths = []
    if top is None or not 0 < age < 2 * ABSORB_AFTER:
        strengths.append(top.strength if top else NO_CLUSTER)
    elif age >= _SHORT + settings.window:
        waiting.pop(str(top.event), None)
    elif (top.p_value or 0) > settings.budget / 100:
        waiting[str(top.event)] = [*waiting.get(str(top.event), ()), top.strength]
    still_open = {str(event.id) for event in events if event.ended is None}
    for event in sorted(waiting.keys() - still_open):
        strengths += waiting.pop(event)
    chunks: dict[str, Floats] = {}
    for count, strength in enumerate(strengths, record["count"]):
        chunk, place = divmod(count % (_CHUNK * _CHUNKS), _CHUNK)
        name = f"scores/history/{chunk}"
        chunks.setdefault(name, memory.array(name, _CHUNK).copy())[place] = strength
    memory.changes |= chunks
    memory["scores/history"] = {"count": record["count"] + len(strengths), "waiting": waiting}
