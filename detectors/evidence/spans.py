"""The sums over each span, changed so that each node's is as surprising as the noise allows."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..constants import Constants
from ..forecast.frame import EXPECTED, OBSERVED, VALUES
from ..forecast.poisson import count_for, residual_of
from ..graph import Graph
from ..settings import Settings
from ..solver.compiled import inline, kernel
from ..threads import over_nodes
from .noise import FREEDOM, NORMAL, PERSISTENCE

_GROWTH = {"compact": 2.6, "free": 1.5}
"""From one searched span to the next: 1, 3, 7, 18. A cluster scores almost as well on a span near its own."""

_WILD = 5.0
"""A node this far out, with nothing to bear it out, is a suspect and does not count at all."""

_ABSURD = 1000.0
"""No lone sensor is believed at this many times its expected value."""

AGAINST_THE_REST = -1.0
"""In place of a rate: that of all nodes together."""


class Sums(NamedTuple):
    """Each but the last two has a row for each span."""

    observed: Floats
    expected: Floats
    unthinned: Floats
    """What was observed at full size, to tell whether a cluster is still going on."""
    residuals: Floats
    thinned: Floats
    errors: Floats
    information: Floats
    """What a node says about the noise, from 0 for a tiny expected count to the 1 of a normal value."""
    outlying: Bools
    suspects: Bools


_WEIGHED, _EXPECTED, _UNTHINNED, _RESIDUALS, _THINNED, _ERRORS, _INFORMATION = range(7)
"""Those rows, as the kernels have them."""


@cache
def ladder(shape: str, window: int, snapshots: int) -> Ints:
    """The spans that are searched. After a gap, the longest takes what snapshots there are."""
    spans = np.array(sorted({min(round(_GROWTH[shape] ** power), window) for power in range(19)}), np.int32)
    return spans[: spans.searchsorted(snapshots) + 1]


def credible(graph: Graph, settings: Settings, constants: Constants, table: Floats) -> Bools:
    """The nodes that count in full with no neighbour to bear them out.

    A broken sensor mostly spikes once, sticks or reads nonsense. A real incident lasts and varies.
    """
    alone = settings.max_size == 1 or len(graph.edges) == 0
    rule = settings.lone_node or ("alert" if settings.kind == "count" or alone else None)
    if rule or table.shape[1] == 1:
        return np.full(len(graph), rule == "alert")
    return _lasting(table, constants.outlying, settings.kind == "reading")


def weighed(
    graph: Graph,
    constants: Constants,
    terms: tuple[Floats, Floats],
    spans: Ints,
    rate: float,
    noise: Floats,
    believed: Bools,
) -> Sums:
    """`rate` is what is observed per unit expected when nothing is happening: 0 for residuals."""
    size = len(believed)
    sums, outlying, suspects = (
        np.empty((7, len(spans), size)),
        np.zeros(size, np.bool_),
        np.zeros(size, np.bool_),
    )
    over_nodes(_summed, size, *terms, spans, rate, noise, sums)
    arcs = graph._offsets, graph._adjacent
    over_nodes(
        _thinned, size, *arcs, rate != 0, noise, believed, constants.outlying, sums, outlying, suspects
    )
    return Sums(sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], sums[6], outlying, suspects)


def plain(terms: tuple[Floats, Floats], spans: Ints) -> tuple[Floats, Floats]:
    observed, expected = (rows.cumsum(axis=0)[np.minimum(spans, len(rows)) - 1] for rows in terms)
    return observed, expected


@kernel
def _lasting(table: Floats, outlying: float, has_size: bool) -> Bools:
    lasting = np.zeros(table.shape[2], np.bool_)
    for node in range(len(lasting)):
        now, before = table[OBSERVED, 0, node], table[OBSERVED, 1, node]
        if now * before > 0 and min(abs(now), abs(before)) > outlying:
            value = table[VALUES, 0, node]
            varies = np.float32(value) != np.float32(table[VALUES, 1, node])
            absurd = has_size and abs(value) > _ABSURD * abs(table[EXPECTED, 0, node]) and abs(now) > 30
            lasting[node] = varies and not absurd
    return lasting


@kernel
def _summed(
    first: int,
    last: int,
    observed: Floats,
    expected: Floats,
    spans: Ints,
    rate: float,
    noise: Floats,
    sums: Floats,
) -> None:
    """Fills in the `sums` that need no thinning, and puts their variances in the place of the weighed."""
    totals, done = np.zeros((2, last - first)), 0
    for row, span in enumerate(spans):
        for frame in range(done, min(span, len(observed))):
            cs, bs = observed[frame, first:last], expected[frame, first:last]
            for at in range(last - first):
                totals[0, at] += cs[at]
                totals[1, at] += bs[at]
        done, null = span, rate
        if rate == AGAINST_THE_REST:
            null = observed[:span].sum() / max(expected[:span].sum(), 1e-300)
        # Residuals keep their weight, so that their variance is what persistence raises.
        share = 1 / noise[row, PERSISTENCE]
        for node in range(first, last):
            c, b = totals[0, node - first], totals[1, node - first]
            variance = b * null if rate else b
            sums[_UNTHINNED, row, node], sums[_EXPECTED, row, node] = c * share, b * share
            sums[_WEIGHED, row, node] = variance * share
            if rate:
                sums[_RESIDUALS, row, node] = residual_of(c * share, variance * share)
            else:
                sums[_RESIDUALS, row, node] = c * share / (math.sqrt(variance * share) + 1e-150)
            sums[_ERRORS, row, node] = sums[_INFORMATION, row, node] = 0.0
            if variance > 0:
                sums[_ERRORS, row, node] = (c - variance if rate else c) / math.sqrt(variance)
                sums[_INFORMATION, row, node] = variance / (variance + 0.5) if rate else 1.0


@inline
def _as_normal(size: float, freedom: float) -> float:
    """The size of a normal value that is about as rare as this one of Student's."""
    return math.sqrt(freedom * math.log1p(size**2 / freedom)) if freedom < NORMAL else size


@kernel
def _thinned(
    first: int,
    last: int,
    offsets: Ints,
    adjacent: Ints,
    are_counts: bool,
    noise: Floats,
    believed: Bools,
    outlying: float,
    sums: Floats,
    outliers: Bools,
    suspects: Bools,
) -> None:
    """Fills in the rest: residuals with normal tails, limited where they stand alone, and their sums."""
    for span in range(sums.shape[1]):
        freedom, residuals = noise[span, FREEDOM], sums[_RESIDUALS, span]
        for node in range(first, last):
            sign, size = math.copysign(1.0, residuals[node]), _as_normal(abs(residuals[node]), freedom)
            outliers[node] |= abs(residuals[node]) > outlying
            limited = False
            if size > outlying and not believed[node]:
                beside = 0.0
                for arc in range(offsets[node], offsets[node + 1]):
                    beside = max(beside, sign * residuals[adjacent[arc]])
                allowed = max(outlying, _as_normal(beside, freedom))
                suspect = size > _WILD and allowed == outlying
                allowed += 1e-5 * math.atan(size)  # of two that are limited, the larger wins
                limited = suspect or size > allowed
                size = 0.0 if suspect else min(size, allowed)
                suspects[node] |= suspect and span == 0
            variance, weighed = sums[_WEIGHED, span, node], sums[_UNTHINNED, span, node]
            if limited or freedom < NORMAL:
                weighed = (
                    count_for(sign * size, variance) if are_counts else sign * size * math.sqrt(variance)
                )
            sums[_THINNED, span, node], sums[_WEIGHED, span, node] = sign * size, weighed
            if limited:
                sums[_UNTHINNED, span, node] = weighed
