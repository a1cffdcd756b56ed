"""Matches ids to the graph's, and finds the column that holds them."""

from collections.abc import Callable, Sequence
from itertools import repeat

import numpy as np

from hotgraph.detectors.graph import Graph

from ..graphs.id_matching import as_seen, likeness
from ..graphs.node_table import NODE_NAMES
from ..options import ReadOptions
from ..tables.blocks import Block, Longs, are_numbers, counts_rows, plain_key


class NodeIds:
    def __init__(self, graph: Graph, options: ReadOptions) -> None:
        self.graph, self._options = graph, options
        self._indexes: dict[Callable[[str], str], dict[str, int]] = {}

    def positions(self, ids: Sequence[str]) -> Longs:
        """In the graph; -1 for an id that is not there."""
        positions = np.fromiter(map(self.graph.index.get, ids, repeat(-1)), np.int64, len(ids))
        for spelling in (as_seen, likeness)[: 1 + self._options.loose_ids]:
            for i in np.flatnonzero(positions < 0).tolist():
                positions[i] = self._index(spelling).get(spelling(ids[i]), -1)
        return positions

    def _index(self, spelling: Callable[[str], str]) -> dict[str, int]:
        """-1 where several nodes are alike."""
        if spelling not in self._indexes:
            index = self._indexes[spelling] = {}
            for i, key in enumerate(map(spelling, self.graph.ids)):
                index[key] = -1 if key in index else i
        return self._indexes[spelling]

    def fit(self, cells: Sequence[str]) -> int:
        """How many nodes the cells name; 0 if most name none."""
        ids = set(cells) - {""}
        known = int(np.count_nonzero(self.positions(list(ids)) >= 0))
        return known if 2 * known >= len(ids) or 2 * known > len(self.graph) else 0

    def column(self, block: Block, candidates: Sequence[int]) -> int | None:
        """The one with a usual name, unless another's cells fit the graph as well or better."""
        header = block.header
        node = header.find(NODE_NAMES, "node_column", self._options.node_column)
        if self._options.node_column or not set(candidates) - {node}:
            return node
        own = [] if node is None else block.sample(node)
        fit, key = self.fit(own), None if node is None else plain_key(header.names[node])
        if fit and key == "node":
            return node
        # Small counts look like numbered nodes, so other names matter only if this column is no good.
        weak, named = not fit or (key == "id" and counts_rows(own)), header.among(NODE_NAMES)
        least = max(fit, min(len(self.graph), len(own)) / 2, 3) if own else 1
        rivals = [
            i
            for i in candidates[:50]
            if (weak or i in named)
            and (cells := block.sample(i)) != own
            and not counts_rows(cells)
            and (fit or i in named or not are_numbers(filter(None, cells)))
            and (len(set(cells)) < len(cells) or len(set(own)) == len(own) or weak)
            and self.fit(cells) >= least
        ]
        if len(rivals) + bool(fit) > 1:
            raise header.lacks("node ids", "node_column", [node or 0] * bool(fit) + rivals)
        return next(iter(rivals), node)
