"""A snapshot set against its baseline."""

import math
from collections.abc import Callable
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..solver.compiled import kernel
from ..state import Memory

Family = Literal["normal", "uniform", "poisson", "binary"]
"""How the values are distributed when nothing is happening."""

TINY = 1e-30

OBSERVED, WEIGHT, VALUES, EXPECTED = range(4)
"""The rows of a frame's table. All are finite, and 0 for a node that gives no evidence.

| family | observed | weight |
|---|---|---|
| normal, uniform | the residual | 1 |
| poisson | the Poisson count that would be as surprising as the count | its mean |
| binary | 0 or 1 | 1 |

The values and expected values are in the user's units.
"""


class Input(NamedTuple):
    """What a baseline is given."""

    memory: Memory
    values: Floats
    """0 where not `seen`."""
    seen: Bools
    calm: Bools
    """The nodes that stand for the network: those that are known and in no spell."""
    ages: Floats
    """How many snapshots each node has learned from."""
    age: int
    """And the stream."""


class Learning(NamedTuple):
    """What each node may learn from a snapshot that has been scanned."""

    level: Floats
    """The gain of its level; 0 for a node that is missing or in a spell."""
    scale: Floats
    season: Floats
    """The share of the stream's past that it has seen; 0 if its season must not learn."""
    clip: Floats
    """How large a residual may be. It is infinite while too little is known to tell."""


class Frame(NamedTuple):
    family: Family
    table: Floats
    residuals: Floats
    """Standard normal when nothing is happening."""
    spread: Floats
    """The standard deviation of ordinary values, in the user's units."""
    learn: Callable[[Learning], None] = lambda learning: None
    network_shift: float = 0.0
    unreported: Bools | None = None
    """The counts that seem to have been skipped."""


def nearer(frame: Frame, other: Frame) -> Frame:
    """Each node against the nearer of two baselines, and as expected between them. Only the first learns."""
    closer, between = np.abs(other.residuals) < np.abs(frame.residuals), frame.residuals * other.residuals < 0
    table = np.where(closer, other.table, frame.table)
    table[OBSERVED, between] = table[WEIGHT, between] * (frame.family == "poisson")
    table[EXPECTED, between] = table[VALUES, between]
    return frame._replace(
        table=table,
        residuals=np.where(closer, other.residuals, frame.residuals) * ~between,
        spread=np.where(closer, other.spread, frame.spread),
        network_shift=min(frame.network_shift, other.network_shift, key=abs),
    )


def table_of(
    observed: Floats, weight: Floats | float, values: Floats, expected: Floats, seen: Bools
) -> Floats:
    table = np.empty((4, len(seen)))
    table[OBSERVED], table[WEIGHT], table[VALUES], table[EXPECTED] = observed, weight, values, expected
    table *= seen
    return table


@kernel
def median(values: Floats) -> float:
    """0 for no values."""
    return float(np.median(values)) if len(values) else 0.0


_STEPS, _DEEPEST = 4096, 8.5
"""Normal values are looked up by √(-2 log p), in which they are nearly straight, up to this."""


@cache
def _normal_table() -> Floats:
    """SciPy is too slow to import."""
    normal = np.linspace(-4, 8, 1201)
    depths = np.sqrt(-2 * np.log([math.erfc(z / math.sqrt(2)) / 2 for z in normal]))
    return np.interp(np.arange(_STEPS + 2) * _DEEPEST / _STEPS, depths, normal)


@kernel
def _looked_up(depths: Floats, table: Floats) -> Floats:
    normal = np.empty(len(depths))
    for at, depth in enumerate(depths):
        place = min(math.sqrt(max(depth, 0.0)), _DEEPEST) * _STEPS / _DEEPEST
        below = int(place)
        normal[at] = table[below] + (place - below) * (table[below + 1] - table[below])
    return normal


def p_to_normal(p_values: Floats) -> Floats:
    """The standard normal value exceeded with each probability, from -4 to 8."""
    return _looked_up(-2 * np.log(np.maximum(p_values, TINY)), _normal_table())


def standardised_p_values(p_values: Floats) -> Floats:
    """Many sources write 1 for "nothing to see", which must not count as strong evidence of calm."""
    mean, deviation = 0.0833, 0.8667  # of max(Z, -1)
    return (np.maximum(p_to_normal(p_values), -1.0) - mean) / deviation
