"""Whether a stream's values make sense as what they are taken for. The evidence may span many files."""

from collections.abc import Callable
from datetime import datetime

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


def check_values(source: str, series: Series, evidence: Callable[[str], "Evidence"]) -> None:
    """`evidence` keeps that of each measure, from one file to the next."""
    measures, snapshots = list(map(evidence, series.measures or [""])), series._as_given()
    while not all(one.is_settled for one in measures) and (snapshot := next(snapshots, None)):
        for name, part in by_measure(snapshot).items():
            evidence(name).add(part)
    for one in measures:
        one.check(source, series)


class Evidence:
    """Of one measure."""

    def __init__(self, network: Network, settings: Settings, options: ReadOptions, measure: str) -> None:
        self._network, self._options = network, options
        self._measure, self._kind = measure, settings.of_measure(measure).kind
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

    def check(self, source: str, series: Series) -> None:
        place = place_of(source, self._measure)
        cumulative, amounts = self._options.cumulative, self._kind in ("count", "reading")
        if amounts and self._values.only_rises and not (cumulative or series.cases):
            falls = "hardly ever" if self._values.falls else "never"
            cause = f"the values {falls} fall, and look like running totals, which hide an outbreak"
            warn(Fault(f"{place}: {cause}", Remedy({"cumulative": True}, "if they are")), "totals")
        if cumulative and self._values.wanders:
            cause = "the values fall too often to be running totals"
            warn(f"{place}: {cause}; check the column, or drop cumulative", "totals")
        if cumulative and self._denominators.only_rises:
            cause = "the denominator or baseline never falls"
            warn(f"{place}: {cause}; if it is a running total, give its increases", "denominators")
        # A snapshot or two of zeros is ordinary.
        telling = self._readings >= 4 and (self._high != 0 or self._snapshots >= 10)
        if self._low == self._high and telling and not (series.cases or len(series.measures) > 1):
            cause = f"every value is {self._high:g}"
            warn(f"{place}: {cause}; check that the right column is read as the value", "constant")
        if amounts and (total := self._totals.total):
            cause = f"node {quote(total)} holds the sum of all the others, or about that"
            warn(f"{place}: {cause}; if it is a total, take it out of the graph and the node table", "total")
        if self._kind == "count" and not series.has_baseline:
            cause = "no population is used, so at first the largest places stand out"
            sizes = each("population_column", self._network.spare_sizes[:3], "if the nodes have one")
            warn(Fault(f"{source}: {cause}", *sizes), "population", only_if_mended=True)
