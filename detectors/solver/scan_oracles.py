"""Head and tail oracles for scan objectives, where a node of negative gain is a real cost."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from . import fast, textbook
from .scan_objective import NodeCharged


@dataclass(frozen=True)
class FastOracles:
    scan: NodeCharged

    def head(self, direction: Floats) -> Ints:
        return self.scan.connected(direction)

    def tail(self, b: Floats, psi: Ints, omega: Ints) -> Ints:
        """The best of: a piece of `b` as it stands, the head's set, and `psi` bridged afresh."""
        scan = self.scan
        best = max(scan.piece(b), omega, key=scan.strength)
        if scan.bridges and scan.thorough:
            best = max(
                best, scan.connected(fast.within(scan.gains(*scan.sums(best)), psi)), key=scan.strength
            )
        return best

    def propose(self, direction: Floats) -> Ints:
        return self.head(direction)


@dataclass(frozen=True)
class TextbookOracles:
    """The paper's oracles return up to 2k and 5k nodes, so what they choose is pruned to the limit."""

    scan: NodeCharged

    def head(self, direction: Floats) -> Ints:
        return textbook.head(self.scan.graph, np.maximum(direction, 0), self.scan.limit)

    def tail(self, b: Floats, psi: Ints, omega: Ints) -> Ints:
        scan = self.scan
        nodes = textbook.tail(scan.graph, b, scan.limit)
        pruned = scan.connected(fast.within(scan.descent(b), nodes))
        return max(
            pruned, scan.connected(fast.within(scan.gains(*scan.sums(pruned)), nodes)), key=scan.strength
        )

    def propose(self, direction: Floats) -> Ints:
        return self.scan.connected(fast.within(direction, self.head(direction)))
