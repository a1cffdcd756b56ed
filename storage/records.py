"""What the read queries return. Times are in UTC."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Generic, Literal, TypeVar

Item = TypeVar("Item")
Label = Literal["real", "false-alarm", "data-fault"]
Reason = Literal["revised", "removed", "muted", "recomputed", "outweighed"]
REASONS: dict[Reason | None, str] = {
    "revised": "its readings were revised",
    "removed": "its snapshots were removed",
    "muted": "its nodes were muted afterwards",
    "recomputed": "a recompute did not find it again",
    "outweighed": "it no longer stands out, since other readings were revised",
    None: "revised data no longer supported it",
}
"""Why an event was withdrawn. Earlier releases noted no reason."""


@dataclass(frozen=True)
class Page(Generic[Item]):
    """Part of a list. `next` is the cursor of the following part, or null at the end."""

    items: list[Item]
    next: str | None


@dataclass(frozen=True)
class Measure:
    """One of a stream's several measures, with the settings that apply to it."""

    name: str
    kind: str | None
    direction: str | None
    unit: str | None


@dataclass(frozen=True)
class Stream:
    """A stream as its newest scan left it. `every` is in seconds; `learning` counts snapshots to go.

    It is quiet only if all its data was scanned and could have alerted. `revision` grows with every change.
    """

    name: str
    state: Literal["learning", "quiet", "alerting", "stale", "failing", "behind", "blind"]
    kind: str | None
    direction: str | None
    timezone: str
    every: float | None
    nodes: int | None
    edges: int | None
    first_time: datetime | None
    last_time: datetime | None
    learning: int | None
    coverage: float | None
    open_events: int
    unit: str | None = field(default=None, kw_only=True)
    unscanned: int = field(default=0, kw_only=True)
    revision: int = field(default=0, kw_only=True)
    measures: list[Measure] = field(default_factory=list, kw_only=True)


@dataclass(frozen=True)
class Scan:
    """One snapshot's summary. Score, strength, p-value and size are those of its strongest cluster."""

    stream: str
    time: datetime
    alert: bool
    score: float | None
    strength: float | None
    threshold: float | None
    p_value: float | None
    size: int | None
    open_events: int
    learning: int
    coverage: float
    outage: bool
    stuck: int
    network: str
    unpaged: int = field(default=0, kw_only=True)
    suspects: list[str] = field(default_factory=list, kw_only=True)
    network_shift: float = field(default=0.0, kw_only=True)


@dataclass(frozen=True)
class DetectionNode:
    """A member of a cluster. Its value is null where the reading was missing."""

    node: str
    name: str | None
    value: float | None
    expected: float | None


@dataclass(frozen=True)
class Departure:
    """What one measure shows in a cluster: the total of counts and otherwise the mean, and each node."""

    measure: str
    direction: str
    value: float | None
    expected: float | None
    nodes: list[DetectionNode]


@dataclass(frozen=True)
class Detection:
    """A cluster in one snapshot. Rank 1 is the strongest. Unpaged means significant without an alert.

    Of several `measures`, it names those that are abnormal, the most abnormal first, and has a departure for
    each. Its own score, direction and nodes' values are those of the first.
    """

    stream: str
    time: datetime
    rank: int
    event_id: int | None
    size: int
    score: float
    p_value: float | None
    alert: bool
    strength: float
    since: datetime
    direction: str
    nodes: list[DetectionNode]
    unpaged: bool = False
    measures: list[str] = field(default_factory=list, kw_only=True)
    departures: list[Departure] = field(default_factory=list, kw_only=True)


@dataclass(frozen=True)
class ScanDetail(Scan):
    """A scan with its clusters, and the times of the scans on either side."""

    previous: datetime | None
    next: datetime | None
    detections: list[Detection]


@dataclass(frozen=True)
class Event:
    """An alerting cluster followed through time. `ended` is null while it is open.

    It is withdrawn if revised data no longer supports it, and then keeps what it showed. People know it by
    its `place` and its `number` within the stream. Of several `measures`, it names all that have been
    abnormal in it, the earliest first.
    """

    id: int
    stream: str
    started: datetime
    ended: datetime | None
    peak_score: float
    peak_size: int
    last_seen: datetime
    merged_into: int | None
    peak_time: datetime | None
    withdrawn: bool = field(default=False, kw_only=True)
    number: int = field(default=0, kw_only=True)
    place: str | None = field(default=None, kw_only=True)
    label: Label | None = field(default=None, kw_only=True)
    note: str | None = field(default=None, kw_only=True)
    muted: bool = field(default=False, kw_only=True)
    withdrawn_at: datetime | None = field(default=None, kw_only=True)
    withdrawn_reason: Reason | None = field(default=None, kw_only=True)
    measures: list[str] = field(default_factory=list, kw_only=True)


@dataclass(frozen=True)
class EventStep:
    """An event in one snapshot: the nodes of all its clusters, and the best score and p-value."""

    time: datetime
    size: int
    score: float
    alert: bool
    p_value: float | None = None


@dataclass(frozen=True)
class EventNode:
    """A node that has been part of an event, and since when."""

    node: str
    name: str | None
    joined: datetime


@dataclass(frozen=True)
class EventDetail(Event):
    """An event with its growth and every node that it has touched."""

    growth: list[EventStep]
    nodes: list[EventNode]


@dataclass(frozen=True)
class Mute:
    """Nodes left out of the snapshots from `since` up to `until`. Ids count from 1 in each stream.

    If it names `measures`, only those are left out; and with no nodes, they are left out everywhere.
    """

    stream: str
    id: int
    nodes: list[str]
    since: datetime
    until: datetime
    reason: str
    event_id: int | None
    created: datetime
    state: Literal["planned", "active", "expired"]
    measures: list[str] = field(default_factory=list, kw_only=True)


@dataclass(frozen=True)
class Point:
    """A snapshot's value against the expected one, and the range that holds about 95% of ordinary values."""

    time: datetime
    observed: float | None
    expected: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Series:
    """Some nodes through time, oldest first: the total of counts, and otherwise the mean."""

    nodes: list[str]
    points: list[Point]
    measure: str | None = field(default=None, kw_only=True)
