"""What a stream knows about itself. Its own turns write this; metrics and the API read it without a lock."""

import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence, Set
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal, NamedTuple, Self

from hotgraph.detectors.snapshot import Result
from hotgraph.storage import Event, History, NotFound, Scan

from ..sources.base import Tally

Cause = Literal["setup", "source", "database", "internal"]
State = Literal["learning", "quiet", "alerting", "stale", "standby", "failing", "behind", "blind"]

SOLVE_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0, float("inf"))


def last_scan(history: History, stream: str) -> Scan | None:
    try:
        return next(iter(history.scans(stream, limit=1).items), None)
    except NotFound:
        return None


class Findings(NamedTuple):
    """The last snapshot in brief. The fields are those of a stored scan."""

    time: datetime | None = None
    open_events: int = 0
    learning: int = 0
    coverage: float | None = None
    outage: bool = False
    stuck: int = 0
    unpaged: int = 0
    suspects: Sequence[str] = ()
    network_shift: float = 0.0
    threshold: float | None = None
    score: float | None = None
    strength: float | None = None
    p_value: float | None = None
    size: int | None = None

    @classmethod
    def of_scan(cls, scan: Scan) -> Self:
        return cls(*(getattr(scan, name) for name in cls._fields))

    @classmethod
    def of_result(cls, result: Result) -> Self:
        still_open = sum(event.ended is None for event in result.events)
        findings = cls(
            result.time,
            still_open,
            result.learning,
            result.coverage,
            result.outage,
            result.stuck,
            result.unpaged,
            result.suspects,
            result.network_shift,
            result.threshold,
        )
        if not result.clusters:
            return findings
        top = result.clusters[0]
        return findings._replace(
            score=top.score, strength=top.strength, p_value=top.p_value, size=len(top.nodes)
        )


class Figures(NamedTuple):
    observed: float | None
    expected: float | None
    unit: str


class ListedEvent(NamedTuple):
    """An event to page for, with its figures when it was last seen."""

    event: Event
    size: int
    figures: Figures
    """Of several measures, those of the most abnormal."""
    measures: str | None
    """Those that it had when it was paged."""
    by_measure: dict[str, Figures]


@dataclass
class Status:
    every: timedelta
    stale_after: timedelta
    last: Findings = field(default_factory=Findings)
    scanned_at: float = field(default_factory=time.time)
    """By the wall clock, so that a replay of old data is not stale. At first, the time of start-up."""
    events: Sequence[ListedEvent] = ()
    first_scraped: dict[int, float] = field(default_factory=dict)
    """When each of those was first scraped, by the monotonic clock. A scrape writes this."""
    muted: Set[str] = frozenset()
    all_measures_muted: bool = False
    nodes: Set[str] = frozenset()
    tested: bool = True
    """Whether the settings test for significance at all."""
    iterations: int = 0
    standby: bool = False
    cause: Cause | None = None
    fault: str | None = None
    """Why the stream is held up."""
    queued: int = 0
    rescan_left: int = 0
    undelivered: int = 0
    unfinished: int = 0
    set_aside: int = 0
    held: int = 0
    unusable: int = 0
    """Inputs since the last scan that were unreadable or dated in the future."""
    old_revisions: int = 0
    rollbacks: int = 0
    outcomes: Counter[str] = field(default_factory=Counter)
    errors: Counter[str] = field(default_factory=Counter)
    events_opened: int = 0
    late_readings: int = 0
    source: Tally = field(default_factory=Tally)
    solves: list[int] = field(default_factory=lambda: [0] * len(SOLVE_BUCKETS))
    solve_seconds: float = 0.0

    @property
    def backlog(self) -> int:
        return self.queued + self.rescan_left + self.undelivered

    @property
    def learning(self) -> int:
        return self.last.learning

    @property
    def stale(self) -> bool:
        return time.time() - self.scanned_at > self.stale_after.total_seconds()

    @property
    def cannot_alert(self) -> dict[str, bool]:
        """By reason, other than a fault or a lack of data."""
        all_muted = self.all_measures_muted or (bool(self.nodes) and self.nodes <= self.muted)
        return {"learning": self.learning > 0, "muted": all_muted, "untested": not self.tested}

    @property
    def unscanned(self) -> int:
        return self.backlog + self.unfinished + self.set_aside + self.held + self.unusable

    @property
    def calm(self) -> Literal["behind", "blind", "quiet"]:
        """What it means that no event is open."""
        if self.unscanned:
            return "behind"
        return "blind" if self.last.outage or any(self.cannot_alert.values()) else "quiet"

    @property
    def state(self) -> State:
        if self.fault:
            return "failing"
        if self.standby:
            return "standby"
        if self.stale:
            return "stale"
        if self.last.open_events:
            return "alerting"
        return "learning" if self.learning else self.calm

    def count(self, outcome: str) -> None:
        self.unusable += outcome in ("rejected", "future")
        self.outcomes[outcome] += 1

    def add(self, result: Result) -> None:
        self.last, self.scanned_at = Findings.of_result(result), time.time()
        self.unusable = 0
        self._count_solve(result)

    def add_rescanned(self, result: Result) -> None:
        """The gauges do not follow a rescan through the past."""
        self.count("rescanned")
        self._count_solve(result)

    def _count_solve(self, result: Result) -> None:
        self.iterations = result.iterations
        self.solves[bisect_left(SOLVE_BUCKETS, result.solve_seconds)] += 1
        self.solve_seconds += result.solve_seconds
