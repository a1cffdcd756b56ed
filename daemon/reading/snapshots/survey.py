"""How a graph and some data were understood, and how they fit each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common.wording import amount, examples
from ..graphs.network import Network
from .series import Series


@dataclass(frozen=True)
class Survey:
    nodes: int
    edges: int
    components: int
    """0 if they were not counted."""
    largest: int
    """The nodes in the largest component."""
    islands: Sequence[str]
    unmatched: Sequence[str]
    """Ids in the data that are not in the graph."""
    unread: Sequence[str]
    """Ids in the graph that are not in the data."""
    graph_files: Sequence[str]
    data_files: Sequence[str]

    def lines(self) -> list[str]:
        size = f"{amount(self.nodes, 'node')}, {amount(self.edges, 'edge')}"
        if self.components:
            size += f", {amount(self.components, 'component')}"
        if self.components > 1:
            size += f" (the largest has {amount(self.largest, 'node')})"
        lists = (
            (self.islands, "island", "with no edge"),
            (self.unmatched, "unmatched id", "in the data but not the graph"),
            (self.unread, "node", "with no data"),
        )
        return [
            *self.graph_files,
            size,
            *self.data_files,
            *(f"{amount(len(ids), noun)} {how}: {examples(ids)}" for ids, noun, how in lists if ids),
        ]


def survey(network: Network, series: Series | None = None, *, components: bool = True) -> Survey:
    """To count components loads SciPy, which takes as long as a short scan."""
    graph = network.graph
    sizes = np.bincount(graph.components() if components else np.empty(0, np.int64))
    islands = [graph.ids[i] for i in np.flatnonzero(graph.degrees == 0)]
    unmatched, unread = ([], []) if series is None else (series.unmatched, series.unread)
    data = [] if series is None else [*(f"data: {line}" for line in series.understood), series.span]
    if series is not None and series.measures:
        data.append(f"{amount(len(series.measures), 'measure')}: {examples(series.measures, 12)}")
    size = len(graph), len(graph.edges), len(sizes), int(sizes.max(initial=0))
    return Survey(*size, islands, unmatched, unread, network.understood, data)
