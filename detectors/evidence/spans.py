"""The sums over each span, changed so that each node's is as surprising as the noise allows."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..constants import Constants
from ..forecast.frame import EXPECTED, OBSERVED, VALUES
from ..forecast.poisson import counts_for, residuals_of
from ..graph import Graph
from ..settings import Settings
from ..solver.compiled import kernel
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


@cache
def ladder(shape: str, window: int) -> Ints:
    """The spans that are searched."""
    return np.array(sorted({min(round(_GROWTH[shape] ** power), window) for power in range(19)}), np.int32)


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
    observed, expected, variances, errors, information = _summed(*terms, spans, rate, noise)
    shape = observed.shape
    if rate:
        residuals = residuals_of(observed.ravel(), variances.ravel()).reshape(shape)
    else:
        deviations = np.sqrt(variances, out=variances)
        residuals = observed / (deviations + 1e-150)
    thinned, limited, outlying, suspects = _thinned(
        graph._offsets, graph._adjacent, residuals, noise, believed, constants.outlying
    )
    if not rate:
        weighed = np.multiply(thinned, deviations, out=deviations)
    elif noise[:, FREEDOM].min() < NORMAL or limited.any():
        weighed = counts_for(thinned.ravel(), variances.ravel()).reshape(shape)
    else:
        weighed = observed
    np.copyto(observed, weighed, where=limited)
    return Sums(weighed, expected, observed, residuals, thinned, errors, information, outlying, suspects)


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
    observed: Floats, expected: Floats, spans: Ints, rate: float, noise: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The two sums over the persistence; their variances; and for the noise, errors and information."""
    size = observed.shape[1]
    out, sums, done = np.zeros((5, len(spans), size)), np.zeros((2, size)), 0
    for row, span in enumerate(spans):
        for frame in range(done, min(span, len(observed))):
            for node in range(size):
                sums[0, node] += observed[frame, node]
                sums[1, node] += expected[frame, node]
        done, null = span, rate
        if rate == AGAINST_THE_REST:
            null = sums[0].sum() / max(sums[1].sum(), 1e-300)
        share = 1 / noise[row, PERSISTENCE]
        for node in range(size):
            c, b = sums[0, node], sums[1, node]
            variance = b * null if rate else b
            # Residuals keep their weight, so that their variance is what persistence raises.
            out[0, row, node], out[1, row, node], out[2, row, node] = c * share, b * share, variance * share
            if variance > 0:
                out[3, row, node] = (c - variance if rate else c) / math.sqrt(variance)
                out[4, row, node] = variance / (variance + 0.5) if rate else 1.0
    return out[0], out[1], out[2], out[3], out[4]


@kernel
def _thinned(
    offsets: Ints, adjacent: Ints, residuals: Floats, noise: Floats, believed: Bools, outlying: float
) -> tuple[Floats, Bools, Bools, Bools]:
    """Residuals with Student's tails as the normal ones that are as rare, and limited where they stand alone.

    Also returns which were limited, the nodes that are outliers over any span, and the suspects.
    """
    spans, size = residuals.shape
    thinned, limited = residuals.copy(), np.zeros((spans, size), np.bool_)
    outliers, suspects = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    for span in range(spans):
        freedom, row = noise[span, FREEDOM], thinned[span]
        for node, residual in enumerate(residuals[span]):
            outliers[node] |= abs(residual) > outlying
            if freedom < NORMAL:
                row[node] = math.copysign(math.sqrt(freedom * math.log1p(residual**2 / freedom)), residual)
        before = row.copy()
        for node, value in enumerate(before):
            if abs(value) > outlying and not believed[node]:
                sign, allowed = math.copysign(1.0, value), outlying
                for arc in range(offsets[node], offsets[node + 1]):
                    allowed = max(allowed, sign * before[adjacent[arc]])
                suspect = abs(value) > _WILD and allowed == outlying
                allowed += 1e-5 * math.atan(abs(value))  # of two that are limited, the larger wins
                limited[span, node] = suspect or abs(value) > allowed
                row[node] = 0.0 if suspect else sign * min(abs(value), allowed)
                suspects[node] |= suspect and span == 0
    return thinned, limited, outliers, suspects
