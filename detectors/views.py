"""The competing ways to look at the latest snapshots: each direction, span and significance level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from .arrays import Floats, Ints
from .frame import TINY, Frame, capped, count_to_normal, normal_to_count
from .graph import Graph
from .settings import Settings, StatisticName
from .statistics import Evidence, score

CAP_ALONE = 3.0
CAP_TOGETHER = 8.0
"""Under the compact shape, the most standard deviations that count: for one node, and for neighbours."""

WILD = 6.0
"""A node this far out, with no neighbour past the cap, is taken for a fault and barely counts."""

BERK_JONES_LEVELS = (0.01, 0.05, 0.15)


@dataclass(frozen=True)
class Views:
    """Turns frames, the newest first, into evidence."""

    graph: Graph
    settings: Settings

    def to_search(self, frames: Sequence[Frame]) -> tuple[list[Evidence], list[bool]]:
        """The views, and whether each looks for low values.

        Spans grow by half each time: a cluster scores almost as well on a span near its own.
        """
        compact = self.settings.shape == "compact"
        spans = {len(frames), *(round(1.5**power) for power in range(18))}
        views, lows = [], []
        for low in self._lows:
            for level in self._levels:
                for span, view in enumerate(self._by_span(frames, low, level, compact), 1):
                    if span in spans:
                        # Capped again, or one sensor that stays wild would add up to a region.
                        views.append(self._capped(view) if compact and span > 1 else view)
                        lows.append(low)
        return views, lows

    def best_span(self, frames: Sequence[Frame], low: bool, nodes: Ints) -> tuple[int, float]:
        """The span over which these nodes stand out most, and their plain statistic over it."""
        span = 1
        if len(frames) > 1:
            span += int(np.argmax(self._scores(frames, low, nodes, self.settings.shape == "compact")))
        return span, float(self._scores(frames[:span], low, nodes, compact=False)[-1])

    @property
    def _lows(self) -> tuple[bool, ...]:
        direction = "high" if self.settings.kind == "pvalue" else self.settings.direction
        return {"high": (False,), "low": (True,), "both": (False, True)}[direction]

    @property
    def _levels(self) -> tuple[float, ...]:
        return BERK_JONES_LEVELS if self.settings.statistic == "berk-jones" else BERK_JONES_LEVELS[:1]

    def _scores(self, frames: Sequence[Frame], low: bool, nodes: Ints, compact: bool) -> Floats:
        by_level = [self._by_span(frames, low, level, compact) for level in self._levels]
        return np.array([max(score(view, nodes) for view in views) for views in zip(*by_level, strict=True)])

    def _by_span(self, frames: Sequence[Frame], low: bool, level: float, compact: bool) -> list[Evidence]:
        views: list[Evidence] = []
        for frame in frames:
            view = self._evidence(frame, low, level, compact)
            view = self._capped(view) if compact else view
            if views:
                later = views[-1]
                view = replace(
                    view, observed=view.observed + later.observed, expected=view.expected + later.expected
                )
            views.append(view)
        return views

    def _evidence(self, frame: Frame, low: bool, level: float, compact: bool) -> Evidence:
        statistic: StatisticName = self.settings.chosen_statistic
        seen = (frame.weight > 0).astype(np.float64)
        if statistic == "berk-jones":
            return Evidence(statistic, _significant(frame, low, level) * seen, seen, level=level)
        if statistic == "ems":
            return Evidence(statistic, _standardised(frame, self.settings.shape == "free") * seen, seen, low)
        if statistic == "bernoulli" and frame.family == "poisson":
            statistic = "ebp"  # a baseline was given, and the Bernoulli statistic has no place for one
        if compact and frame.family == "poisson":
            return Evidence(statistic, *_in_poisson_units(frame), low)
        return Evidence(statistic, frame.observed, frame.weight, low)

    def _tamed(self, normal: Floats) -> Floats:
        if self.settings.max_size == 1 or len(self.graph.edges) == 0:
            return normal  # single nodes are all there is to find
        limited = capped(self.graph, normal, CAP_ALONE, CAP_TOGETHER)
        limited[(np.abs(normal) > WILD) & (np.abs(limited) <= CAP_ALONE)] /= WILD
        limited += 1e-5 * np.arctan(normal - limited)  # of two capped values, the larger still wins
        return limited

    def _capped(self, view: Evidence) -> Evidence:
        if view.statistic == "ems":
            deviation = np.sqrt(np.maximum(view.expected, 1.0))
            normal = self._tamed(view.observed / deviation)
            return replace(view, observed=normal * deviation)
        if view.statistic in ("ebp", "kulldorff") and self.settings.kind == "count":
            means = view.expected
            if view.statistic == "kulldorff":
                means = means * (view.observed.sum() / max(means.sum(), TINY))
            normal = count_to_normal(view.observed, means)
            limited = self._tamed(normal)
            beyond = np.flatnonzero(limited != normal)
            counts = view.observed.copy()
            counts[beyond] = normal_to_count(limited[beyond], means[beyond])
            return replace(view, observed=counts)
        return view


def _in_poisson_units(frame: Frame) -> tuple[Floats, Floats]:
    """Counts that come in clumps, divided by the clump's size, vary as Poisson counts do."""
    clump = np.maximum(frame.dispersion, 1.0)
    return frame.observed / clump, frame.weight / clump


def _standardised(frame: Frame, free: bool) -> Floats:
    if frame.family == "poisson":
        counts, means = _in_poisson_units(frame)
        return (counts - means) / np.sqrt(np.maximum(means, TINY))
    if frame.family == "normal":
        return frame.observed
    if not free:
        # Many sources write 1 for "nothing to see", which must not count as strong evidence of calm.
        # The constants are the mean and deviation of max(Z, -1).
        return (np.maximum(frame.probit, -1.0) - 0.0833) / 0.8667
    surprise = -np.log(np.maximum(frame.observed, TINY) / 0.15)
    present = surprise[frame.weight > 0]
    if len(present) == 0 or present.min() == present.max():
        return np.zeros(len(surprise))
    standardised: Floats = (surprise - present.mean()) / present.std()
    return standardised


def _significant(frame: Frame, low: bool, level: float) -> Floats:
    if frame.family == "uniform":
        return (frame.observed <= level).astype(np.float64)
    normal = count_to_normal(*_in_poisson_units(frame)) if frame.family == "poisson" else frame.observed
    return ((-normal if low else normal) >= NormalDist().inv_cdf(1 - level)).astype(np.float64)
