"""The search for the strongest connected clusters in one snapshot, across all its views."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..graph import Graph
from ..settings import Method, OracleName, Shape
from ..solver import likelihood, pcst
from ..solver.restarts import COLD, COMPACT, SPARING, WARM, Start
from ..solver.statistics import Evidence, goes_on, score_of_ratio
from ..solver.trimming import without_padding
from ..threads import side_by_side
from . import shapes
from .field import NO_LEAD, Field, Lead, Rules
from .starts import Starts, packed, unpacked


class Found(NamedTuple):
    nodes: Ints
    view: int
    score: float
    strength: float
    """The log-likelihood ratio less the shape's penalty. Comparable across views."""
    ratio: float
    trace: tuple[float, ...]
    """The best strength after each head step that led to this cluster."""
    iterations: int
    """Head steps since the previous cluster, under all views."""


class Search:
    def __init__(
        self,
        graph: Graph,
        *,
        shape: Shape = "compact",
        max_size: int | None = None,
        method: Method = "ghtp",
        oracle: OracleName = "fast",
    ) -> None:
        pcst.verify()
        limit = min(default_max_size(len(graph)) if max_size is None else max_size, len(graph))
        prices = shapes.node_prices(graph) if shape == "compact" else np.zeros(len(graph))
        self._rules = Rules(graph, limit, method, oracle, prices, shape == "compact")

    def begin(
        self, views: Sequence[Evidence], *, warm: Floats | None = None, floor: float | None = None
    ) -> "Searching":
        """`warm` is what the previous snapshot's search handed on, or the `warm_start` of some clusters.

        Given a `floor`, a warm search for compact clusters is sparing. It does not perfect a cluster below
        the floor, and of two that are about as strong it may find the weaker first.
        """
        return Searching(self._rules, views, np.empty(0) if warm is None else warm, floor)

    def clusters(self, views: Sequence[Evidence], *, warm: Floats | None = None) -> Iterator[Found]:
        """Disjoint clusters, each the strongest that is left under any view, and searched only on demand."""
        searching = self.begin(views, warm=warm)
        while found := searching.best():
            yield found
            searching.bar(found.nodes)


class Searching:
    """One snapshot's search. A view is searched again only while it could still hold the best cluster."""

    def __init__(self, rules: Rules, views: Sequence[Evidence], warm: Floats, floor: float | None) -> None:
        self._rules, self._size = rules, len(rules.graph)
        self._effort, self._floor = WARM if len(warm) else COLD, -np.inf
        if rules.is_compact:
            self._effort = COMPACT
            if len(warm) and floor is not None:
                self._effort, self._floor = SPARING, floor
        self._fields = [Field(rules, evidence, self._effort) for evidence in views]
        self._starts = Starts(rules.graph, rules.max_size, warm)
        self._leads: dict[bytes, tuple[Ints, float]] = {}
        self._aims = unpacked(warm) if self._effort is WARM else iter(())
        self._iterations = 0
        self._barred: list[Ints] = []

    def add(self, evidence: Evidence, fee: float) -> None:
        """One more view, whose clusters pay this for the choice of it."""
        field = Field(self._rules, evidence, self._effort, fee)
        for nodes in self._barred:
            field.bar(nodes)
        self._fields.append(field)

    def best(self) -> Found | None:
        """The strongest cluster under any view, among the nodes that are not barred."""
        best, view, aim, fields = NO_LEAD, 0, next(self._aims, None), self._fields
        # Barring nodes only weakens a view's opening, so one that was far behind need not be made again.
        margin = self._effort.margin if self._effort.sparing and self._barred else np.inf
        for at in self._by_promise():
            field, rival = fields[at], best.strength
            if field.bound > rival and not field.opened < rival - margin * abs(rival):
                lead = field.standing or self._lead(field, aim, rival)
                if lead.strength > rival:
                    best, view = lead, at
        return self._finished(best, view, fields[view]) if len(best.nodes) else None

    def within(self, view: int, nodes: Ints) -> Found | None:
        """The strongest cluster among some nodes, under one view."""
        field = self._fields[view].among(nodes)
        lead = self._lead(field, None, -np.inf)
        return self._finished(lead, view, field) if len(lead.nodes) else None

    def bar(self, nodes: Ints) -> None:
        """Keep later clusters off these nodes."""
        self._barred.append(nodes)
        for field in self._fields:
            field.bar(nodes)

    def handed_on(self, clusters: Iterable[Found]) -> Floats:
        """For the next snapshot: these clusters, and what led in each view."""
        return packed(
            ({one.nodes.tobytes(): (one.nodes, one.ratio) for one in clusters} | self._leads).values()
        )

    def _by_promise(self) -> list[int]:
        """The likeliest winner goes first, since its strength spares work in the other views."""
        fields = self._fields
        if self._effort.sparing:
            if unopened := [field for field in fields if field.opened == np.inf]:
                side_by_side(
                    self._size, [partial(one.opening, self._starts, self._floor) for one in unopened]
                )
            promises = [field.opened for field in fields]
        else:
            promises = [field.bound for field in fields]
        return sorted(range(len(fields)), key=promises.__getitem__, reverse=True)

    def _lead(self, field: Field, aim: Start | None, rival: float) -> Lead:
        """The best of a view, passing over what is already over."""
        while True:
            lead = field.search(self._starts, aim, rival, self._floor)
            if self._effort.sparing:
                if lead.trace:
                    self._starts.add(lead.nodes)
                self._leads.setdefault(lead.nodes[:1].tobytes(), (lead.nodes, 0.0))
            self._iterations += len(lead.trace)
            if lead.strength < rival or not len(lead.nodes) or goes_on(field.evidence, lead.nodes):
                return lead
            if lead.strength < math.log(self._size):  # only noise is left, and there is no end to it
                field.give_up()
                return NO_LEAD
            field.bar(lead.nodes)

    def _finished(self, lead: Lead, view: int, field: Field) -> Found:
        nodes, strength, evidence = lead.nodes, lead.strength, field.evidence
        if self._rules.is_compact and not lead.is_ball and strength >= self._floor:
            nodes, strength = field.trimmed(nodes)
        nodes = without_padding(self._rules.graph, evidence.expected, nodes)
        sums = likelihood.sums(evidence.observed, evidence.expected, nodes)
        ratio = likelihood.ratio(evidence.model, *sums)
        iterations, self._iterations = self._iterations, 0
        return Found(
            nodes, view, score_of_ratio(evidence.model, ratio), strength, ratio, lead.trace, iterations
        )


def warm_start(clusters: Iterable[Found]) -> Floats:
    """What a search can start from."""
    return packed((one.nodes, one.ratio) for one in clusters)


def default_max_size(nodes: int) -> int:
    """All of a tiny graph, half of a small one, and a shrinking share of a large one, up to 2,000 nodes."""
    return max(min(nodes, 10), min(nodes // 2, round(6 * nodes**0.5), 2000))
