"""Round regions: the nodes nearest to a centre. They are candidates of their own, and starts for the loop."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats, Ints, Singles
from .compiled import inline, kernel
from .likelihood import Model

_Pairs = NDArray[np.complex64]
"""Each node's excess and mass, as one number so that one instruction adds both."""

BLURS = np.array([0, 1, 3, 6, 12])
"""Centres are chosen after so many rounds of averaging, to suit balls of every size."""

_LANES = 4

_SORTED = 16
"""Only so many neighbours are put in order, or a hub would be slow."""

_LARGEST = 1e30
"""The averages are in single precision, for speed."""


@kernel
def _blur(edges: Ints, shares: Singles, now: _Pairs, then: _Pairs) -> None:
    """Edge by edge, since a loop over a node's few neighbours is mispredicted at every end."""
    for node in range(len(now)):
        then[node] = now[node]
    # A node's edges lie in a row, and each addition would wait for the last. So lanes take turns.
    stride = (len(edges) + _LANES - 1) // _LANES
    for first in range(stride):
        for lane in range(_LANES):
            # Unsigned, or Numba would test every index for being negative.
            edge = np.uint32(first + lane * stride)
            if edge < len(edges):
                one, other = np.uint32(edges[edge, 0]), np.uint32(edges[edge, 1])
                then[one], then[other] = then[one] + now[other], then[other] + now[one]
    for node, share in enumerate(shares):
        then[node] = complex(then[node].real * share, then[node].imag * share)


@inline
def _is_among(node: int, nodes: Ints, end: int) -> bool:
    found = False
    for at in range(end):
        found |= nodes[at] == node
    return found


@kernel
def fill_heights(
    edges: Ints,
    degrees: Ints,
    model: Model,
    observed: Floats,
    expected: Floats,
    allowed: Bools,
    heights: Singles,
) -> None:
    """A row for each scale: how far the excess about each node stands out. It is 0 or less if none does."""
    size, (_, sign, rate, _, _) = len(observed), model
    now, then = np.empty(size, np.complex64), np.empty(size, np.complex64)
    shares = np.empty(size, np.float32)
    for node in range(size):
        shares[node] = allowed[node] / (1 + degrees[node])
        excess = sign * (observed[node] - rate * expected[node])
        excess, mass = min(max(excess, -_LARGEST), _LARGEST), min(expected[node], _LARGEST)
        now[node] = complex(excess * allowed[node], mass * allowed[node])
    for scale in range(len(heights)):
        for _ in range(BLURS[scale] - BLURS[max(scale - 1, 0)]):
            _blur(edges, shares, now, then)
            now, then = then, now
        for node in range(size):
            square, mass = np.float64(now[node].real) * abs(now[node].real), np.float64(now[node].imag)
            heights[scale, node] = square / mass if mass > 0 else 0.0


@inline
def highest(heights: Singles, count: int) -> Ints:
    """At each scale, the `count` highest nodes that no earlier scale has."""
    chosen, tops, end = np.empty(len(heights) * count, np.int32), np.empty(count, np.float32), 0
    for scale in range(len(heights)):
        found, lowest = 0, np.float32(0)
        for node in range(heights.shape[1]):
            height = heights[scale, node]
            if height <= lowest or _is_among(node, chosen, end):
                continue
            found = min(found + 1, count)
            at = found - 1
            while at and tops[at - 1] < height:
                tops[at], chosen[end + at] = tops[at - 1], chosen[end + at - 1]
                at -= 1
            tops[at], chosen[end + at] = height, node
            lowest = tops[count - 1] if found == count else np.float32(0)
        end += found
    return chosen[:end]


@kernel
def about(offsets: Ints, adjacent: Ints, centres: Ints, allowed: Bools, masses: Floats, limit: int) -> Ints:
    """A row for each centre: the allowed nodes in breadth-first order, and -1 where they run out.

    A centre that is barred, or repeated, has an empty row.

    Of a node's new neighbours the heavier come first, since they say more about a region that holds them.
    """
    rows, free = np.full((len(centres), limit + 1), -1, np.int32), allowed.copy()
    for row, centre in enumerate(centres):
        if not allowed[centre] or _is_among(centre, centres, row):
            continue
        order, at, end = rows[row], 0, 1
        order[0], free[centre] = centre, False
        while at < end < limit:
            node, first = order[at], end
            at += 1
            for arc in range(np.uint32(offsets[node]), np.uint32(offsets[node + 1])):
                # Written in any case and kept only if new: a branch here would be mispredicted half the time.
                other = np.uint32(adjacent[arc])
                new = free[other] & (end < limit)
                order[np.uint32(end)], free[other] = other, free[other] & ~new
                end += new
            for i in range(first + 1, min(end, first + _SORTED)):
                while i > first and masses[order[i]] > masses[order[i - 1]]:
                    order[i - 1], order[i], i = order[i], order[i - 1], i - 1
        order[end] = -1
        for i in range(end):
            free[order[i]] = True
    return rows
