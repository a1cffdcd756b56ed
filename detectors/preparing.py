"""Getting the compiled kernels ready."""

from collections.abc import Callable
from datetime import UTC, datetime

import numpy as np

from .detector import Detector
from .forecast.frame import p_to_normal
from .graph import Graph
from .search import Search, warm_start
from .settings import Settings
from .snapshot import Snapshot
from .solver import compiled
from .solver.balls import fill_heights
from .solver.neighbourhood import Neighbourhood
from .solver.statistics import Evidence


def prepare(before_compiling: Callable[[], None] = lambda: None) -> None:
    """Load every kernel now, or compile it, so that no snapshot waits for that."""
    size = 1000
    path = Graph([str(node) for node in range(size)], [(node - 1, node) for node in range(1, size)])
    # Raised throughout but for a few gaps, and far beyond the limit: that takes every branch.
    values = 3 + np.sin(np.arange(size) ** 2) - 9.0 * (np.arange(size) % 200 == 0)
    views = [Evidence("ems", values, np.ones(size))]
    snapshots = [
        Snapshot(datetime(2001, 1, 1, hour, tzinfo=UTC), np.roll(values, hour) ** 2) for hour in range(4)
    ]
    with compiled.announcing(before_compiling):
        for kind in ("count", "reading", "zscore"):
            list(Detector(path, Settings.model_validate({"kind": kind, "every": "1h"})).run(snapshots))
        both = Snapshot(snapshots[0].time, np.stack([values, values]), measures=("one", "other"))
        list(Detector(path, Settings(kind="zscore")).run([both]))
        p_to_normal(np.ones(1))
        # Only a large graph needs these.
        edges = Neighbourhood.of(path, np.zeros(1, np.int32), size, size).edges
        heights = np.empty((1, size), np.float32)
        fill_heights(edges, path.degrees, views[0].model, values, np.ones(size), values > 0, heights)
        for search in (Search(path, shape="free", max_size=30), Search(path, max_size=40)):
            next(search.clusters(views, warm=warm_start([next(search.clusters(views))])))
