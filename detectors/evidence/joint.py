"""Several measures as one piece of evidence: the sum of their residuals, over its standard deviation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..constants import Constants
from ..solver.statistics import Evidence
from ..state import Memory
from .gathering import Gathered

_PAIRS = "scores/pairs"


class Choice(NamedTuple):
    """Some of the measures, over one span."""

    row: int
    """Of the span."""
    signs: tuple[int, ...]
    """For each measure: 1 if it is high, -1 if it is low, and 0 if it is left out."""


class Joint:
    def __init__(
        self, memory: Memory, constants: Constants, names: Sequence[str], measures: Sequence[Gathered]
    ) -> None:
        self._memory, self._constants = memory, constants
        sums = [one.sums for one in measures if one.sums]
        self._rows = min(len(one.thinned) for one in sums)
        self._residuals = np.stack([one.thinned[: self._rows] for one in sums], axis=1)
        """By span, measure and node."""
        self._seen = np.stack([one.expected[: self._rows] > 0 for one in sums], axis=1).astype(np.float64)
        self._correlations = np.array([one.correlations[: self._rows] for one in measures]).T
        """Between nodes, by span and measure."""
        self._watched = np.array([[False in one.lows, True in one.lows] for one in measures])
        self._measures = measures
        for row, one in enumerate(measures):
            self._residuals[:, row] *= one.large_enough[: self._rows] if one.large_enough is not None else 1
        self._names = list(dict.fromkeys([*memory.record(_PAIRS, names=[])["names"], *names]))
        self._here = np.ix_(*[[self._names.index(name) for name in names]] * 2)
        stored = memory.array(f"{_PAIRS}/sums", 2, 0, 0)
        self._sums = np.zeros((2, len(self._names), len(self._names)))
        self._sums[:, : stored.shape[1], : stored.shape[1]] = stored
        products, squares = (part[self._here] for part in self._sums)
        self._between = products / (np.sqrt(squares * squares.T) + 1)
        """The correlations of the measures at one node."""
        np.fill_diagonal(self._between, 1.0)

    def of_all(self) -> list[Choice]:
        """Where a search starts: all the measures together, in the directions that they are watched in."""
        highs, lows = self._watched.T
        ways = dict.fromkeys(tuple(signs.tolist()) for signs in (2 * highs - 1, 1 - 2 * lows))
        return [Choice(row, signs) for signs in ways for row in range(self._rows)]

    def fee(self, choice: Choice) -> float:
        """The logarithm of the number of choices like it, over that of single measures."""
        count, chosen = len(choice.signs), len(choice.signs) - choice.signs.count(0)
        return math.log(math.comb(count, chosen) * max(count - 1, 2) / count) if chosen > 1 else 0.0

    def evidence(self, choice: Choice) -> Evidence:
        rows, signs = choice.row + 1, np.array(choice.signs, np.float64)
        seen = self._seen[:rows] * signs[:, None]
        present = np.abs(seen).sum(axis=1)
        # Measures that move together do not count twice, and those that move apart earn no credit for it.
        variances = np.maximum((self._between @ seen * seen).sum(axis=1), np.maximum(present, 1))
        observed, expected = signs @ self._residuals[:rows] / np.sqrt(variances), np.minimum(present, 1)
        # What the measures share may be shared by the nodes too, and then it grows with their sum.
        between = np.abs(self._between[signs != 0][:, signs != 0])
        correlation = float(
            np.minimum(between, self._correlations[choice.row][signs != 0].mean()).sum() / between.sum()
        )
        # As sums over their spans, so that a cluster that is over can be told.
        lengths = self._measures[0].lengths[:rows, None]
        course = (observed * np.sqrt(lengths), expected * lengths) if choice.row else None
        return Evidence("ems", observed[-1], expected[-1], correlation=correlation, course=course)

    def scores(self, row: int, nodes: Ints) -> Floats:
        """Each measure's residual over some nodes together; 0 if it lies on a side that is not watched."""
        sizes = self._seen[row][:, nodes].sum(axis=1)
        variances = np.maximum(sizes * (1 + self._correlations[row] * (sizes - 1)), 1)
        scores = self._residuals[row][:, nodes].sum(axis=1) / np.sqrt(variances)
        return np.where(np.where(scores > 0, *self._watched.T), scores, 0.0)

    def best(self, row: int, nodes: Ints) -> Choice:
        """The measures that make these nodes strongest. They are the first few in order of their scores."""
        row = min(row, self._rows - 1)
        scores = self.scores(row, nodes)
        signs, best = np.zeros(len(scores)), (-math.inf, Choice(row, (0,) * len(scores)))
        for count, measure in enumerate(
            np.argsort(-np.abs(scores), kind="stable")[: np.count_nonzero(scores)], 1
        ):
            signs[measure] = np.sign(scores[measure])
            choice = Choice(row, tuple(signs.astype(int).tolist()))
            variance = max(float(signs @ self._between @ signs), count)
            best = max(best, (float(signs @ scores) ** 2 / (2 * variance) - self.fee(choice), choice))
        return best[1]

    def learn(self, spells: Floats) -> None:
        """`spells` has a row for each measure."""
        constants = self._constants
        used = self._seen * (spells.max(axis=0) <= constants.short_spell)
        clipped = self._residuals.clip(-constants.outlying, constants.outlying) * used
        found = (clipped @ clipped.swapaxes(1, 2)).sum(axis=0), (clipped**2 @ used.swapaxes(1, 2)).sum(axis=0)
        for part, more in zip(self._sums, found, strict=True):
            part[self._here] = part[self._here] * (1 - 1 / constants.noise_memory) + more
        self._memory[_PAIRS], self._memory[f"{_PAIRS}/sums"] = {"names": self._names}, self._sums
