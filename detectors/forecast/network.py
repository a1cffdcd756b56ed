"""How far the whole network has moved from its baseline, and how much of that to expect of each node."""

import math

import numpy as np

from ..arrays import Floats
from ..constants import Constants
from ..state import Memory

SMALL_NETWORK = 20
"""One of fewer nodes is itself a place to act on, so less of what all of it does is excused."""

_UNUSUAL = 4.0
"""A move of more than this many usual ones is reported as a shift of the network."""

_MOST_NODES = 2 / 3
"""But only if this share of nodes lies on that side of its baseline."""


class Move:
    """`size` is the move as measured, with the sampling variance `noise`. `gaps` are the nodes' errors.

    A move is `centred` on its own running mean where skew keeps that from being 0.
    """

    def __init__(
        self,
        memory: Memory,
        constants: Constants,
        size: float,
        noise: float,
        gaps: Floats,
        first: float,
        centred: bool = False,
    ) -> None:
        self._record = memory.record("model/swing", variance=first, mean=0.0, age=0)
        size -= self._record["mean"] * centred
        self._memory, self._constants, self._size, self._noise = memory, constants, size, noise
        self.variance: float = max(self._record["variance"], 0.0)
        """Of ordinary moves."""
        self.deviation = math.sqrt(self.variance + noise)
        self.credibility = self.variance / (self.variance + noise)
        """The share of a measured move that is real."""
        unusual = abs(size) > _UNUSUAL * self.deviation
        shared = unusual and np.count_nonzero(gaps * size > 0) > _MOST_NODES * len(gaps)
        self.shift = size / self.deviation if shared else 0.0
        """What is reported."""

    def ordinary(self) -> float:
        """The part of the move that is no event."""
        most = self._constants.network_reach * math.sqrt(self.variance)
        return min(max(self._size * self.credibility, -most), most)

    def learn(self, weight: float = 1.0) -> None:
        constants, age, variance = self._constants, self._record["age"], self._record["variance"]
        reach = constants.outlying * self.deviation
        size = min(max(self._size, -reach), reach)
        gain = weight / min(2 + age / constants.youth, 2 * constants.noise_memory)
        variance += (size**2 - self._noise - variance) * gain
        mean = self._record["mean"] + size * gain
        self._memory["model/swing"] = {"variance": variance, "mean": mean, "age": age + 1}
