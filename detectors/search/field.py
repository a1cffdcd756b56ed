"""The search within one view: an opening, and then Graph-GHTP from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..graph import Graph
from ..settings import Method, OracleName
from ..solver.balls import BLURS, fill_heights
from ..solver.compiled import kernel
from ..solver.likelihood import best_of_sets
from ..solver.neighbourhood import Neighbourhood
from ..solver.opening import opening
from ..solver.restarts import Climb, Effort, Start
from ..solver.scan_objective import Scan
from ..solver.scan_oracles import FastOracles, TextbookOracles
from ..solver.sets import all_of
from ..solver.statistics import Evidence
from ..solver.trimming import strongest_region
from . import shapes
from .starts import Starts

_LARGE = 100_000
"""Nodes. A larger graph is looked at whole once, and then only where clusters were taken out of it."""

_NEAR = 4
"""There a sparing search climbs among so many times the most nodes that a cluster may have."""


@dataclass(frozen=True, eq=False)
class Rules:
    """What all searches of one graph share."""

    graph: Graph
    max_size: int
    method: Method
    oracle: OracleName
    prices: Floats
    """Of each node."""
    is_compact: bool


class Lead(NamedTuple):
    """The best set that was met in a view."""

    nodes: Ints
    strength: float
    is_ball: bool = False
    trace: tuple[float, ...] = ()


NO_LEAD = Lead(np.empty(0, np.int32), -np.inf)


class Field:
    """One view, and the nodes that are still allowed in it. Its clusters pay `fee` for the choice of it."""

    def __init__(self, rules: Rules, evidence: Evidence, effort: Effort, fee: float = 0.0) -> None:
        self._rules, self._effort, self.evidence, self.fee = rules, effort, evidence, fee
        self._data = evidence.model, evidence.observed, evidence.expected
        self._tree_fee = fee + shapes.TREE_FEE * rules.is_compact
        self._charges, self._allowed, self._mean_price = shapes.charged(rules.prices, evidence.expected)
        self._is_large = rules.is_compact and len(rules.prices) > _LARGE
        self._heights = np.empty((effort.scales, len(rules.prices)), np.float32)
        self._changed: list[Ints] | None = None
        """The nodes that were barred or allowed since the heights were measured; None to measure all."""
        self._scan: Scan | None = None
        self._opening: tuple[Lead, Lead] | None = None
        self.bound = np.inf
        """Nothing here is stronger."""
        self.standing: Lead | None = None
        """The last lead, if it was the best of this view and none of its nodes has been barred since."""
        self.opened = np.inf
        """The strength of the last opening, or of what was climbed to from it; infinite before the first."""

    def among(self, nodes: Ints) -> "Field":
        """The same view, with only these nodes allowed."""
        field = Field(self._rules, self.evidence, self._effort, self.fee)
        charges = field._charges[nodes]
        field._charges[:], field._allowed[:], field._heights[:] = np.inf, False, 0
        field._charges[nodes], field._allowed[nodes] = charges, True
        field._changed = [nodes] if self._is_large else None
        return field

    def bar(self, nodes: Ints) -> None:
        allowed = self._allowed
        _barred(self._charges, allowed, nodes)
        if self._is_large and self._changed is not None:
            self._changed.append(nodes)
        else:
            self._changed = None
        if self._opening and not (
            all_of(allowed, self._opening[0].nodes) and all_of(allowed, self._opening[1].nodes)
        ):
            self._opening = None
        if self.standing and not all_of(allowed, self.standing.nodes):
            self.standing = None

    def opening(self, starts: Starts, floor: float) -> tuple[Lead, Lead]:
        """The best ball, and the best other set that is found without climbing."""
        rules, effort, graph = self._rules, self._effort, self._rules.graph
        if not rules.is_compact:
            return NO_LEAD, self._best_start(starts)
        if self._opening is None:
            if self._changed:
                self._renew_heights(np.concatenate(self._changed))
            as_ball, ball, as_tree, tree = opening(
                graph._offsets,
                graph._adjacent,
                graph.edges,
                graph.degrees,
                *self._data,
                self.evidence.correlation,
                self._allowed,
                self._charges,
                self._heights,
                self._changed is None,
                starts.nodes,
                starts.ends,
                rules.max_size,
                effort.centres,
                shapes.BALL_FEE,
                floor - effort.margin * abs(floor),
            )
            as_ball, as_tree = as_ball - self.fee, as_tree - self.fee - shapes.TREE_FEE
            self._opening, self._changed = (Lead(ball, as_ball, True), Lead(tree, as_tree)), []
            self.opened = as_ball if as_ball > as_tree else as_tree
        return self._opening

    def search(self, starts: Starts, aim: Start | None, rival: float, floor: float) -> Lead:
        """What cannot beat `rival`, a strength reached in another view, or the `floor`, is not pursued."""
        effort = self._effort
        ball, other = self._opening or self.opening(starts, floor)
        lead = ball if ball.strength >= other.strength else other
        if not effort.sparing or floor <= lead.strength >= rival - effort.margin * abs(rival):
            supports = other.nodes, self._best_start(starts).nodes, ball.nodes
            lead = self._climbed(supports, aim, max(rival, floor), ball)
        self.opened, is_best = lead.strength, lead.strength >= rival
        self.bound, self.standing = (lead.strength, lead) if is_best else (rival, None)
        return lead

    def give_up(self) -> None:
        self.bound = self.opened = -np.inf

    def trimmed(self, nodes: Ints) -> tuple[Ints, float]:
        """The `strongest_region` of some nodes, and its strength."""
        scan, near = self._scan_about([nodes], 0)
        nodes = strongest_region(scan, near.places(nodes) if near else nodes, len(self._allowed))
        return near.nodes[nodes] if near else nodes, scan.strength(nodes)

    def _best_start(self, starts: Starts) -> Lead:
        strength, start, end = best_of_sets(
            *self._data, starts.nodes, starts.ends, self._charges, self.evidence.correlation
        )
        return Lead(starts.nodes[start:end], strength - self._tree_fee)

    def _climbed(self, supports: Sequence[Ints], aim: Start | None, aspired: float, ball: Lead) -> Lead:
        rules = self._rules
        scan, near = self._scan_about(supports, _NEAR * rules.max_size)
        if near:
            supports = [near.places(nodes) for nodes in supports]
        oracles = FastOracles if rules.oracle == "fast" else TextbookOracles
        climb = Climb(oracles(scan), rules.method, self._effort)
        if len(ball.nodes) > 2:
            climb.run(supports, aim, aspired, ball.strength)
        else:  # there is nothing to trim
            climb.run(supports, aim, max(aspired, ball.strength))
        if ball.strength > climb.strength:
            return Lead(ball.nodes, ball.strength, True, tuple(climb.trace))
        nodes = near.nodes[climb.nodes] if near else climb.nodes
        return Lead(nodes, climb.strength, False, tuple(climb.trace))

    def _scan_about(self, sets: Sequence[Ints], size: int) -> tuple[Scan, Neighbourhood | None]:
        """The objective on the whole graph, or else on a neighbourhood of this size about the sets."""
        graph = self._rules.graph
        if self._is_large and self._effort.sparing and len(seeds := np.concatenate(sets)):
            near = Neighbourhood.of(graph, seeds, size, size)
            evidence, charges = self.evidence.of(near.nodes), self._charges[near.nodes]
            return self._new_scan(near.as_graph(graph), evidence, charges), near
        self._scan = self._scan or self._new_scan(graph, self.evidence, self._charges)
        return self._scan, None

    def _new_scan(self, graph: Graph, evidence: Evidence, charges: Floats) -> Scan:
        effort, limit = self._effort, self._rules.max_size
        return Scan(
            graph, evidence, limit, charges, self._mean_price, self._tree_fee, effort.thorough, effort.sparing
        )

    def _renew_heights(self, changed: Ints) -> None:
        """A change reaches one hop further with each round of averaging, and so do the heights' inputs."""
        graph, (model, observed, expected) = self._rules.graph, self._data
        rounds, most = int(BLURS[len(self._heights) - 1]), len(graph) // 4
        nodes, hops, edges = Neighbourhood.of(graph, changed, 2 * rounds, most)
        if len(nodes) >= most:
            self._changed = None
            return
        heights = np.empty((len(self._heights), len(nodes)), np.float32)
        given = observed[nodes], expected[nodes], self._allowed[nodes]
        fill_heights(edges, graph.degrees[nodes], model, *given, heights)
        self._heights[:, nodes[hops <= rounds]] = heights[:, hops <= rounds]


@kernel
def _barred(charges: Floats, allowed: Bools, nodes: Ints) -> None:
    for node in nodes:
        charges[node], allowed[node] = np.inf, False
