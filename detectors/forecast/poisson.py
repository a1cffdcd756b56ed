"""Poisson counts as standard normal values, and back, by the signed root of the deviance."""

import math

import numpy as np

from ..arrays import Floats
from ..solver.compiled import kernel
from ..solver.likelihood import half_deviance

_NEWTON_STEPS = 30


@kernel
def residuals_of(counts: Floats, means: Floats) -> Floats:
    residuals = np.zeros(len(counts))
    for i, count in enumerate(counts):
        if means[i] > 0:
            size = math.sqrt(max(2 * half_deviance(count, means[i]), 0.0))
            residuals[i] = size if count > means[i] else -size
    return residuals


@kernel
def counts_for(residuals: Floats, means: Floats) -> Floats:
    """By Newton's method, which converges from one side because the deviance is convex."""
    counts = np.zeros(len(residuals))
    for i, residual in enumerate(residuals):
        mean, target = means[i], residual * residual / 2
        if mean <= 0 or (residual < 0 and mean <= target * (1 + 1e-12)):
            continue
        least = 1e-14 * mean
        count = max(mean + residual * math.sqrt(mean) + target / 3, least)
        for _ in range(_NEWTON_STEPS):
            slope = math.log1p((count - mean) / mean)
            miss = count * slope - (count - mean) - target
            if abs(miss) <= 1e-9 + 1e-6 * target or not 0 < abs(slope) < np.inf:
                break
            count = max(count - miss / slope, least)
        counts[i] = count
    return counts
