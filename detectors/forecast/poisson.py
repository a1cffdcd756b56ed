"""Poisson counts as standard normal values, and back, by the signed root of the deviance."""

import math

import numpy as np

from ..arrays import Floats
from ..solver.compiled import inline, kernel
from ..solver.likelihood import half_deviance

_NEWTON_STEPS = 30


@inline
def residual_of(count: float, mean: float) -> float:
    size = math.sqrt(max(2 * half_deviance(count, mean), 0.0)) if mean > 0 else 0.0
    return size if count > mean else -size


@inline
def count_for(residual: float, mean: float) -> float:
    """By Newton's method, which converges from one side because the deviance is convex."""
    target = residual * residual / 2
    if mean <= 0 or (residual < 0 and mean <= target * (1 + 1e-12)):
        return 0.0
    least = 1e-14 * mean
    count = max(mean + residual * math.sqrt(mean) + target / 3, least)
    for _ in range(_NEWTON_STEPS):
        slope = math.log1p((count - mean) / mean)
        miss = count * slope - (count - mean) - target
        if abs(miss) <= 1e-9 + 1e-6 * target or not 0 < abs(slope) < np.inf:
            break
        count = max(count - miss / slope, least)
    return count


@kernel
def residuals_of(counts: Floats, means: Floats) -> Floats:
    residuals = np.empty(len(counts))
    for i, count in enumerate(counts):
        residuals[i] = residual_of(count, means[i])
    return residuals


@kernel
def counts_for(residuals: Floats, means: Floats) -> Floats:
    counts = np.empty(len(residuals))
    for i, residual in enumerate(residuals):
        counts[i] = count_for(residual, means[i])
    return counts
