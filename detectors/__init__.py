"""Connected anomalies in graphs: arrays in, findings out.

The names in `__all__` are the public interface. The modules behind them are private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .detector import Detector
    from .graph import Graph
    from .settings import Settings
    from .snapshot import Cluster, Departure, Event, Result, Snapshot
    from .solver.heaviest import heaviest_subgraph
    from .solver.loop import Solution
    from .solver.optimise import LeastSquares, graph_ghtp, graph_iht
    from .solver.smooth import Cost

__all__ = [
    "Cluster",
    "Cost",
    "Departure",
    "Detector",
    "Event",
    "Graph",
    "LeastSquares",
    "Result",
    "Settings",
    "Snapshot",
    "Solution",
    "graph_ghtp",
    "graph_iht",
    "heaviest_subgraph",
]


def __getattr__(name: str) -> object:
    """Import on first use, so that the command line can read the settings without loading Numba."""
    if name in __all__:
        for module in ("settings", "graph", "snapshot", "detector", "solver.optimise", "solver.heaviest"):
            if found := getattr(import_module(f".{module}", __name__), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
