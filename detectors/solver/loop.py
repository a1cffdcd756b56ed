"""Graph-IHT and Graph-GHTP: Algorithms 1 and 2 of Zhou and Chen (ICDM 2016). They differ in one step."""

from dataclasses import dataclass
from typing import Protocol

from ..arrays import Floats, Ints
from ..settings import Method
from .sets import union


class Objective(Protocol):
    """What is minimised."""

    def value(self, x: Floats, support: Ints) -> float:
        """`support` is connected, and may hold zeros of `x` where it bridges."""

    def descent(self, x: Floats) -> Floats:
        """Minus the gradient."""

    def step(self, x: Floats, direction: Floats, nodes: Ints) -> Floats:
        """A gradient step on `nodes` alone."""

    def minimise(self, x: Floats, nodes: Ints) -> Floats:
        """The best point that is zero outside `nodes`, searched from `x`."""

    def restrict(self, x: Floats, nodes: Ints) -> Floats:
        """`x` on `nodes`, and zero elsewhere."""


class Oracles(Protocol):
    """The two approximate projections on connected sets."""

    def head(self, direction: Floats) -> Ints:
        """A connected set that holds much of `direction`."""

    def tail(self, b: Floats, psi: Ints, omega: Ints) -> Ints:
        """A connected set that leaves out little of `b`, which is zero outside `psi`. `omega` is the head."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The best iterate, which need not be the last."""

    x: Floats
    support: Ints
    """Positions of a connected set of nodes, outside which `x` is zero."""
    value: float
    trace: tuple[float, ...]
    """The best value after each iteration."""


def descend(
    objective: Objective,
    oracles: Oracles,
    method: Method,
    x: Floats,
    support: Ints,
    *,
    max_iterations: int,
    tolerance: float,
    patience: int = 1,
) -> Solution:
    """Iterate from `x` until `patience` iterations in a row gain less than the share `tolerance`."""
    best_x, best_support, best = x, support, objective.value(x, support)
    trace: list[float] = []
    stalled = 0
    while stalled < patience and len(trace) < max_iterations:
        direction = objective.descent(x)
        omega = oracles.head(direction)
        psi = union(support, omega, len(x))
        b = objective.step(x, direction, psi)  # the paper steps on omega alone, which can starve the support
        if method == "ghtp":
            b = objective.minimise(b, psi)
        support = oracles.tail(b, psi, omega)
        x = objective.restrict(b, support)

        value = objective.value(x, support)
        stalled = 0 if value + tolerance * abs(value) < best else stalled + 1
        if value < best:
            best_x, best_support, best = x, support, value
        trace.append(best)
    return Solution(best_x, best_support, best, tuple(trace))
