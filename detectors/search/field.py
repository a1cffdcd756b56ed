"""The search within one view: an opening, and then Graph-GHTP from it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..graph import Graph
from ..settings import Method, OracleName
from ..solver.opening import opening
from ..solver.restarts import Climb, Effort, Start
from ..solver.scan_objective import Scan
from ..solver.scan_oracles import FastOracles, TextbookOracles
from ..solver.statistics import Evidence
from . import shapes
from .starts import Starts


@dataclass(frozen=True, eq=False)
class Rules:
    """What all searches of one graph share."""

    graph: Graph
    max_size: int
    method: Method
    oracle: OracleName
    prices: Floats | None
    """Of each node; None for the free shape."""


class Lead(NamedTuple):
    """The best set that was met in a view. Nothing there is stronger than `bound`."""

    nodes: Ints
    strength: float
    bound: float
    trace: tuple[float, ...] = ()
    is_ball: bool = False


NO_LEAD = Lead(np.empty(0, np.int32), -np.inf, -np.inf)


class Field:
    """One view, and the nodes that are still allowed in it. Its clusters pay `fee` for the choice of it."""

    def __init__(self, rules: Rules, evidence: Evidence, effort: Effort, fee: float = 0.0) -> None:
        self._rules, self._effort, self.evidence, self.fee = rules, effort, evidence, fee
        self.allowed = np.ones(len(rules.graph), np.bool_)
        self._evenness = 0.0 if rules.prices is None else shapes.evenness(evidence.expected)
        self._scan: Scan | None = None
        self._opening: tuple[Lead, Lead] | None = None
        self.lead: Lead | None = None
        self.opened: float | None = None
        """The strength of the last opening, or of what was climbed to from it."""

    @property
    def scan(self) -> Scan:
        if self._scan is None:
            rules, effort = self._rules, self._effort
            prices, fee = np.zeros(len(rules.graph)), self.fee
            if rules.prices is not None:
                prices, fee = rules.prices * self._evenness, fee + shapes.TREE_FEE
            prices[~self.allowed] = np.inf
            self._scan = Scan(
                rules.graph, self.evidence, rules.max_size, prices, fee, effort.thorough, effort.sparing
            )
        return self._scan

    @property
    def bound(self) -> float:
        return self.lead.bound if self.lead else np.inf

    @property
    def standing(self) -> Lead | None:
        """The last lead, if it was the best of this view and none of its nodes has been barred since."""
        lead = self.lead
        return lead if lead and lead.strength == lead.bound and self.allowed[lead.nodes].all() else None

    def bar(self, nodes: Ints) -> None:
        self.allowed[nodes] = False
        if self._opening and not all(self.allowed[one.nodes].all() for one in self._opening):
            self._opening = None
        if self._scan:
            self._scan.bar(nodes)

    def opening(self, starts: Starts, floor: float) -> tuple[Lead, Lead]:
        """The best ball, and the best other set that is found without climbing."""
        rules, evidence, effort = self._rules, self.evidence, self._effort
        if rules.prices is None:
            nodes, strength = self.scan.best_of(starts.nodes, starts.ends)
            return NO_LEAD, Lead(nodes, strength, strength)
        if self._opening is None:
            graph = rules.graph
            as_ball, ball, as_tree, tree = opening(
                graph._offsets,
                graph._adjacent,
                graph.edges,
                evidence.model,
                evidence.observed,
                evidence.expected,
                evidence.correlation,
                self.allowed,
                rules.prices,
                self._evenness,
                starts.nodes,
                starts.ends,
                rules.max_size,
                effort.scales,
                effort.centres,
                shapes.BALL_FEE,
                floor - effort.margin * abs(floor),
            )
            as_ball, as_tree = as_ball - self.fee, as_tree - self.fee - shapes.TREE_FEE
            self._opening = Lead(ball, as_ball, as_ball, is_ball=True), Lead(tree, as_tree, as_tree)
            self.opened = max(as_ball, as_tree)
        return self._opening

    def search(self, starts: Starts, aim: Start | None, rival: float, floor: float) -> Lead:
        """What cannot beat `rival`, a strength reached in another view, or the `floor`, is not pursued."""
        effort, aspired = self._effort, max(rival, floor)
        ball, other = self.opening(starts, floor)
        lead = ball if ball.strength >= other.strength else other
        if not effort.sparing or lead.strength >= max(floor, rival - effort.margin * abs(rival)):
            oracles = FastOracles if self._rules.oracle == "fast" else TextbookOracles
            climb = Climb(oracles(self.scan), self._rules.method, effort)
            supports = [other.nodes, self.scan.best_of(starts.nodes, starts.ends)[0], ball.nodes]
            if len(ball.nodes) > 2:
                climb.run(supports, aim, aspired, ball.strength)
            else:  # there is nothing to trim
                climb.run(supports, aim, max(aspired, ball.strength))
            lead = ball if ball.strength > climb.strength else Lead(climb.nodes, climb.strength, 0.0)
            lead = lead._replace(trace=tuple(climb.trace))
        self.lead = Lead(lead.nodes, lead.strength, max(lead.strength, rival), lead.trace, lead.is_ball)
        self.opened = lead.strength
        return self.lead
