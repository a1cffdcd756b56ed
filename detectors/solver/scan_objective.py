"""A scan statistic as the loop's objective: f(x) = penalty − ratio(c·x, b·x), for x between 0 and 1."""

from typing import TypeVar

from ..arrays import Floats, Ints
from ..graph import Graph
from . import fast, likelihood, pieces, sets
from .statistics import Evidence

Size = TypeVar("Size", float, Floats)


class Scan:
    """The ratio less a fee and a price for each node. With neither, this is the paper's problem.

    Correlated noise adds up faster than independent noise, so the ratio is divided by `inflation`.
    """

    def __init__(
        self,
        graph: Graph,
        evidence: Evidence,
        limit: int,
        charges: Floats,
        mean_price: float,
        fee: float,
        thorough: bool,
        sparing: bool = False,
    ) -> None:
        self.graph, self.limit, self.thorough = graph, limit, thorough
        self.model, self.observed, self.expected = evidence.model, evidence.observed, evidence.expected
        self.correlation, self._mean_price, self._fee = evidence.correlation, mean_price, fee
        self.charges = charges
        """Each node's price; infinite once it has been barred."""
        self._connector = fast.Connector(graph, limit, thorough, sparing)
        self._data = self.model, self.observed, self.expected

    def best_alone(self) -> tuple[int, float]:
        """The allowed node that does best by itself, or -1, and the most extreme rate of any."""
        return likelihood.best_alone(*self._data, self.charges)

    def typical_penalties(self, sizes: Size) -> Size:
        return self._fee + self._mean_price * sizes

    def inflation(self, size: Size) -> Size:
        return 1 + self.correlation * (size - 1)

    def sums(self, nodes: Ints) -> tuple[float, float]:
        return likelihood.sums(self.observed, self.expected, nodes)

    def strength(self, nodes: Ints) -> float:
        """The ratio less the penalty; minus infinity for a set that does not deviate."""
        return likelihood.strength(*self._data, nodes, self.charges, self.correlation) - self._fee

    def slopes(self, c: float, b: float, size: float) -> tuple[float, float]:
        return likelihood.discounted_slopes(self.model, c, b, float(size), self.correlation)

    def gains(self, by_c: float, by_b: float) -> Floats:
        """What each node adds under the plane with these slopes."""
        return likelihood.gains(self.observed, self.expected, by_c, by_b, self.charges)

    def gains_at(self, nodes: Ints) -> Floats:
        return self.gains(*self.slopes(*self.sums(nodes), len(nodes)))

    def gain(self, gains: Floats, nodes: Ints) -> float:
        return float(gains[nodes].sum()) - self._fee

    def connected(self, gains: Floats) -> Ints:
        """A connected set within the limit that gains much."""
        return self._connector.heaviest(gains)

    def piece(self, b: Floats) -> Ints:
        """The best connected part of the support of `b`, with no bridge added."""
        return pieces.best_piece(self.graph, b > 0, self.descent(b), self.limit)

    def indicator(self, nodes: Ints) -> Floats:
        return sets.indicator(nodes, len(self.observed))

    def value(self, x: Floats, support: Ints) -> float:
        return -self.strength(support)

    def descent(self, x: Floats) -> Floats:
        return likelihood.gains_at(*self._data, x, self.charges, self.correlation)

    def step(self, x: Floats, direction: Floats, nodes: Ints) -> Floats:
        return likelihood.stepped(x, direction, nodes)

    def minimise(self, x: Floats, nodes: Ints) -> Floats:
        """The best subset is a prefix in order of rate: exactly so, unless there is a price and b varies."""
        return likelihood.best_subset(*self._data, nodes, self.charges, self.correlation)

    def restrict(self, x: Floats, nodes: Ints) -> Floats:
        """Rounded up to the set itself, so that its bridges count in the next gradient."""
        return self.indicator(nodes)
