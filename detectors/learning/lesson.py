"""What the ways of learning expected values have in common."""

from collections.abc import Callable
from dataclasses import dataclass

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
        """How many snapshots of errors to remember. Few at first, so that early, poor forecasts are forgotten."""
        return min(2 + max(self.age - self.cycle, 0) / 3, longest)
