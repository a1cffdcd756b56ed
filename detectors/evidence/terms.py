"""What each snapshot of a window adds to a statistic's two sums."""

from statistics import NormalDist

import numpy as np

from ..arrays import Floats
from ..forecast.frame import EXPECTED, OBSERVED, TINY, VALUES, WEIGHT, Family
from ..forecast.poisson import residuals_of
from ..settings import StatisticName

_PAPER_LEVEL = 0.15
"""The paper scores a p-value as -log(p / this)."""


def terms(
    family: Family, table: Floats, statistic: StatisticName, low: bool, level: float, compact: bool
) -> tuple[Floats, Floats]:
    """Observed and expected, for the compact shape's search, or else as the paper has them."""
    if statistic not in ("berk-jones", "ems"):
        raw = family == "poisson" and not compact
        return (table[VALUES], table[EXPECTED]) if raw else (table[OBSERVED], table[WEIGHT])
    seen = (table[WEIGHT] > 0).astype(np.float64) if family == "poisson" else table[WEIGHT]
    if statistic == "berk-jones":
        return _significant(family, table, low, level) * seen, seen
    return _residuals(family, table) if compact else _standardised(family, table), seen


def _residuals(family: Family, table: Floats) -> Floats:
    if family != "poisson":
        observed: Floats = table[OBSERVED]
        return observed
    return residuals_of(table[OBSERVED].ravel(), table[WEIGHT].ravel()).reshape(table.shape[1:])


def _standardised(family: Family, table: Floats) -> Floats:
    if family == "poisson":
        pearson: Floats = (table[VALUES] / np.maximum(table[EXPECTED], TINY) - 1) * np.sqrt(table[WEIGHT])
        return pearson
    if family != "uniform":
        return _residuals(family, table)
    rows = -np.log(np.maximum(table[VALUES], TINY) / _PAPER_LEVEL)
    for surprise, weight in zip(rows, table[WEIGHT], strict=True):
        present = surprise[weight > 0]
        varies = len(present) and present.min() < present.max()
        surprise[:] = (surprise - present.mean()) / present.std() * weight if varies else 0.0
    return np.asarray(rows)


def _significant(family: Family, table: Floats, low: bool, level: float) -> Floats:
    if family == "uniform":
        return np.asarray(table[VALUES] <= level, np.float64)
    residuals = _residuals(family, table)
    return ((-residuals if low else residuals) >= NormalDist().inv_cdf(1 - level)).astype(np.float64)
