"""What the sums over each span are ordinarily like: how persistent, how heavy-tailed, how correlated."""

import math

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..constants import Constants, as_record
from ..graph import Graph
from ..solver.compiled import inline, kernel
from ..state import Memory

NOISE = "scores/noise"
_SQUARES, _WEIGHT, _PRODUCTS, _PAIRS, _ABOVE, _BELOW, _ALL, _AGE = range(8)
"""Its columns, which are fading sums. It has a row for each span."""

PERSISTENCE, FREEDOM, CORRELATION = range(3)
"""The columns of what is fitted to them."""

_CLIP, _CLIPPED_SQUARE = 1.5, 0.7785
"""Persistence is Huber's estimate of variance. The second is the mean of min(Z², 1.5²)."""

_TAIL_PRIOR = 1000.0
"""So many imagined residuals with none far out: the tails are normal until shown otherwise."""

NORMAL = 1e4
"""Degrees of freedom from which tails are normal."""


class Noise:
    def __init__(self, memory: Memory, graph: Graph, constants: Constants, spans: int, counts: bool) -> None:
        self._memory, self._graph, self._constants, self._counts = memory, graph, as_record(constants), counts
        self._sums = memory.array(NOISE, spans, 8)
        if len(self._sums) != spans:  # the window has been changed
            self._sums = self._sums[np.minimum(np.arange(spans), len(self._sums) - 1)]
        self.fitted = _fitted(self._sums, self._constants, counts)

    def learn(
        self,
        errors: Floats,
        residuals: Floats,
        information: Floats,
        spells: Floats,
        unreported: Bools | None,
        clustered: Bools | None,
    ) -> None:
        """Each has a row for each span. `errors` have a mean of zero, however skewed the values are."""
        graph, none = self._graph, np.zeros(len(spells), np.bool_)
        self._memory[NOISE] = _learned(
            self._sums,
            self._constants,
            self._counts,
            graph._offsets,
            graph._adjacent,
            graph.edges,
            errors,
            residuals,
            information,
            spells,
            none if unreported is None else unreported,
            none if clustered is None else clustered,
        )


def snapshots_measured(memory: Memory) -> int:
    return 0 if (sums := memory.get(NOISE)) is None else int(sums[0, _AGE])


def independent(spans: int) -> Floats:
    """What is fitted to independent normal noise."""
    return np.tile([1.0, NORMAL, 0.0], (spans, 1))


@inline
def _variance(sums: Floats, span: int) -> float:
    return max(float(sums[span, _SQUARES] + 1) / (sums[span, _WEIGHT] + 1), 1.0) if span else 1.0


@kernel
def _fitted(sums: Floats, constants: Constants, counts: bool) -> Floats:
    fitted = np.empty((len(sums), 3))
    for span in range(len(sums)):
        fitted[span, PERSISTENCE] = _variance(sums, span) ** (constants.count_persistence if counts else 1.0)
        # The skew of counts is known, so their heavier side is incidents. Readings may be skewed by nature.
        above, below = sums[span, _ABOVE], sums[span, _BELOW]
        share = (min(above, below) if counts else max(above, below)) / (sums[span, _ALL] + _TAIL_PRIOR)
        heavy, light = constants.count_freedom if counts else constants.least_freedom, NORMAL
        for _ in range(12):
            middle = math.sqrt(heavy * light)
            if math.erfc(math.sqrt(middle * math.log1p(constants.far**2 / middle) / 2)) / 2 > share:
                heavy = middle
            else:
                light = middle
        fitted[span, FREEDOM] = light
        between = max(sums[span, _PRODUCTS] / (sums[span, _PAIRS] + 1), 0.0)
        fitted[span, CORRELATION] = (
            constants.count_correlation * between if counts else min(between, constants.most_correlation)
        )
    return fitted


@kernel
def _learned(
    before: Floats,
    constants: Constants,
    counts: bool,
    offsets: Ints,
    adjacent: Ints,
    edges: Ints,
    errors: Floats,
    residuals: Floats,
    information: Floats,
    spells: Floats,
    unreported: Bools,
    clustered: Bools,
) -> Floats:
    sums, clipped = before.copy(), np.empty(len(spells))
    for span in range(len(errors)):
        remembered = 2 + sums[span, _AGE] / constants.youth
        for column in range(_AGE):
            memory = constants.tail_memory if column >= _ABOVE else constants.noise_memory
            sums[span, column] *= 1 - 1 / min(remembered, memory)
        sums[span, _AGE] += 1
        variance = _variance(before, span)
        reach = constants.outlying * math.sqrt(variance)
        for node, error in enumerate(errors[span]):
            weight = information[span, node] * (spells[node] <= constants.short_spell)
            clipped[node] = min(max(error, -reach), reach) * weight * (not clustered[node])
            sums[span, _SQUARES] += weight * min(error * error, _CLIP**2 * variance) / _CLIPPED_SQUARE
            sums[span, _WEIGHT] += weight
            weight *= not unreported[node]
            sums[span, _ALL] += weight
            residual = residuals[span, node]
            if abs(residual) > constants.far:
                for arc in range(offsets[node], offsets[node + 1] * (not counts)):
                    if residuals[span, adjacent[arc]] * math.copysign(1.0, residual) > constants.outlying:
                        weight = 0.0  # what shows at a neighbour too may be an incident
                sums[span, _ABOVE if residual > 0 else _BELOW] += weight
        products = pairs = 0.0
        for edge in range(len(edges)):
            one, other = clipped[edges[edge, 0]], clipped[edges[edge, 1]]
            products, pairs = products + one * other, pairs + one * one + other * other
        sums[span, _PRODUCTS] += products
        sums[span, _PAIRS] += pairs / 2
    return sums
