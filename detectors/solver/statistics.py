"""Scan statistics. Each depends on a set of nodes only through its sums of observed and expected values."""

import math
from copy import copy

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..settings import StatisticName
from .compiled import kernel
from .likelihood import BINOMIAL, GAUSSIAN, POISSON, Model, ratio, slopes, sums

AGAINST_THE_REST = ("kulldorff", "bernoulli")


class Evidence:
    """One way to look at a snapshot. Both arrays add up over nodes and time; a missing node has zeros.

    | statistic | observed | expected |
    |---|---|---|
    | ems | standardised value | its variance: 1 per snapshot |
    | ebp, kulldorff | count | expected count |
    | bernoulli | successes | trials; the rate inside is compared with the rate outside |
    | berk-jones | readings significant at `level` | readings |
    """

    def __init__(
        self,
        statistic: StatisticName,
        observed: ArrayLike,
        expected: ArrayLike,
        low: bool = False,
        level: float = 0.05,
        correlation: float = 0.0,
        course: tuple[Floats, Floats] | None = None,
    ) -> None:
        self.statistic, self.observed, self.expected = statistic, _plain(observed), _plain(expected)
        self.low = low
        """Look for a lowered rate or mean."""
        self.level = level
        """For berk-jones: the share of readings that are significant by chance."""
        self.correlation = correlation
        """Between any two nodes of a cluster when nothing is happening. It discounts broad clusters."""
        self.course = course
        """Both sums at full size, with a row for each span up to this one: is a cluster still on?"""
        whole = statistic in AGAINST_THE_REST
        totals = (float(self.observed.sum()), float(self.expected.sum())) if whole else (0.0, 0.0)
        self.model = model_of(statistic, low, level, *totals)

    def of(self, nodes: Ints) -> "Evidence":
        """Only these nodes', though they are still compared with all the rest."""
        part = copy(self)
        part.observed, part.expected, part.course = self.observed[nodes], self.expected[nodes], None
        return part


def _plain(numbers: ArrayLike) -> Floats:
    """One type of array, or each kernel would compile again."""
    array = np.ascontiguousarray(numbers, np.float64)
    return array if array.flags.writeable else array.copy()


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
    return evidence.course is None or _goes_on(evidence.model, *evidence.course, nodes)


@kernel
def _goes_on(model: Model, observed: Floats, expected: Floats, nodes: Ints) -> bool:
    c, b = sums(observed[-1], expected[-1], nodes)
    if ratio(model, c, b) <= 0:
        return False
    by_c, by_b = slopes(model, c, b)
    for row in range(len(observed) - 1):
        c, b = sums(observed[row], expected[row], nodes)
        if not by_c * c + by_b * b > 0:
            return False
    return True


@kernel
def best_span(model: Model, observed: Floats, expected: Floats, span: int) -> tuple[int, float]:
    """How many of the rows give the best ratio over all their columns, unless a `span` is given."""
    chosen, best, c, b = 1, -1.0, 0.0, 0.0
    rows = span if span > 0 else len(observed)
    for row in range(rows):
        for node in range(observed.shape[1]):
            c, b = c + observed[row, node], b + expected[row, node]
        found = ratio(model, c, b)
        if found > best or span > 0:
            chosen, best = row + 1, found
    return chosen, best


def score(evidence: Evidence, nodes: ArrayLike) -> float:
    """The plain statistic of some nodes: their log-likelihood ratio, or for EMS, Σc / √|S|."""
    c, b = sums(evidence.observed, evidence.expected, np.array(nodes, dtype=np.int32))
    return score_of_sums(evidence.model, c, b)


def score_of_sums(model: Model, c: float, b: float) -> float:
    return score_of_ratio(model, ratio(model, c, b))


def score_of_ratio(model: Model, ratio: float) -> float:
    return math.sqrt(2 * ratio) if model[0] == GAUSSIAN else ratio
