"""Whether one node, or one stratum, is the total of the others."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from hotgraph.detectors.arrays import Floats


class TotalFinder:
    """Takes groups of figures, such as snapshots.

    A total is seldom exact: it includes cases of unknown age or place, and the parts may be rounded.
    """

    def __init__(self) -> None:
        self._groups = 0
        self._close: Counter[Hashable] = Counter()
        self._rough: Counter[Hashable] = Counter()

    def add(self, labels: Sequence[Hashable], values: Floats, least_parts: int) -> None:
        values = np.where(np.isnan(values), 0, values)
        largest = int(values.argmax())
        rest = values.sum() - values[largest]
        if rest >= 5 and np.count_nonzero(values > 0) > least_parts:
            excess = values[largest] / rest - 1
            self._groups += 1
            self._close[labels[largest]] += -1e-9 <= excess <= 0.07
            self._rough[labels[largest]] += -0.05 <= excess <= 0.2

    @property
    def total(self) -> Hashable | None:
        """The fewer groups there are, the better they must fit."""
        fitting = (self._rough if self._groups > 2 else self._close).most_common(1)
        return next((label for label, count in fitting if count >= 0.9 * self._groups), None)

    @property
    def sure(self) -> bool:
        return self._groups > 2 and self._close[self.total] == self._groups
