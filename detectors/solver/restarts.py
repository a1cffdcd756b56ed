"""Where the loop starts. The loop climbs to the nearest peak; this puts it at the foot of the highest.

The gradient at x = 0 depends on the direction of approach, that is, on how broad a cluster is assumed. Each
head step bounds the gain of every set under one tangent plane, which rules out a better cluster over a range
of breadths. Further head steps are aimed at the breadths that are still open, until none is. A warm start
only chooses the first aim and sets the score to beat, so it cannot hide a better cluster.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from ..settings import Method
from . import likelihood
from .loop import descend
from .scan_oracles import FastOracles, TextbookOracles

_MAX_ITERATIONS = 20
# A warm search aims a little broader than before, since a forest also serves every narrower aim.
_WIDEN = 1.3


class Effort(NamedTuple):
    margin: float
    """A breadth is left alone once no cluster of it can be stronger by more than this share."""
    tolerance: float
    """The loop stops when an iteration gains less than this share."""
    thorough: bool
    """Whether to grow a new forest for every step."""
    probes: int = 24
    """The most breadths to aim at."""
    scales: int = 0
    centres: int = 0
    """For the compact shape: at how many scales balls are tried, and about how many nodes at each."""
    sparing: bool = False
    """Whether to give up what is behind its rival, and grow forests only from the heaviest places."""


COLD = Effort(margin=0.002, tolerance=1e-6, thorough=True)
WARM = Effort(margin=0.04, tolerance=0.02, thorough=False)
# Few probes will do, since the best ball is a start and the prices rule out broad and faint sets.
COMPACT = Effort(margin=0.05, tolerance=0.01, thorough=False, probes=3, scales=5, centres=6)
SPARING = Effort(margin=0.1, tolerance=0.05, thorough=False, probes=0, scales=4, centres=2, sparing=True)


class Start(NamedTuple):
    """A cluster of the previous snapshot and its ratio then, which together fix a tangent plane."""

    nodes: Ints
    ratio: float


class Climb:
    """One search for the strongest set under one objective."""

    def __init__(self, oracles: FastOracles | TextbookOracles, method: Method, effort: Effort) -> None:
        self.scan = oracles.scan
        self.nodes: Ints = np.empty(0, np.int32)
        self.strength = -np.inf
        self.trace: list[float] = []
        """The best strength after each head step."""
        self._oracles, self._method, self._effort = oracles, method, effort
        self._planes: list[tuple[float, float, float]] = []

    def run(self, supports: Sequence[Ints], aim: Start | None, rival: float, ball: float = -np.inf) -> None:
        """`rival` is a strength reached elsewhere; what cannot beat it is not pursued.

        `ball` is what one of the `supports` reaches at a ball's price. The loop may yet trim or bend it.
        """
        scan = self.scan
        alone, extreme = scan.best_alone()
        if alone < 0:
            return
        for nodes in (np.array([alone], np.int32), *supports):
            self._consider(nodes)
        if self._effort.probes:
            self._explore(aim, extreme, max(rival, ball))
        if max(self.strength, ball) > rival - self._effort.margin * abs(rival):
            self._descend()

    def _consider(self, nodes: Ints) -> None:
        strength = self.scan.strength(nodes)
        if strength > self.strength:
            self.nodes, self.strength = nodes, strength

    def _explore(self, aim: Start | None, extreme_rate: float, rival: float) -> None:
        scan = self.scan
        masses, sizes = likelihood.breadths(scan.expected, scan.limit)
        if aim is not None:
            b = min(max(_WIDEN * scan.sums(aim.nodes)[1], masses[0]), masses[-1])
            c = likelihood.observed_for(scan.model, aim.ratio, b, extreme_rate)
            if likelihood.ratio(scan.model, c, b) > 0:
                self._probe(c, b, len(aim.nodes), scan.typical_penalties(float(len(aim.nodes))))
        penalties, inflations = self.scan.typical_penalties(sizes), self.scan.inflation(sizes)
        for _ in range(self._effort.probes):
            level = max(self.strength, rival)
            level += self._effort.margin * abs(level)
            needed, planes = (level + penalties) * inflations, np.array(self._planes).reshape(-1, 3)
            c, b, place = likelihood.next_aim(
                self.scan.model, needed, masses, penalties, extreme_rate, planes
            )
            if place < 0:
                return
            masses[place] = 0
            self._probe(c, b, sizes[place], penalties[place])

    def _probe(self, c: float, b: float, size: float, penalty: float) -> None:
        """A head step under the tangent at (c, b), unless all gaining nodes together fall far short."""
        by_c, by_b = self.scan.slopes(c, b, size)
        gains = self.scan.gains(by_c, by_b)
        most = likelihood.positive_sum(gains)
        if most > 0.9 * (by_c * c + by_b * b - penalty):
            nodes = self._oracles.propose(gains)
            self._consider(nodes)
            self.trace.append(self.strength)
            most = self.scan.gain(gains, nodes)
        self._planes.append((by_c, by_b, most))

    def _descend(self) -> None:
        solution = descend(
            self.scan,
            self._oracles,
            self._method,
            self.scan.indicator(self.nodes),
            self.nodes,
            max_iterations=_MAX_ITERATIONS,
            tolerance=self._effort.tolerance,
        )
        self.nodes, self.strength = solution.support, -solution.value
        self.trace += [-value for value in solution.trace]
