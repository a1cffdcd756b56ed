"""Where the loop starts. The loop climbs to the nearest peak; this makes sure that it is the highest.

The gradient at x = 0 depends on the direction of approach, that is, on how broad a cluster is assumed. Each
head step bounds the gain of every set under one tangent plane, which rules out a better cluster over a range
of breadths. Further head steps are aimed at the breadths that are still open, until none is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Ints
from ..settings import Method
from . import likelihood
from .loop import descend
from .scan_objective import NodeCharged
from .scan_oracles import FastOracles, TextbookOracles

_WIDEN = 1.3
_MAX_PROBES = 24
_MAX_ITERATIONS = 20


@dataclass(frozen=True)
class Effort:
    margin: float
    """A breadth is left alone once no cluster of it can be better by more than this share."""
    tolerance: float
    """The loop stops when an iteration gains less than this share."""


@dataclass
class Climb:
    """One search for the strongest set under one objective."""

    oracles: FastOracles | TextbookOracles
    method: Method
    effort: Effort
    nodes: Ints = field(default_factory=lambda: np.empty(0, np.int32))
    strength: float = -np.inf
    trace: list[float] = field(default_factory=list)
    """The best strength after each head step."""
    _extreme_rate: float = 0.0
    _planes: list[tuple[float, float, float]] = field(default_factory=lambda: [(0.0, 0.0, 0.0)])

    @property
    def scan(self) -> NodeCharged:
        return self.oracles.scan

    def run(self, starts: Sequence[Ints], aim: tuple[Ints, float] | None, rival: float) -> None:
        """`aim` is an earlier cluster with its ratio then. `rival` is a strength reached under another
        objective, which it is no use to fall short of."""
        scan = self.scan
        alone, self._extreme_rate = likelihood.best_alone(
            scan.model, scan.observed, scan.expected, scan.charges_alone()
        )
        if alone < 0:
            return
        for nodes in (np.array([alone], np.int32), *starts):
            self._consider(nodes)
        masses, sizes = likelihood.breadths(scan.expected, scan.limit)
        if aim is not None:
            mass = min(max(_WIDEN * scan.sums(aim[0])[1], masses[0]), masses[-1])
            self._probe(likelihood.observed_for(scan.model, aim[1], mass, self._extreme_rate), mass, -np.inf)
        self._explore(masses, scan.typical_penalties(sizes), rival)
        if self.strength > rival - self.effort.margin * abs(rival):
            self._descend()

    def _consider(self, nodes: Ints) -> None:
        strength = self.scan.strength(nodes)
        if strength > self.strength:
            self.nodes, self.strength = nodes, strength

    def _explore(self, masses: Floats, penalties: Floats, rival: float) -> None:
        for _ in range(_MAX_PROBES):
            level = max(self.strength, rival)
            level += self.effort.margin * abs(level)
            planes = np.array(self._planes)
            c, b, place = likelihood.next_aim(self.scan.model, level, masses, penalties, self._extreme_rate, planes)
            if place < 0:
                return
            masses[place] = 0
            self._probe(c, b, penalties[place])

    def _probe(self, c: float, b: float, penalty: float) -> None:
        """A head step under the tangent at (c, b), unless even all gaining nodes together fall short."""
        scan = self.scan
        by_c, by_b = likelihood.slopes(scan.model, c, b)
        gains = scan.gains(c, b)
        most = likelihood.positive_sum(gains)
        if penalty == -np.inf or most > by_c * c + by_b * b - penalty:
            nodes = self.oracles.propose(gains)
            self._consider(nodes)
            self.trace.append(self.strength)
            most = float(gains[nodes].sum()) - (0 if scan.bridges else scan.penalty(nodes))
        self._planes.append((by_c, by_b, most))

    def _descend(self) -> None:
        solution = descend(
            self.scan,
            self.oracles,
            self.method,
            self.scan.indicator(self.nodes),
            self.nodes,
            max_iterations=_MAX_ITERATIONS,
            tolerance=self.effort.tolerance,
        )
        self.nodes, self.strength = solution.support, -solution.value
        self.trace += [-value for value in solution.trace]
