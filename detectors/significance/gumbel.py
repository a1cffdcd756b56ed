"""The law of the strongest cluster of noise."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..state import Memory

NO_CLUSTER = -1e9
"""The strength of a snapshot in which nothing deviated."""

STRENGTHS = "scores/strengths"
_KEPT = 512


class Null(Protocol):
    """How strong the strongest cluster of an ordinary snapshot is."""

    def p_value(self, strength: float) -> float: ...

    def threshold(self, rate: float) -> float: ...


class Gumbel(NamedTuple):
    mode: float
    scale: float = 1.0

    def p_value(self, strength: float) -> float:
        return max(-math.expm1(-math.exp(min((self.mode - strength) / self.scale, 50))), 1e-300)

    def threshold(self, rate: float) -> float:
        return self.mode - self.scale * math.log(-math.log1p(-rate))


def of_compact(candidates: int) -> Gumbel:
    """Each node under each span is a candidate, and the shapes' prices make the law the same on any graph.

    Candidates overlap, so this is a bound. The slack covers the errors of the fitted baseline and noise.
    """
    return Gumbel(math.log(max(candidates, 1)))


def of_free(memory: Memory) -> Gumbel:
    """Without prices the law must be measured. Incidents hardly reach the lower half of past strengths."""
    strengths = memory.array(STRENGTHS, 0)
    if not len(found := np.sort(strengths[strengths > NO_CLUSTER])):
        return Gumbel(0.0)
    (low, at_low), (middle, at_middle) = (
        (float(found[int(share * len(found))]), -math.log(-math.log(share))) for share in (0.1, 0.5)
    )
    scale = max((middle - low) / (at_middle - at_low), 1.0)
    return Gumbel(middle - scale * at_middle, scale)


def record(memory: Memory, strength: float) -> None:
    memory[STRENGTHS] = np.append(memory.array(STRENGTHS, 0)[1 - _KEPT :], strength)
