"""What one search hands to the next: from snapshot to snapshot, and from view to view."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..arrays import Floats, Ints
from ..graph import Graph
from ..solver.compiled import kernel
from ..solver.pieces import all_reached
from ..solver.restarts import Start


class Starts:
    """Connected sets that did well somewhere. Each is a candidate, and its first node a centre for balls."""

    def __init__(self, graph: Graph, limit: int, warm: Floats) -> None:
        """Those of a `packed` array that are still connected, and within the limit."""
        self.nodes, self.ends = _lined_up(graph._offsets, graph._adjacent, limit, warm)
        """All the sets in a row, and where each ends."""

    def add(self, nodes: Ints) -> None:
        self.nodes, self.ends = _with_set(self.nodes, self.ends, nodes)


def packed(starts: Iterable[tuple[Ints, float]]) -> Floats:
    """As one array for the state: each one's ratio, size and nodes."""
    numbers: list[float] = []
    for nodes, ratio in starts:
        numbers += ratio, len(nodes), *nodes.tolist()
    return np.array(numbers, np.float64)


def unpacked(warm: Floats) -> Iterator[Start]:
    while len(warm):
        end = 2 + int(warm[1])
        yield Start(warm[2:end].astype(np.int32), float(warm[0]))
        warm = warm[end:]


@kernel
def _with_set(nodes: Ints, ends: Ints, new: Ints) -> tuple[Ints, Ints]:
    """Unless it is there already, or is a lone node."""
    start, known = 0, len(new) < 2
    for end in ends:
        if end - start == len(new):
            same = True
            for at, node in enumerate(new):
                same &= nodes[start + at] == node
            known |= same
        start = end
    if known:
        return nodes, ends
    return np.concatenate((nodes, new)), np.concatenate((ends, np.full(1, start + len(new), np.int32)))


@kernel
def _lined_up(offsets: Ints, adjacent: Ints, limit: int, warm: Floats) -> tuple[Ints, Ints]:
    nodes, ends, at = np.empty(0, np.int32), np.empty(0, np.int32), 0
    while at < len(warm):
        size = int(warm[at + 1])
        new = warm[at + 2 : at + 2 + size].astype(np.int32)
        if size <= limit and all_reached(offsets, adjacent, new):
            nodes, ends = _with_set(nodes, ends, new)
        at += 2 + size
    return nodes, ends
