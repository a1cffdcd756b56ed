"""Any differentiable cost as an objective for the loop, and the oracles that go with one."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..graph import Graph
from ..settings import OracleName
from . import textbook
from .fast import Connector, within


class Cost(Protocol):
    """A differentiable function of one number per node, to be minimised.

    A cost may also have `minimise(nodes)`, returning the best point that is zero outside `nodes`.
    Graph-GHTP then calls that in place of a numerical search.
    """

    def value(self, x: Floats) -> float: ...

    def gradient(self, x: Floats) -> Floats: ...


def checked(vector: ArrayLike, size: int, name: str) -> Floats:
    result = np.asarray(vector, np.float64)
    if result.shape != (size,) or not np.isfinite(result).all():
        raise ValueError(f"{name} must be {size} finite numbers, one per node")
    return result


@dataclass(frozen=True)
class Smooth:
    """A user's cost as an objective for the loop."""

    cost: Cost

    def value(self, x: Floats, support: Ints) -> float:
        return float(self.cost.value(x))

    def descent(self, x: Floats) -> Floats:
        return -checked(self.cost.gradient(x), len(x), "the gradient")

    def step(self, x: Floats, direction: Floats, nodes: Ints) -> Floats:
        """The length comes from the curvature along the step, so the cost's scale does not matter."""
        along = self.restrict(direction, nodes)
        slope = float(np.linalg.norm(along))
        if slope == 0:
            return x
        along /= slope
        nudge = 1e-4 * (float(np.linalg.norm(x)) or 1.0)
        curvature = (slope + float(self.cost.gradient(x + nudge * along) @ along)) / nudge
        # Nearly twice the way to the lowest point: a long step still descends, and lets new nodes compete.
        length, before = 1.8 * slope / curvature if curvature > 0 else slope, self.cost.value(x)
        for _ in range(50):
            if self.cost.value(x + length * along) <= before - 0.05 * slope * length:
                return x + length * along
            length /= 2
        return x

    def minimise(self, x: Floats, nodes: Ints) -> Floats:
        if not len(nodes):
            return x
        if hasattr(self.cost, "minimise"):
            return checked(self.cost.minimise(nodes), len(x), "the result of minimise")
        from scipy.optimize import minimize

        def spread(values: Floats) -> Floats:
            point = np.zeros(len(x))
            point[nodes] = values
            return point

        found = minimize(
            lambda values: self.cost.value(spread(values)),
            x[nodes],
            jac=lambda values: self.cost.gradient(spread(values))[nodes],
            method="L-BFGS-B",
            options={"gtol": 0, "ftol": 1e-15, "maxiter": 200},
        )
        return spread(found.x)

    def restrict(self, x: Floats, nodes: Ints) -> Floats:
        restricted = np.zeros(len(x))
        restricted[nodes] = x[nodes]
        return restricted


@dataclass(frozen=True)
class Settled:
    support: Ints

    def head(self, direction: Floats) -> Ints:
        return self.support

    def tail(self, b: Floats, psi: Ints, omega: Ints) -> Ints:
        return self.support


class EnergyOracles:
    """Oracles in the paper's sense: they capture the squares of a vector's entries."""

    def __init__(self, graph: Graph, limit: int, oracle: OracleName) -> None:
        self.graph, self.limit, self._textbook = graph, limit, oracle == "textbook"
        self._support: Ints = np.empty(0, np.int32)
        self._stuck = False

    def head(self, direction: Floats) -> Ints:
        if self._textbook:
            return textbook.head(self.graph, direction, self.limit)
        if self._stuck:  # the steepest region was out of reach, so look around the support instead
            direction = direction.copy()
            direction[self._support] = np.abs(direction).max()
            return self.heaviest(direction, len(self._support) + (self.limit + 1) // 2)
        return self.heaviest(direction, 2 * self.limit)

    def tail(self, b: Floats, psi: Ints, omega: Ints) -> Ints:
        # The textbook's set has up to five times the limit.
        allowed = textbook.tail(self.graph, b, self.limit) if self._textbook else None
        support = self.heaviest(b, self.limit, allowed)
        self._support, self._stuck = support, not self._stuck and np.array_equal(support, self._support)
        return support

    def heaviest(self, vector: Floats, limit: int, allowed: Ints | None = None) -> Ints:
        # The tiny charge keeps zeros out, except as the shortest bridges.
        energy = (vector / (np.abs(vector).max() or 1.0)) ** 2 - 1e-18
        weights = energy if allowed is None else within(energy, allowed)
        return np.sort(Connector(self.graph, limit).heaviest(weights))
