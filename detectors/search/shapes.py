"""What a compact cluster pays for its shape, in units of log-likelihood.

Noise can choose among many shapes, so a set pays about the logarithm of the number of sets like it. It is
described in the cheaper of two ways: as a ball, or node by node. One node alone pays nothing. With these
prices the strongest cluster of noise is about as strong, less log n, on any graph.
"""

import math

import numpy as np

from ..arrays import Bools, Floats
from ..graph import Graph
from ..solver.compiled import kernel

BALL_FEE = 1.0
"""For a ball of any size: a centre has few balls that differ much."""

TREE_FEE = 0.3
"""For any other set, beside its nodes' prices. It shares the false alarms between such sets and balls."""

_REBATE = 0.35
"""Brings the price to just above the level at which noise strings itself into large clusters."""

_PLANE, _MOST_EXPANSION = 2.0, 2.0
"""On a map, twice as many nodes are two steps away as one. Faster growth is charged again, up to twofold."""

_HUB = 3.0
"""A node with more than this many times the median degree pays for the choices that it opens."""

_SAMPLE = 200
"""How many nodes stand for the graph."""


def node_prices(graph: Graph) -> Floats:
    """The logarithm of the choices that a path has at each step, and more at a hub."""
    near, far = _neighbourhoods(graph)
    choices = (1 + far) * min(max(far / near / _PLANE, 1.0), _MOST_EXPANSION)
    hubs: Floats = np.log(np.maximum(graph.degrees / (_HUB * max(np.median(graph.degrees), 1.0)), 1.0))
    return math.log(choices) / 2 - _REBATE + hubs


@kernel
def charged(prices: Floats, expected: Floats) -> tuple[Floats, Bools, float]:
    """What each node pays under some evidence, that all are allowed, and what they pay on average.

    Where a few nodes carry most of the weight, noise has less choice, and prices fall.
    """
    count, roots, total = 0, 0.0, 0.0
    for mass in expected:
        count, roots, total = count + (mass > 0), roots + math.sqrt(max(mass, 0.0)), total + mass
    charges = prices * (roots / math.sqrt(count * total) if count else 1.0)
    return charges, np.ones(len(prices), np.bool_), float(charges.mean())


def _neighbourhoods(graph: Graph) -> tuple[float, float]:
    """How many nodes are one step and two steps away, on average; at least the 2 of a line."""
    counts = []
    for node in np.linspace(0, len(graph) - 1, min(len(graph), _SAMPLE)).astype(int).tolist():
        near = graph.neighbours(node)
        reached = np.concatenate([[node], near, *map(graph.neighbours, near[:_SAMPLE].tolist())])
        counts.append((len(near), len(np.unique(reached)) - len(near) - 1))
    near_mean, far_mean = np.maximum(np.mean(counts, axis=0), 2.0).tolist()
    return near_mean, far_mean
