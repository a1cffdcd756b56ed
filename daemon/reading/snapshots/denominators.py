"""Expected counts from the size of each node."""

import numpy as np

from hotgraph.detectors.snapshot import Snapshot

from .source_rows import Sourced, by_measure, stacked


def shared_out(snapshot: Snapshot) -> Snapshot:
    """Expect of each node its denominator's share of the snapshot's cases."""
    if snapshot.measures:  # those that are not counts have none
        parts = by_measure(snapshot).items()
        return stacked(
            snapshot.time, {name: one if one.baseline is None else shared_out(one) for name, one in parts}
        )
    sizes = np.full(len(snapshot.values), np.nan) if snapshot.baseline is None else snapshot.baseline
    known = ~np.isnan(snapshot.values + sizes)
    values = np.where(known, snapshot.values, np.nan)
    # With no case at all, a rate of zero would make every node look unobserved.
    rate = (values[known].sum() or 0.5) / (sizes[known].sum() or 1.0)
    shared = Sourced(snapshot.time, values, sizes * rate)
    origin = getattr(snapshot, "origin", None)
    return shared.made_from(origin._replace(finish=shared_out)) if origin else shared
