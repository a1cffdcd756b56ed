"""Where the search for a compact cluster starts: the best ball, earlier cluster or greedy set.

It is one compiled call, because in most snapshots it shows that nothing is worth climbing.
"""

import numpy as np

from ..arrays import Bools, Floats, Ints, Singles
from .balls import about, fill_heights, highest
from .compiled import inline, kernel
from .likelihood import Model, best_alone, best_of_rows, best_of_sets, ratio

_NEARBY = 4
"""Balls are tried about nodes near the best centre, so many for each of a scale's, until none is better."""

_SATURATED, _CORE = 15.0, 64
"""A ball of the first over the correlation has nearly all the strength of a larger one."""

_GREEDY_STARTS = 4
_PATIENCE = 8
"""A greedy set stops growing after this many nodes that have not made it stronger."""


@inline
def _greedy(
    offsets: Ints,
    adjacent: Ints,
    model: Model,
    observed: Floats,
    expected: Floats,
    charges: Floats,
    correlation: float,
    first: int,
    order: Ints,
    met: Bools,
    frontier: Ints,
    excesses: Floats,
) -> tuple[float, int]:
    """Grow a set in `order` by its most deviant neighbour. Returns its best strength, and its length then."""
    best, length, c, b, paid = -np.inf, 0, 0.0, 0.0, 0.0
    frontier[0], excesses[0], met[first], waiting, size = first, 0.0, True, 1, 0
    while waiting and size < min(len(order), length + _PATIENCE):
        top = 0
        for at in range(1, waiting):
            top = at if excesses[at] > excesses[top] else top
        node = frontier[top]
        waiting -= 1
        order[size], frontier[top], excesses[top] = node, frontier[waiting], excesses[waiting]
        c, b, paid = c + observed[node], b + expected[node], paid + charges[node]
        plain = ratio(model, c, b) / (1 + correlation * size)
        size += 1
        if plain > 0 and plain - paid > best:
            best, length = plain - paid, size
        for arc in range(offsets[node], offsets[node + 1]):
            other = adjacent[arc]
            if not met[other] and charges[other] < np.inf and waiting < len(frontier):
                excess = model[1] * (observed[other] - model[2] * expected[other])
                met[other], frontier[waiting] = True, other
                excesses[waiting] = excess / np.sqrt(expected[other]) if expected[other] > 0 else 0.0
                waiting += 1
    for at in range(waiting):
        met[frontier[at]] = False
    for at in range(size):
        met[order[at]] = False
    return best, length


@kernel
def opening(
    offsets: Ints,
    adjacent: Ints,
    edges: Ints,
    degrees: Ints,
    model: Model,
    observed: Floats,
    expected: Floats,
    correlation: float,
    allowed: Bools,
    charges: Floats,
    heights: Singles,
    are_stale: bool,
    starts: Ints,
    ends: Ints,
    limit: int,
    count: int,
    ball_fee: float,
    enough: float,
) -> tuple[float, Ints, float, Ints]:
    """The best ball and its strength; and the best other set and its strength, before any fee.

    `heights` are measured anew if they `are_stale`. A ball weaker than `enough` is not perfected.
    """
    alone, _ = best_alone(model, observed, expected, charges)
    ball = other = np.empty(0, np.int32)
    ball_strength = other_strength = -np.inf
    if alone < 0:
        return ball_strength, ball, other_strength, other
    # Correlation leaves a large ball little to gain over its core, so a first look needs only the cores.
    reach = min(limit, max(int(_SATURATED / correlation), _CORE)) if correlation > 0 and enough > 0 else limit
    heights = heights[: len(heights) - (reach < limit)]
    if are_stale:
        fill_heights(edges, degrees, model, observed, expected, allowed, heights)
    peaks = highest(heights, count)
    centres = np.empty(1 + len(peaks) + len(ends), np.int32)
    centres[0] = alone
    for at, peak in enumerate(peaks):
        centres[1 + at] = peak
    for at in range(len(ends)):
        centres[1 + len(peaks) + at] = starts[ends[at - 1] if at else 0]
    while len(centres):
        rows = about(offsets, adjacent, centres, allowed, expected, reach)
        strength, row, size = best_of_rows(model, observed, expected, rows, ball_fee, correlation)
        if strength <= ball_strength:
            break
        ball_strength, ball = strength, rows[row, :size].copy()
        if strength < enough:
            break
        centres, reach = ball[(reach == limit) : 1 + _NEARBY * count], limit

    other_strength, start, end = best_of_sets(model, observed, expected, starts, ends, charges, correlation)
    other, order, met = starts[start:end].copy(), np.empty(limit, np.int32), np.zeros(len(charges), np.bool_)
    frontier, excesses = np.empty(min(len(charges), 1024), np.int32), np.empty(min(len(charges), 1024))
    for at in range(1 + min(len(peaks), _GREEDY_STARTS)):
        first = int(peaks[at - 1]) if at else alone
        strength, size = _greedy(
            offsets,
            adjacent,
            model,
            observed,
            expected,
            charges,
            correlation,
            first,
            order,
            met,
            frontier,
            excesses,
        )
        if strength > other_strength:
            other_strength, other = strength, order[:size].copy()
    return ball_strength, ball, other_strength, other
