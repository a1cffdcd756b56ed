"""The evidence of one step, under each direction, span and significance level that is searched."""

import math
from operator import itemgetter

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..constants import Constants
from ..forecast.frame import EXPECTED, VALUES, WEIGHT
from ..graph import Graph
from ..outlook import adds_up
from ..settings import Settings, StatisticName
from ..solver.compiled import kernel
from ..solver.statistics import AGAINST_THE_REST, Evidence, best_span, model_of, score_of_ratio, score_of_sums
from . import spans
from .noise import CORRELATION, independent
from .terms import terms
from .window import Window

_BERK_JONES_LEVELS = (0.01, 0.05, 0.15)
_LOWS = {"high": (False,), "low": (True,), "both": (False, True)}


class Gathered:
    """`noise` is what has been fitted to the stream, or None to take it as independent and normal."""

    def __init__(
        self,
        graph: Graph,
        settings: Settings,
        constants: Constants,
        window: Window,
        noise: Floats | None = None,
        conditional: bool | None = None,
    ) -> None:
        self.settings, self.window, self._compact = settings, window, settings.shape == "compact"
        self._statistic: StatisticName = settings.chosen_statistic
        if self._statistic == "bernoulli" and window.family == "poisson":
            self._statistic = "ebp"  # a baseline was given, and the Bernoulli statistic has no place for one
        by_level = self._statistic == "berk-jones"
        self._levels = _BERK_JONES_LEVELS if by_level else _BERK_JONES_LEVELS[:1]
        self.conditional = self._is_conditional() if conditional is None else conditional
        """Whether only the proportions of the expected counts say anything."""
        self.lengths = ladder = spans.ladder(settings.shape, settings.window, len(window.times))
        """Of the spans."""
        fitted = independent(len(ladder)) if noise is None else noise
        self.correlations: list[float] = fitted[: len(ladder), CORRELATION].tolist()
        self.large_enough = self._large_enough()
        """By span and node, whether the departure is at least `min_change`."""
        self.sums: spans.Sums | None = None
        self.evidence: list[Evidence] = []
        self.lows: list[bool] = []
        self.rows: list[int] = []
        """For each piece of evidence: whether it looks for low values, and which span it covers."""
        weighs = noise is not None or (self._compact and not by_level and settings.kind != "binary")
        searched = "kulldorff" if self.conditional else self._statistic
        for low in _LOWS["high" if settings.kind == "pvalue" else settings.direction]:
            for level in self._levels:
                if by_level or not self.evidence:
                    each = terms(window.family, window.table, self._statistic, low, level, self._compact)
                    if weighs:
                        rate = spans.AGAINST_THE_REST if searched in AGAINST_THE_REST else self._rate(level)
                        believed = self._believed(graph, constants)
                        self.sums = spans.weighed(graph, constants, each, ladder, rate, fitted, believed)
                    sums = self.sums[:3] if self.sums else (*(plain := spans.plain(each, ladder)), plain[0])
                self._add(searched, low, level, *sums)

    def _add(
        self,
        statistic: StatisticName,
        low: bool,
        level: float,
        observed: Floats,
        expected: Floats,
        whole: Floats,
    ) -> None:
        lowered = low and statistic != "berk-jones"
        for row, correlation in enumerate(self.correlations):
            shown = observed[row]
            if self.large_enough is not None:  # a smaller departure is taken as none
                rate = model_of(statistic, lowered, level, float(shown.sum()), float(expected[row].sum()))[2]
                shown = np.where(self.large_enough[row], shown, rate * expected[row])
            course = (whole[: row + 1], expected[: row + 1]) if self._compact and row else None
            self.evidence.append(
                Evidence(statistic, shown, expected[row], lowered, level, correlation, course)
            )
            self.lows.append(low)
            self.rows.append(row)

    def describe(
        self, low: bool, nodes: Ints, span: int = 0
    ) -> tuple[int, float, list[tuple[float | None, ...]]]:
        """The span in which some nodes stand out most, and their statistic, values and expected in it."""
        window = self.window
        table = window.table.take(nodes, axis=2)
        span, score = self._best(low, nodes, table, self._compact, min(span, len(window.times)))
        # The paper's transform of p-values goes with the paper's shape.
        if self._compact and (window.family == "poisson" or self.settings.kind == "zscore"):
            if window.family == "normal":
                table[0] = table[VALUES] - table[EXPECTED]
            score = self._best(low, nodes, table, False, span)[1]
        rows = _shown(table, span, adds_up(self.settings.kind)).tolist()
        shown = [tuple([None if math.isnan(one) else one for one in row]) for row in rows]
        return span, score, shown

    def _best(self, low: bool, nodes: Ints, table: Floats, compact: bool, span: int = 0) -> tuple[int, float]:
        """The best span, unless one is given, and the statistic over it."""
        window, statistic, best = self.window, self._statistic, (1, -1.0)
        lowered = low and statistic != "berk-jones"
        for level in self._levels:
            if statistic in AGAINST_THE_REST or (window.family == "uniform" and not compact):
                each = terms(window.family, window.table, statistic, low, level, compact)
                inside = np.array([rows[:, nodes] for rows in each]).sum(axis=2).cumsum(axis=1).T.tolist()
                whole = np.sum(each, axis=2).cumsum(axis=1).T.tolist()
                found = [
                    (at + 1, score_of_sums(model_of(statistic, lowered, level, *whole[at]), *inside[at]))
                    for at in ([span - 1] if span else range(len(whole)))
                ]
            else:
                model = model_of(statistic, lowered, level, 0.0, 0.0)
                length, ratio = best_span(
                    model, *terms(window.family, table, statistic, low, level, compact), span
                )
                found = [(length, score_of_ratio(model, ratio))]
            best = max(best, *found, key=itemgetter(1))
        return best

    def _rate(self, level: float) -> float:
        return model_of(self._statistic, False, level, 0.0, 0.0)[2]

    def _believed(self, graph: Graph, constants: Constants) -> Bools:
        if self._statistic == "berk-jones" or self.settings.kind == "binary":
            return np.ones(len(graph), np.bool_)
        return spans.credible(graph, self.settings, constants, self.window.table)

    def _large_enough(self) -> Bools | None:
        least, table, summed = self.settings.least_change, self.window.table, adds_up(self.settings.kind)
        if least is None or (summed and not least.relative):  # cases add up, so only a cluster can be judged
            return None
        values, expected = spans.plain((table[VALUES], table[EXPECTED]), self.lengths)
        seen = 1 if summed else np.maximum(spans.plain((table[WEIGHT], table[WEIGHT]), self.lengths)[0], 1)
        return np.asarray(least.is_met(values / seen, expected / seen))

    def _is_conditional(self) -> bool:
        """It is also so if the expected counts add up to the cases seen, for then they came from those."""
        settings, table = self.settings, self.window.table
        if self._compact and (settings.significance, settings.kind, self._statistic) == (
            "monte-carlo",
            "count",
            "ebp",
        ):
            return bool((abs(table[VALUES].sum(axis=1) - table[EXPECTED].sum(axis=1)) < 0.1).all())
        return self._statistic == "kulldorff"


@kernel
def _shown(table: Floats, span: int, summed: bool) -> Floats:
    """Each node's value and expected value over a span, or NaN if it has none."""
    shown = np.empty((2, table.shape[2]))
    for node in range(table.shape[2]):
        value = expected = seen = 0.0
        for row in range(span):
            value, expected = value + table[VALUES, row, node], expected + table[EXPECTED, row, node]
            seen += table[WEIGHT, row, node] > 0
        count = np.nan if not seen else 1.0 if summed else seen
        shown[0, node], shown[1, node] = value / count, expected / count
    return shown
