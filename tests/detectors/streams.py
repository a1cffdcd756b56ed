"""Helpers for running small simulated streams through a detector."""

import numpy as np

from benchmarks.planting import grid
from hotgraph.detectors.detector import Detector
from hotgraph.detectors.state import apply

GRID = grid(8)
BLOCK = [9, 10, 11, 17, 18, 19, 25, 26, 27]
CORNER = [45, 46, 47, 53, 54, 55, 61, 62, 63]


def make(maker, length, seed=0, **settings):
    return maker(GRID, length, np.random.default_rng(seed)).using(**settings)


def run(stream):
    return list(Detector(stream.graph, stream.settings, population=stream.population).run(stream.snapshots()))


def advance(detector, state, snapshots):
    """Reconcile and step a state in place."""
    apply(state, detector.reconcile(state))
    results = []
    for snapshot in snapshots:
        result, changes = detector.step(state, snapshot)
        apply(state, changes)
        results.append(result)
    return results


def hit(result, nodes=BLOCK):
    """The alerting cluster that holds most of these nodes, if any."""
    wanted = {str(node) for node in nodes}
    hits = (one for one in result.clusters if one.alert and 2 * len(wanted & set(one.nodes)) > len(wanted))
    return next(hits, None)


def alerts(results):
    return sum(any(cluster.alert for cluster in result.clusters) for result in results)
