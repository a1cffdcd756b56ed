"""A few scans, and a replay of their events under every other budget."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import compress

from hotgraph.detectors.events.replay import replay
from hotgraph.detectors.events.tracking import Levels
from hotgraph.detectors.settings import Settings
from hotgraph.detectors.snapshot import Cluster, Result

from ..common.errors import UserError
from ..reading import Incident, Network
from .budgets import MONTH, Budget, allowances, looser_rates, per_month, rates
from .judging import Verdict, delay, judge

Scan = Callable[[Settings], Iterable[Result]]


@dataclass(frozen=True)
class Known:
    incidents: Sequence[Incident] = ()
    mistakes: Sequence[Incident] = ()
    """Events that were labelled as false alarms or data faults."""


@dataclass(frozen=True, eq=False)
class Outcome:
    budget: Budget
    exact: bool
    """It was scanned, and not only replayed."""
    verdict: Verdict
    monthly: float
    """Pages."""
    mistakes: int
    """How many of the known ones it repeats."""
    events: dict[int, list[tuple[datetime, Cluster]]]
    """The clusters of each."""


@dataclass(frozen=True)
class Comparison:
    network: Network
    settings: Settings
    known: Known
    wanted: str
    times: Sequence[datetime]
    learning: int
    """How many of the snapshots could not alert."""
    months: float
    outcomes: Sequence[Outcome]
    given: Outcome
    chosen: Outcome
    reason: str


def compare(
    network: Network,
    settings: Settings,
    scan: Scan,
    known: Known,
    wanted: str,
) -> Comparison:
    """`wanted` is the most pages, as a rate."""
    results = _recorded(scan, settings)
    scans = {Levels.of(settings): results}
    times = [result.time for result in results]
    learning = sum(result.learning > 0 for result in results)
    if learning == len(results):
        raise UserError("the detector was still learning when the data ended; give a longer past")
    watched = next(result.time for result in results if not result.learning)
    months = (times[-1] - watched + (settings.every or timedelta(days=1))) / MONTH

    def outcome(budget: Budget, found: Iterable[Result], exact: bool) -> Outcome:
        followed = {result.time: [one for one in result.clusters if one.event] for result in found}
        alerts = [[one.nodes for one in followed.get(time, ()) if one.alert] for time in times]
        events: dict[int, list[tuple[datetime, Cluster]]] = {}
        for time, clusters in followed.items():
            for one in clusters:
                events.setdefault(one.event or 0, []).append((time, one))
        verdict = judge(times, alerts, len(network.graph), known.incidents)
        mistakes = sum(delay(times, alerts, one) is not None for one in known.mistakes)
        return Outcome(budget, exact, verdict, verdict.pages / months, mistakes, events)

    def tried(budget: Budget) -> Outcome:
        if budget == given.budget:
            return given
        # The levels steer the search and what is learned, so only a scan with the same ones can stand in.
        if (levels := Levels.of(changed := budget.applied(settings))) in scans:
            return outcome(budget, replay(network.graph, changed, scans[levels]), exact=False)
        scans[levels] = _recorded(scan, changed)
        return outcome(budget, scans[levels], exact=True)

    given = outcome(Budget.of(settings), results, exact=True)
    unlimited = tried(given.budget._replace(max_events="none")) if settings.allowance else given
    limits = map(tried, allowances(settings, unlimited.monthly, months, wanted))
    limited = dict.fromkeys([unlimited, given, *limits])
    outcomes = sorted(limited, key=lambda one: -_limit(one.budget.applied(settings)))
    outcomes += map(tried, rates(settings))
    # Where even no limit leaves pages to spare, weaker clusters may be worth them.
    loosest = unlimited
    for rate in looser_rates(settings):
        if loosest.monthly >= per_month(wanted):
            break
        loosest = tried(Budget(rate, None, "none"))
        if loosest.monthly > per_month(wanted):
            outcomes.insert(0, tried(Budget(rate, None, wanted)))
        outcomes.insert(0, loosest)
    chosen, reason = choose(outcomes, given, wanted)
    return Comparison(
        network, settings, known, wanted, times, learning, months, outcomes, given, chosen, reason
    )


def choose(outcomes: Sequence[Outcome], given: Outcome, wanted: str) -> tuple[Outcome, str]:
    """And why. Of equals it takes the given budget, or else the first, which is the loosest."""
    outcomes = [given, *outcomes]
    within = [one for one in outcomes if one.monthly <= per_month(wanted)]
    if not within:
        return min(
            outcomes, key=lambda one: one.monthly
        ), f"it pages least, though none keeps within {wanted}"
    if any(one.verdict.caught for one in within):
        best = min(within, key=lambda one: (-one.verdict.caught, one.mistakes, one.monthly))
        return best, f"within {wanted}, it catches the most, with the fewest pages"
    if given in within:
        return given, f"it is the present budget, and keeps within {wanted}"
    return max(within, key=lambda one: one.monthly), f"it is the loosest within {wanted}"


def _limit(settings: Settings) -> float:
    """Orders allowances by their rate, and then by how many events may open at once."""
    allowance = settings.allowance
    return allowance.times * (MONTH / allowance.period + 1e-6) if allowance else float("inf")


def _recorded(scan: Scan, settings: Settings) -> list[Result]:
    """Only what a replay needs, so that a long scan of a large graph fits in memory."""
    results, loosest = [], Levels.of(settings).sustaining
    for result in scan(settings):
        kept = [one.p_value is not None and one.p_value <= loosest for one in result.clusters]
        clusters, gaining = tuple(compress(result.clusters, kept)), tuple(compress(result.gaining, kept))
        results.append(
            Result(
                result.time, clusters, (), 0, None, result.learning, 0, 0, 0, result.outage, gaining=gaining
            )
        )
    return results
