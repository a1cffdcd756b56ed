"""Whether a stream's values make sense as what they are taken for. The evidence may span many files."""

from collections.abc import Iterator
from datetime import datetime
from functools import cache

import numpy as np

from hotgraph.detectors.arrays import Floats
from hotgraph.detectors.settings import Settings
from hotgraph.detectors.snapshot import Snapshot

from ...common.wording import quote
from ..advice import Fault, Remedy, each, warn
from ..graphs.network import Network
from ..options import ReadOptions
from ..totals import TotalFinder
from .measures import place_of
from .series import Series
from .source_rows import by_measure


class _Trend:
    """How often each node's value rises and falls."""

    def __init__(self) -> None:
        self.steps = self.rises = self.falls = 0
        self._last: Floats | None = None

    def add(self, values: Floats) -> None:
        if self._last is not None:
            rises = int(np.count_nonzero(values > self._last))
            self.steps, self.rises = self.steps + bool(rises), self.rises + rises
            self.falls += int(np.count_nonzero(values < self._last))
            values = np.where(np.isnan(values), self._last, values)
        self._last = values

    @property
    def only_rises(self) -> bool:
        """But for a few corrections."""
        return self.steps >= 4 and self.rises >= max(15, 20 * self.falls)

    @property
    def wanders(self) -> bool:
        return self.steps >= 10 and self.falls >= max(20, self.rises / 2)


class ValueChecks:
    def __init__(self, network: Network, settings: Settings, options: ReadOptions) -> None:
        self._of = cache(lambda name: _Values(network, settings.of_measure(name).kind, options))

    def check(self, source: str, series: Series) -> None:
        measures = {name: self._of(name) for name in series.measures or [""]}
        snapshots = series._as_given()
        while not all(one.is_settled for one in measures.values()) and (snapshot := next(snapshots, None)):
            for name, part in by_measure(snapshot).items():
                self._of(name).add(part)
        for name, values in measures.items():
            for kind, cause, *remedies in values.doubts(series):
                doubt = Fault(f"{place_of(source, name * (kind != 'population'))}: {cause}", *remedies)
                warn(doubt, kind, only_if_mended=kind == "population")


class _Values:
    """Of one measure."""

    def __init__(self, network: Network, kind: str, options: ReadOptions) -> None:
        self._network, self._kind, self._options = network, kind, options
        self._time: datetime | None = None
        self._values, self._denominators = _Trend(), _Trend()
        self._snapshots = self._readings = 0
        self._low, self._high = np.inf, -np.inf
        self._totals = TotalFinder()

    @property
    def is_settled(self) -> bool:
        """Nothing more would come of looking."""
        return self._values.wanders

    def add(self, snapshot: Snapshot) -> None:
        values = snapshot.values[~np.isnan(snapshot.values)]
        if not len(values) or (self._time and snapshot.time <= self._time):
            return
        self._time, self._snapshots = snapshot.time, self._snapshots + 1
        self._readings += len(values)
        self._low, self._high = min(self._low, values.min()), max(self._high, values.max())
        self._values.add(snapshot.values)
        if snapshot.baseline is not None:
            self._denominators.add(snapshot.baseline)
        if self._snapshots <= 1000 and values.sum() >= 20:
            self._totals.add(self._network.graph.ids, snapshot.values, least_parts=3)

    def doubts(self, series: Series) -> Iterator[tuple[str, str, *tuple[Remedy, ...]]]:
        """The kind of each, its cause and its remedies."""
        cumulative, amounts = self._options.cumulative, self._kind in ("count", "reading")
        if amounts and self._values.only_rises and not (cumulative or series.cases):
            falls = "hardly ever" if self._values.falls else "never"
            cause = f"the values {falls} fall, and look like running totals, which hide an outbreak"
            yield "totals", cause, Remedy({"cumulative": True}, "if they are")
        if cumulative and self._values.wanders:
            yield (
                "totals",
                "the values fall too often to be running totals; check the column, or drop cumulative",
            )
        if cumulative and self._denominators.only_rises:
            yield (
                "denominators",
                "the denominator or baseline never falls; if it is a running total, give its increases",
            )
        # A snapshot or two of zeros is ordinary.
        telling = self._readings >= 4 and (self._high != 0 or self._snapshots >= 10)
        if self._low == self._high and telling and not (series.cases or len(series.measures) > 1):
            yield (
                "constant",
                f"every value is {self._high:g}; check that the right column is read as the value",
            )
        if amounts and (total := self._totals.total):
            cause = f"node {quote(total)} holds the sum of all the others, or about that"
            yield "total", f"{cause}; if it is a total, take it out of the graph and the node table"
        if self._kind == "count" and not series.has_baseline:
            sizes = each("population_column", self._network.spare_sizes[:3], "if the nodes have one")
            yield "population", "no population is used, so at first the largest places stand out", *sizes
