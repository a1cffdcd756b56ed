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
    _planes: list[tuple[float, float, float]] = field(default_factory=lambda: [(0.0, 0.0, 0.0)])

    @property
    def scan(self) -> NodeCharged:
        return self.oracles.scan

    def run(self, starts: Sequence[Ints], rival: float) -> None:
        """`rival` is a strength reached under another objective, so not worth falling short of."""
        scan = self.scan
        alone, extreme_rate = likelihood.best_alone(
            scan.model, scan.observed, scan.expected, scan.charges_alone()
        )
        if alone < 0:
            return
        self._consider(np.array([alone], np.int32))
        warm = any([self._consider(start) for start in starts])
        if warm:
            self._descend()
        if self._explore(extreme_rate, rival) or not warm and self.strength > rival:
            self._descend()

    def _consider(self, nodes: Ints) -> bool:
        strength = self.scan.strength(nodes)
        if strength <= self.strength:
            return False
        self.nodes, self.strength = nodes, strength
        return True

    def _descend(self) -> None:
        scan = self.scan
        solution = descend(
            scan,
            self.oracles,
            self.method,
            scan.indicator(self.nodes),
            self.nodes,
            max_iterations=_MAX_ITERATIONS,
            tolerance=self.effort.tolerance,
        )
        self.nodes, self.strength = solution.support, -solution.value
        self.trace += [-value for value in solution.trace]
        c, b = scan.sums(self.nodes)
        by_c, by_b = likelihood.slopes(scan.model, c, b)
        self._planes.append((by_c, by_b, by_c * c + by_b * b - scan.penalty(self.nodes)))

    def _explore(self, extreme_rate: float, rival: float) -> bool:
        """Try the breadths that are still open. Returns whether the loop has more to climb."""
        scan, before = self.scan, self.strength
        masses, sizes = likelihood.breadths(scan.expected, scan.limit)
        penalties = scan.typical_penalties(sizes)
        for _ in range(_MAX_PROBES):
            level = max(self.strength, rival)
            level += self.effort.margin * abs(level)
            planes = np.array(self._planes)
            c, b, place = likelihood.next_aim(scan.model, level, masses, penalties, extreme_rate, planes)
            if place < 0:
                break
            masses[place] = 0
            by_c, by_b = likelihood.slopes(scan.model, c, b)
            gains = scan.gains(c, b)
            most = likelihood.positive_sum(gains)
            if most > by_c * c + by_b * b - penalties[place]:
                most = self._probe(gains)
            self._planes.append((by_c, by_b, most))
        return self.strength > before + self.effort.tolerance * abs(before)

    def _probe(self, gains: Floats) -> float:
        nodes = self.oracles.propose(gains)
        self._consider(nodes)
        self.trace.append(self.strength)
        return float(gains[nodes].sum()) - (0 if self.scan.bridges else self.scan.penalty(nodes))
