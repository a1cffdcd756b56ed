"""What one search hands to the next: from snapshot to snapshot, and from view to view."""

from collections.abc import Iterable, Iterator
from itertools import accumulate

import numpy as np

from ..arrays import Floats, Ints
from ..solver.restarts import Start

_NONE = np.empty(0, np.int32)


class Starts:
    """Connected sets that did well somewhere. Each is a candidate, and its first node a centre for balls."""

    def __init__(self, sets: Iterable[Ints] = ()) -> None:
        self._sets = {nodes.tobytes(): nodes for nodes in sets if len(nodes) > 1}
        self._line_up()

    def add(self, nodes: Ints) -> None:
        if len(nodes) > 1 and nodes.tobytes() not in self._sets:
            self._sets[nodes.tobytes()] = nodes
            self._line_up()

    def _line_up(self) -> None:
        self.nodes: Ints = np.concatenate([_NONE, *self._sets.values()])
        self.ends: Ints = np.array([*accumulate(map(len, self._sets.values()))], np.int32)
        """All the sets in a row, and where each ends."""


def packed(starts: Iterable[Start]) -> Floats:
    """As one array for the state: each one's ratio, size and nodes."""
    return np.concatenate(
        [[], *(part for one in starts for part in ([one.ratio, len(one.nodes)], one.nodes))]
    )


def unpacked(warm: Floats) -> Iterator[Start]:
    while len(warm):
        end = 2 + int(warm[1])
        yield Start(warm[2:end].astype(np.int32), float(warm[0]))
        warm = warm[end:]
