"""GenFusedLasso: minimise −f(x) + λ Σ |xᵢ − xⱼ| over the edges, for x in [0, 1], then round.

f is the statistic of the fractional set x, squared for EMS as in the paper. The solver is linearised ADMM in
its primal-dual form, which takes one pass over the edges per iteration and factorises nothing.
"""

import numpy as np
from numba import njit

from hotgraph.detectors.arrays import Floats, Ints

from .problem import EMS, LAMBDAS, Arrays, Candidates, Problem, value
from .rounding import round_to_subgraph

ITERATIONS = 100


def fused_lasso(problem: Problem) -> Candidates:
    for trade_off in LAMBDAS:
        yield from iterates(problem, trade_off, stride=20)


def iterates(problem: Problem, trade_off: float, stride: int = 1) -> Candidates:
    """The rounded solution after every `stride` iterations, from the best set that ignores the edges."""
    top = problem.ranking[: problem.max_size]
    x, flows = np.zeros(len(problem.graph)), np.zeros(len(problem.graph.edges))
    x[top[: _best_prefix(problem.arrays, top)]] = 1
    for _ in range(ITERATIONS // stride):
        moving = _advance(problem.arrays, problem.graph.edges, x, flows, trade_off, stride)
        yield round_to_subgraph(problem, x)
        if not moving:
            return


@njit(cache=True)
def _best_prefix(arrays: Arrays, order: Ints) -> int:
    c, b = arrays.observed[order].cumsum(), arrays.expected[order].cumsum()
    return int(np.argmax(np.array([value(arrays, c[i], b[i]) for i in range(len(order))]))) + 1


@njit(cache=True)
def _slopes(arrays: Arrays, c: float, b: float) -> tuple[float, float]:
    """The derivatives of f by the observed sum and by the expected sum."""
    power, step = 2 if arrays.statistic == EMS else 1, 1e-6
    here = value(arrays, c, b) ** power
    by_c = (here - value(arrays, c * (1 - step), b) ** power) / (c * step)
    return by_c, (here - value(arrays, c, b * (1 - step)) ** power) / (b * step)


@njit(cache=True)
def _advance(arrays: Arrays, edges: Ints, x: Floats, flows: Floats, trade_off: float, steps: int) -> bool:
    """Update x and the dual variables in place. False once x has no score, and so no gradient."""
    rates = 1 / (trade_off * np.maximum(np.diff(arrays.offsets), 1))
    outflow, ahead = np.empty(len(x)), x.copy()
    for _ in range(steps):
        c, b = (arrays.observed * x).sum(), (arrays.expected * x).sum()
        if value(arrays, c, b) == 0:
            return False
        by_c, by_b = _slopes(arrays, c, b)
        outflow[:] = 0
        for edge in range(len(edges)):
            first, second = edges[edge, 0], edges[edge, 1]
            flow = flows[edge] = min(max(flows[edge] + (ahead[first] - ahead[second]) / 2, -1.0), 1.0)
            outflow[first] += flow
            outflow[second] -= flow
        for node in range(len(x)):
            ascent = by_c * arrays.observed[node] + by_b * arrays.expected[node] - trade_off * outflow[node]
            moved = min(max(x[node] + rates[node] * ascent, 0.0), 1.0)
            ahead[node], x[node] = 2 * moved - x[node], moved
    return True
