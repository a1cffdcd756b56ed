"""How a graph and some data were understood, and how they fit each other."""

from dataclasses import dataclass

import numpy as np

from ...common.wording import amount, examples
from ..graphs.network import Network
from .series import Series


@dataclass(frozen=True)
class Survey:
    network: Network
    series: Series | None
    components: bool

    def lines(self) -> list[str]:
        graph, series = self.network.graph, self.series
        size = f"{amount(len(graph), 'node')}, {amount(len(graph.edges), 'edge')}"
        if self.components:
            sizes = np.bincount(graph.components())
            size += f", {amount(len(sizes), 'component')}"
            if len(sizes) > 1:
                size += f" (the largest has {amount(sizes.max(), 'node')})"
        lines = [*self.network.understood, size]
        lists = [([graph.ids[i] for i in np.flatnonzero(graph.degrees == 0)], "island", "with no edge")]
        if series is not None:
            lines += [*(f"data: {line}" for line in series.understood), series.span]
            if series.measures:
                lines.append(f"{amount(len(series.measures), 'measure')}: {examples(series.measures, 12)}")
            lists.append((series.unmatched, "unmatched id", "in the data but not the graph"))
            lists.append((series.unread, "node", "with no data"))
        return lines + [f"{amount(len(ids), noun)} {how}: {examples(ids)}" for ids, noun, how in lists if ids]


def survey(network: Network, series: Series | None = None, *, components: bool = True) -> Survey:
    """To count components loads SciPy, which takes as long as a short scan."""
    return Survey(network, series, components)
