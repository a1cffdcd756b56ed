"""Places each row at a node, and accounts for those that it cannot place. No position outlives its block."""

from collections import Counter
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from hotgraph.detectors.arrays import Bools

from ...common.wording import amount
from ..advice import Fault, Remedy, each, warn
from ..graphs.network import Network
from ..lengths import length_text
from ..options import ReadOptions
from ..tables.blocks import Block, Header, Longs
from .columns import Position, coordinates, has_text

if TYPE_CHECKING:
    from .node_finder import NodeFinder

NO_POSITION, AT_ZERO = "with no position", "at 0, 0, which stands for an unknown position"
_SWAPPED = "that would be on the map with the two coordinates swapped"
_SIGN = "that would be on the map with the sign of the longitude changed"
_UNREADABLE = "whose coordinates are not decimal numbers"
_PROJECTED = "with projected coordinates, such as metres, where the map has degrees"
_DEGREES = "with degrees, where the map has projected coordinates"
_finders: "WeakKeyDictionary[Network, NodeFinder]" = WeakKeyDictionary()


class Tally:
    """The rows that were left out, by cause."""

    def __init__(self) -> None:
        self.rows = 0
        self.counts: Counter[str] = Counter()
        self._firsts: dict[str, str] = {}

    def add(self, block: Block, cause: str, rows: Bools) -> None:
        if rows.any():
            self.counts[cause] += int(rows.sum())
            self._firsts.setdefault(cause, f"{block.header.unit} {block.lines[rows.argmax()]}")

    def told(self, cause: str) -> str:
        return (
            f"{self.counts[cause]:,} of {amount(self.rows, 'row')} {cause} (first in {self._firsts[cause]})"
        )

    def warn(self, source: str) -> None:
        for cause in self.counts:
            warn(f"{source}: skipped {self.told(cause)}")


def swapped(header: Header, position: Position) -> Remedy:
    x, y = header.names[position.x], header.names[position.y]
    return Remedy(
        {"lat_column": x, "lon_column": y} if position.geographic else {"x_column": y, "y_column": x}
    )


class Placer:
    def __init__(self, network: Network, options: ReadOptions) -> None:
        self._network, self._reach, self._tally = network, options.place_within, Tally()
        self._swap: list[Remedy] = []

    def _finder(self, header: Header) -> "NodeFinder":
        from .node_finder import NodeFinder  # shapely is slow to load

        if self._network.coordinates is None:
            raise header.fault(
                "gives positions in place of nodes, but the graph has no coordinates; use a map as the "
                "graph, or give the nodes' coordinates in a node table. `hotgraph grid` makes a map"
            )
        if self._network not in _finders:
            _finders[self._network] = NodeFinder(self._network)
        finder = _finders[self._network]
        if not (finder.has_areas or self._reach):
            lengths = [length_text(finder.spacing * times) for times in (1, 5)]
            cause = "gives positions, and the nodes have no areas, so each row goes to the nearest node"
            raise header.fault(cause, *each("place_within", lengths, "to say how far that may be"))
        return finder

    def nodes(self, block: Block, position: Position) -> Longs:
        """-1 for a row that has none."""
        finder, (x, y) = self._finder(block.header), coordinates(block, position)
        at_zero = (x == 0) & (y == 0) & (finder.geographic or position.geographic)
        nodes = finder.nodes(np.where(at_zero, np.nan, x), y, self._reach)
        self._tally.rows += len(block)
        self._swap = [swapped(block.header, position)]
        left, turned = nodes < 0, np.zeros(len(block), np.bool_)
        if left.any():
            turned[left] = finder.nodes(y[left], x[left], self._reach) >= 0
            mirrored = np.zeros(len(block), np.bool_)
            mirrored[left] = finder.geographic and finder.nodes(-x[left], y[left], self._reach) >= 0
            beyond = np.maximum(np.abs(x), np.abs(y)) > 360
            causes = {
                _UNREADABLE: np.isnan(x) & has_text(block, position),
                NO_POSITION: np.isnan(x) | (x == y) & (x <= -999),
                AT_ZERO: (x == 0) & (y == 0),
                _SWAPPED: turned,
                _SIGN: mirrored,
                _PROJECTED: beyond & finder.geographic,
                _DEGREES: ~beyond & (position.geographic and not finder.geographic),
                f"over {self._reach:,g} m from every node" if self._reach else "off the map": left,
            }
            for cause, rows in causes.items():
                self._tally.add(block, cause, rows & left)
                left = left & ~rows
        return nodes

    def report(self, source: str) -> None:
        """Refuses where most rows show that the columns are not what they were taken for."""
        tally = self._tally
        positioned = tally.rows - tally.counts[NO_POSITION] - tally.counts[AT_ZERO]
        if 2 * tally.counts[_SWAPPED] > positioned:
            raise Fault(f"{source}: its coordinates look swapped: it has {tally.told(_SWAPPED)}", *self._swap)
        for cause in (_PROJECTED, _DEGREES, _UNREADABLE, _SIGN):
            # A few rows just across the prime meridian may be mirrored by chance.
            if 2 * tally.counts[cause] > positioned and (
                cause != _SIGN or tally.counts[cause] == positioned > 1
            ):
                raise Fault(f"{source}: has {tally.told(cause)}; write them as the map's are written")
        tally.warn(source)
