"""What the ways of learning expected values have in common."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..graph import Graph
from ..state import Memory
from .calendar import Place

LEARNED_ALONE = 4.0
"""A value is learned as at most this many deviations out, unless a neighbour goes as far."""

Learn = Callable[[Bools], None]
"""Takes in a snapshot once it has been scored, given the nodes that are then in an event."""


@dataclass(frozen=True, eq=False)
class Lesson:
    """A snapshot, ready to be scored and then learned from."""

    memory: Memory
    graph: Graph
    values: Floats
    """0 where not `seen`."""
    seen: Bools
    held: Bools
    """The nodes that were in an event before this snapshot."""
    places: list[Place]
    age: int
    """How many snapshots were learned before."""
    cycle: int

    @property
    def settled(self) -> bool:
        return self.age >= self.cycle

    def span(self, longest: float) -> float:
        """How many snapshots of errors to remember. Few at first, to forget the early, poor forecasts."""
        return min(2 + max(self.age - self.cycle, 0) / 3, longest)


def median(values: Floats) -> float:
    """0 for no values, and several times faster than NumPy's on short arrays."""
    if len(values) == 0:
        return 0.0
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2
