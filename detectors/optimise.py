"""Graph-GHTP and Graph-IHT for any differentiable cost."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Ints
from .graph import Graph
from .settings import Method, OracleName
from .solver import pcst, textbook
from .solver.fast import Connector, within
from .solver.loop import Solution, descend


class Cost(Protocol):
    """A differentiable function of one number per node, to be minimised.

    A cost may also have `minimise(nodes)`, returning the best point that is zero outside `nodes`.
    Graph-GHTP then calls that in place of a numerical search.
    """

    def value(self, x: Floats) -> float: ...

    def gradient(self, x: Floats) -> Floats: ...


class LeastSquares:
    """½‖Ax − y‖², with a column of `matrix` per node."""

    def __init__(self, matrix: ArrayLike, measurements: ArrayLike) -> None:
        self._matrix, self._measurements = np.asarray(matrix, np.float64), np.asarray(measurements, np.float64)
        if self._matrix.ndim != 2 or self._measurements.shape != self._matrix.shape[:1]:
            raise ValueError("the matrix needs one row for each measurement")

    def value(self, x: Floats) -> float:
        return float(np.sum((self._matrix @ x - self._measurements) ** 2) / 2)

    def gradient(self, x: Floats) -> Floats:
        return self._matrix.T @ (self._matrix @ x - self._measurements)

    def minimise(self, nodes: Ints) -> Floats:
        x = np.zeros(self._matrix.shape[1])
        x[nodes] = np.linalg.lstsq(self._matrix[:, nodes], self._measurements)[0]
        return x


def graph_ghtp(
    graph: Graph,
    cost: Cost,
    max_size: int,
    *,
    start: ArrayLike | None = None,
    oracle: OracleName = "fast",
    max_iterations: int = 100,
) -> Solution:
    """Minimise `cost` over the points whose support is connected and has at most `max_size` nodes.

    `start` is a first guess, such as an earlier solution's `x`; by default, zero.
    """
    return _solve("ghtp", graph, cost, max_size, start, oracle, max_iterations)


def graph_iht(
    graph: Graph,
    cost: Cost,
    max_size: int,
    *,
    start: ArrayLike | None = None,
    oracle: OracleName = "fast",
    max_iterations: int = 1000,
) -> Solution:
    """As `graph_ghtp`, with gradient steps alone: each iteration is cheaper, and more are needed."""
    return _solve("iht", graph, cost, max_size, start, oracle, max_iterations)


def _solve(
    method: Method,
    graph: Graph,
    cost: Cost,
    max_size: int,
    start: ArrayLike | None,
    oracle: OracleName,
    max_iterations: int,
) -> Solution:
    if max_size < 1:
        raise ValueError(f"max_size must be at least 1, not {max_size}")
    if oracle not in ("fast", "textbook"):
        raise ValueError(f"oracle must be 'fast' or 'textbook', not {oracle!r}")
    pcst.verify()
    objective, oracles = _Smooth(cost), _EnergyOracles(graph, min(max_size, len(graph)), oracle)
    x = _checked(np.zeros(len(graph)) if start is None else start, len(graph), "the start")
    support = oracles.heaviest(x, oracles.limit)
    x = objective.restrict(x, support)
    return descend(
        objective, oracles, method, x, support, max_iterations=max_iterations, tolerance=1e-9, patience=10
    )


def _checked(vector: ArrayLike, size: int, name: str) -> Floats:
    result = np.asarray(vector, np.float64)
    if result.shape != (size,) or not np.isfinite(result).all():
        raise ValueError(f"{name} must be {size} finite numbers, one per node")
    return result


@dataclass(frozen=True)
class _Smooth:
    """A user's cost as an objective for the loop."""

    cost: Cost

    def value(self, x: Floats, support: Ints) -> float:
        return float(self.cost.value(x))

    def descent(self, x: Floats) -> Floats:
        return -_checked(self.cost.gradient(x), len(x), "the gradient")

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
            return _checked(self.cost.minimise(nodes), len(x), "the result of minimise")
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


class _EnergyOracles:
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
