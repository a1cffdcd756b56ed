"""A snapshot set against its expected values, and the ways to put both on one scale."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal, Self

import numpy as np

from .arrays import Bools, Floats
from .graph import Graph

Family = Literal["normal", "uniform", "poisson", "binary"]
"""How `Frame.observed` is distributed when nothing is happening."""

TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Frame:
    """All arrays are finite and hold one number per node."""

    family: Family
    observed: Floats
    """A standardised value, a p-value, a count, or 0 or 1, by family."""
    weight: Floats
    """The expected count for poisson and 1 for the others; 0 where the node gives no evidence."""
    dispersion: Floats
    """For poisson: the variance over the mean."""
    values: Floats
    expected: Floats
    """These two are in the user's units, for reports."""

    @classmethod
    def of(
        cls,
        family: Family,
        values: Floats,
        expected: Floats,
        seen: Bools,
        observed: Floats | None = None,
        dispersion: Floats | float = 1.0,
    ) -> Self:
        """Blank out the nodes that were not `seen`. What is observed is the values, unless given."""
        values, expected = np.where(seen, values, 0.0), np.where(seen, expected, 0.0)
        observed = values if observed is None else np.where(seen, observed, 0.0)
        weight = expected if family == "poisson" else seen.astype(np.float64)
        return cls(family, observed, weight, np.where(seen, dispersion, 0.0), values, expected)

    @cached_property
    def probit(self) -> Floats:
        """For uniform: the p-values as standard normal values."""
        return p_to_normal(self.observed)

    def to_array(self) -> Floats:
        return np.stack([self.observed, self.weight, self.dispersion, self.values, self.expected])


def count_to_normal(counts: Floats, means: Floats) -> Floats:
    """Anscombe's residual: nearly standard normal even for small means, and easy to invert."""
    root = np.cbrt(np.maximum(means, TINY))
    return np.where(means > 0, 1.5 * (np.cbrt(counts) ** 2 - root**2) / np.sqrt(root), 0.0)


def normal_to_count(normal: Floats, means: Floats) -> Floats:
    root = np.cbrt(means)
    power: Floats = np.maximum(root**2 + normal * np.sqrt(root) / 1.5, 0.0)
    return power * np.sqrt(power)


@cache
def _normal_table() -> tuple[Floats, Floats]:
    normal = np.linspace(8, -4, 241)
    return np.log([math.erfc(z / math.sqrt(2)) / 2 for z in normal]), normal


def p_to_normal(p_values: Floats) -> Floats:
    """The standard normal value exceeded with each probability, from -4 to 8. SciPy is too slow to import."""
    return np.interp(np.log(np.maximum(p_values, TINY)), *_normal_table())


def capped(graph: Graph, normal: Floats, alone: float, together: float) -> Floats:
    """Limit standard values to ±`alone`; or up to ±`together`, as far as a neighbour goes the same way."""
    result: Floats = np.clip(normal, -alone, alone)
    beyond = result != normal
    if np.count_nonzero(beyond) > 1:
        pairs = graph.edges[beyond[graph.edges[:, 0]]]
        first, second = pairs[beyond[pairs[:, 1]]].T
        agreed = np.minimum(np.abs(normal[first]), np.abs(normal[second]))
        agreed = np.minimum(agreed, together) * (result[first] == result[second])
        size = np.abs(result)
        np.maximum.at(size, first, agreed)
        np.maximum.at(size, second, agreed)
        result = np.copysign(size, normal)
    return result
