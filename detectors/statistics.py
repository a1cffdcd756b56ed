"""Scan statistics. Each depends on a set of nodes only through its sums of observed and expected values."""

from dataclasses import dataclass

from .arrays import Floats
from .settings import StatisticName


@dataclass(frozen=True, eq=False)
class Evidence:
    """One way to look at a snapshot. Both arrays add up over nodes and over time; a missing node has 0 in both.

    | statistic | observed | expected |
    |---|---|---|
    | ems | standardised value | its variance: 1 per snapshot |
    | ebp, kulldorff | count | expected count |
    | bernoulli | successes | trials; the rate inside is compared with the rate outside |
    | berk-jones | readings significant at `level` | readings |
    """

    statistic: StatisticName
    observed: Floats
    expected: Floats
    low: bool = False
    """Look for a lowered rate or mean."""
    level: float = 0.05
    """For berk-jones: the share of readings that are significant by chance."""
