"""What goes into a detector and what comes out."""

from dataclasses import InitVar, dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

from .arrays import Bools, Floats
from .outlook import Outlook, unusualness


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One value per node, in the order of `Graph.ids`. NaN is a missing reading.

    A dict or a pandas Series is matched to the nodes by its labels.
    """

    time: datetime
    """Must carry a time zone."""
    values: Floats
    baseline: Floats | None = None
    """Expected values, used as given in place of learned ones."""
    muted: Bools | None = field(default=None, kw_only=True)
    """The nodes to leave out. They give no evidence and are not learned from, but are not missed."""
    measures: tuple[str, ...] = field(default=(), kw_only=True)
    """The names of several measures. Then `values` and `baseline` have a row for each, and `muted` may."""


@dataclass(frozen=True)
class Departure:
    """What one of several measures shows in a cluster, node by node."""

    measure: str
    direction: str
    values: tuple[float | None, ...]
    expected: tuple[float | None, ...]


@dataclass(frozen=True)
class Cluster:
    """A connected set of nodes whose values are unusual together."""

    nodes: tuple[str, ...]
    values: tuple[float | None, ...]
    """Per node; None where the reading was missing. Over a span: summed if counts, else the mean."""
    expected: tuple[float | None, ...]
    score: float
    """The plain statistic of these nodes."""
    strength: float
    """The score less the shape's penalty: what is ranked, and compared with `Result.threshold`."""
    p_value: float | None
    alert: bool
    event: int | None
    since: datetime
    """The first snapshot of the span that the cluster covers; the snapshot's own time if `window` is 1."""
    direction: str
    """'high' or 'low'."""
    unpaged: bool = False
    """Significant, but worse events had spent `max_events`, so it does not alert."""
    measures: tuple[str, ...] = ()
    """Of several, those that are abnormal here. The fields above describe the first."""
    departures: tuple[Departure, ...] = ()
    """One for each of those."""

    def most_unusual(self, kind: str | None) -> str:
        """The node after which an event that opens with this cluster is named."""
        members = zip(self.nodes, self.values, self.expected, strict=True)
        return max(members, key=lambda one: unusualness(one[1], one[2], kind, self.direction))[0]


@dataclass(frozen=True)
class Event:
    """An alerting cluster followed through time. Ids count from 1 in each stream."""

    id: int
    started: datetime
    last_seen: datetime
    ended: datetime | None
    """None while the event is open."""
    peak_score: float
    peak_size: int
    """The most nodes that its clusters have held in one snapshot."""
    merged_into: int | None = None


@dataclass(frozen=True)
class Result:
    """All that one snapshot showed."""

    time: datetime
    clusters: tuple[Cluster, ...]
    """Disjoint, the strongest first. Empty only if nothing deviates in the direction watched."""
    events: tuple[Event, ...]
    """Every event that is open after this snapshot, and those that it closed."""
    opened: int
    """How many of `events` this snapshot opened."""
    threshold: float | None
    """The strength above which a cluster would have alerted, where that is known."""
    learning: int
    """How many more snapshots are needed before alerts can start; 0 once they can."""
    coverage: float
    """The share of nodes that had a usable reading."""
    solve_seconds: float
    iterations: int
    outage: bool = False
    """Under half of the usual nodes had a usable reading, or all fell to zero at once."""
    stuck: int = 0
    """How many sensors were left out for repeating one value."""
    suspects: tuple[str, ...] = ()
    """Sensors whose reading was wild while their neighbours' were not."""
    network_shift: float = 0.0
    """If the whole network is off: by how many of its usual deviations, negative if low. Otherwise 0."""
    gaining: tuple[bool, ...] = field(default=(), repr=False, compare=False)
    """Private. Whether each cluster gained ground, which a replay under another budget needs."""
    if TYPE_CHECKING:
        outlook: Outlook | None = None
        """Every node's value against what was expected of it."""
        outlooks: dict[str, Outlook] | None = None
        """The same for each of several measures."""
    else:  # no field, so that `asdict` still gives plain data
        outlook: InitVar[Outlook | None] = None
        outlooks: InitVar[dict[str, Outlook] | None] = None

        def __post_init__(self, outlook: Outlook | None, outlooks: dict[str, Outlook] | None) -> None:
            vars(self).update(outlook=outlook, outlooks=outlooks)

    @property
    def unpaged(self) -> int:
        return sum(cluster.unpaged for cluster in self.clusters)

    @property
    def alert_active(self) -> bool:
        return any(event.ended is None for event in self.events)
