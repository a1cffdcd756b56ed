"""Scan statistics. Each depends on a set of nodes only through its sums of observed and expected values."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..settings import StatisticName
from . import likelihood
from .likelihood import BINOMIAL, GAUSSIAN, POISSON, Model

AGAINST_THE_REST = ("kulldorff", "bernoulli")


@dataclass(frozen=True, eq=False)
class Evidence:
    """One way to look at a snapshot. Both arrays add up over nodes and time; a missing node has zeros.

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
    correlation: float = 0.0
    """Between any two nodes of a cluster when nothing is happening. It discounts broad clusters."""
    course: tuple[Floats, Floats] | None = None
    """Both sums at full size, with a row for each span up to this one: is a cluster still on?"""

    model: Model = field(init=False)

    def __post_init__(self) -> None:
        # One array type, or each kernel would compile again.
        observed, expected = (np.ascontiguousarray(one, np.float64) for one in (self.observed, self.expected))
        observed, expected = (one if one.flags.writeable else one.copy() for one in (observed, expected))
        whole = self.statistic in AGAINST_THE_REST
        totals = (float(observed.sum()), float(expected.sum())) if whole else (0.0, 0.0)
        model = model_of(self.statistic, self.low, self.level, *totals)
        vars(self).update(observed=observed, expected=expected, model=model)


def model_of(statistic: StatisticName, low: bool, level: float, all_c: float, all_b: float) -> Model:
    """The totals over all nodes matter only `AGAINST_THE_REST`."""
    sign = -1.0 if low else 1.0
    match statistic:
        case "ems":
            return GAUSSIAN, sign, 0.0, 0.0, 0.0
        case "ebp":
            return POISSON, sign, 1.0, 0.0, 0.0
        case "berk-jones":
            return BINOMIAL, sign, float(level), 0.0, 0.0
    family = POISSON if statistic == "kulldorff" else BINOMIAL
    return family, sign, all_c / all_b if all_b > 0 else 0.0, all_c, all_b


def goes_on(evidence: Evidence, nodes: Ints) -> bool:
    """Whether every shorter span fits the rate that these nodes had over this one better than the usual.

    The newest snapshot alone is too noisy: an event that is just leaving the span would come back.
    """
    if evidence.course is None:
        return True
    *lately, over_span = (likelihood.sums(*rows, nodes) for rows in zip(*evidence.course, strict=True))
    if likelihood.ratio(evidence.model, *over_span) <= 0:
        return False
    by_c, by_b = likelihood.slopes(evidence.model, *over_span)
    return all(by_c * observed + by_b * expected > 0 for observed, expected in lately)


def score(evidence: Evidence, nodes: ArrayLike) -> float:
    """The plain statistic of some nodes: their log-likelihood ratio, or for EMS, Σc / √|S|."""
    sums = likelihood.sums(evidence.observed, evidence.expected, np.array(nodes, dtype=np.int32))
    return score_of_sums(evidence.model, *sums)


def score_of_sums(model: Model, c: float, b: float) -> float:
    ratio = likelihood.ratio(model, c, b)
    return math.sqrt(2 * ratio) if model[0] == GAUSSIAN else ratio
