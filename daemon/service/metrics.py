"""Prometheus metrics, made afresh from the streams' status at each scrape."""

import platform
import time
from collections.abc import Callable, Iterator, Mapping
from importlib.metadata import version
from itertools import accumulate, islice
from typing import TYPE_CHECKING, get_args

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from ..common.wording import printable
from .status import SOLVE_BUCKETS, Cause, ListedEvent, Status

if TYPE_CHECKING:
    from .daemon import Service

OUTCOMES = ("scanned", "rescanned", "duplicate", "late", "corrected", "held", "future", "rejected")

# A name that ends in _total is a counter. A value of None is not known yet, and is left out.
_PER_STREAM: dict[str, tuple[str, Callable[[Status], float | None]]] = {
    "alert_active": ("1 while an event is open.", lambda s: s.last.open_events > 0),
    "open_events": ("Events that are open.", lambda s: s.last.open_events),
    "events_opened_total": ("Events that opened and were news.", lambda s: s.events_opened),
    "muted_nodes": ("Nodes that are muted.", lambda s: len(s.muted)),
    "unpaged_clusters": (
        "Significant clusters that max_events kept from alerting.",
        lambda s: s.last.unpaged,
    ),
    "suspect_nodes": (
        "Sensors with a wild reading that no neighbour shares.",
        lambda s: len(s.last.suspects),
    ),
    "network_shift": ("Deviations by which the whole network is off, or 0.", lambda s: s.last.network_shift),
    "top_score": ("The statistic of the last snapshot's best cluster.", lambda s: s.last.score or 0),
    "top_size": ("The nodes in that cluster.", lambda s: s.last.size or 0),
    "top_p_value": ("The p-value of that cluster.", lambda s: s.last.p_value),
    "top_strength": ("That cluster's score less the shape's penalty.", lambda s: s.last.strength or 0),
    "alert_threshold": ("The strength above which a cluster is significant.", lambda s: s.last.threshold),
    "learning_snapshots_remaining": ("Snapshots needed before alerts can start.", lambda s: s.learning),
    "late_readings_total": ("Readings that came after their snapshot closed.", lambda s: s.late_readings),
    "source_crashes_total": ("Times that the source's client crashed or hung.", lambda s: s.source.crashes),
    "source_gaps_total": ("Times that the source had lost unread data.", lambda s: s.source.gaps),
    "source_lost_messages_total": ("Messages that expired unread.", lambda s: s.source.lost_messages),
    "source_partial_snapshots": (
        "Snapshots whose partial answer is asked again.",
        lambda s: s.source.partial,
    ),
    "backlog": ("Files, snapshots or messages that wait.", lambda s: s.backlog),
    "snapshots_awaiting_backfill": ("Late and corrected snapshots not yet taken up.", lambda s: s.set_aside),
    "snapshots_awaiting_overlap": ("Overlapping cases held until overlap is set.", lambda s: s.held),
    "snapshots_unfinished": ("Snapshots that wait for most of their readings.", lambda s: s.unfinished),
    "old_revisions_total": ("Snapshots revised from before the horizon.", lambda s: s.old_revisions),
    "database_rollbacks_total": ("Times that the database had lost commits.", lambda s: s.rollbacks),
    "last_snapshot_timestamp_seconds": (
        "The time that the last scanned snapshot carries.",
        lambda s: s.last.time.timestamp() if s.last.time else None,
    ),
    "interval_seconds": ("The time between snapshots.", lambda s: s.every.total_seconds()),
    "stream_stale": ("1 if no new snapshot has arrived for stale_after.", lambda s: s.stale),
    "coverage_ratio": ("The share of nodes with a usable reading.", lambda s: s.last.coverage),
    "feed_outage": ("1 if too few of the usual nodes reported.", lambda s: s.last.outage),
    "stuck_nodes": ("Nodes left out because their reading no longer changes.", lambda s: s.last.stuck),
    "stream_up": ("0 while a fault holds the stream up.", lambda s: s.cause is None),
    "stream_standby": ("1 while another daemon writes the stream.", lambda s: s.standby),
    "solve_iterations": ("Solver iterations for the last snapshot.", lambda s: s.iterations),
}

_PER_EVENT: dict[str, tuple[str, Callable[[ListedEvent], float | None]]] = {
    "id": ("The event that is listed in this slot.", lambda e: e.event.id),
    "start_timestamp_seconds": ("When it started.", lambda e: e.event.started.timestamp()),
    "nodes": ("Its nodes when it was last seen.", lambda e: e.size),
    "observed": ("Their total if they are counts, or else their mean.", lambda e: e.figures.observed),
    "expected": ("What was expected of them.", lambda e: e.figures.expected),
}
_PER_MEASURE = {
    "observed": "The same for each abnormal measure, in a stream that has several.",
    "expected": "What was expected of that measure.",
}
_LONGEST_LABEL, _MOST_MEASURES = 100, 10


def _per_event(statuses: Mapping[str, Status]) -> Iterator[Metric]:
    """Figures go by slot, so that each event costs Prometheus only one new series."""
    listed = [(stream, *slot) for stream, status in statuses.items() for slot in enumerate(status.events)]
    meaning = "1 for an open event that is not muted; 0 for one that ended within minutes of opening."
    family = GaugeMetricFamily("hotgraph_event_open", meaning)
    for stream, _, (event, _, _, measures, _) in listed:
        statuses[stream].first_scraped.setdefault(event.id, time.monotonic())
        labels = {"stream": stream, "event": str(event.id), "place": _label(event.place or "")}
        labels |= {"measures": _label(measures)} if measures else {}
        family.add_sample(family.name, labels, event.ended is None)
    yield family
    for name, (meaning, read) in _PER_EVENT.items():
        family = GaugeMetricFamily(
            f"hotgraph_listed_event_{name}", meaning, labels=["stream", "slot", "unit"]
        )
        for stream, slot, one in listed:
            if (value := read(one)) is not None:
                family.add_metric([stream, str(slot), printable(one.figures.unit)], value)
        yield family
    for name, meaning in _PER_MEASURE.items():
        family = GaugeMetricFamily(
            f"hotgraph_listed_measure_{name}", meaning, labels=["stream", "slot", "measure", "unit"]
        )
        for stream, slot, one in listed:
            for measure, figures in islice(one.by_measure.items(), _MOST_MEASURES):
                if (value := getattr(figures, name)) is not None:
                    family.add_metric([stream, str(slot), printable(measure), printable(figures.unit)], value)
        yield family


def _label(text: str) -> str:
    return printable(text)[:_LONGEST_LABEL]


def _per_stream(statuses: Mapping[str, Status]) -> Iterator[Metric]:
    for name, (meaning, read) in _PER_STREAM.items():
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        family = kind(f"hotgraph_{name}", meaning, labels=["stream"])
        for stream, status in statuses.items():
            if (value := read(status)) is not None:
                family.add_metric([stream], float(value))
        yield family
    snapshots = CounterMetricFamily(
        "hotgraph_snapshots", "Snapshots by outcome.", labels=["stream", "outcome"]
    )
    errors = CounterMetricFamily("hotgraph_stream_errors", "Faults by cause.", labels=["stream", "cause"])
    solves = HistogramMetricFamily("hotgraph_solve_seconds", "Search time per snapshot.", labels=["stream"])
    unable = GaugeMetricFamily(
        "hotgraph_cannot_alert",
        "1 while this reason keeps the stream from alerting.",
        labels=["stream", "reason"],
    )
    for stream, status in statuses.items():
        for reason, holds in status.cannot_alert.items():
            unable.add_metric([stream, reason], holds)
        for outcome in OUTCOMES:
            snapshots.add_metric([stream, outcome], status.outcomes[outcome])
        for cause in get_args(Cause):
            errors.add_metric([stream, cause], status.errors[cause])
        buckets = zip(map(floatToGoString, SOLVE_BUCKETS), accumulate(status.solves), strict=True)
        solves.add_metric([stream], list(buckets), status.solve_seconds)
    yield from (snapshots, errors, solves, unable)


class _ServiceCollector(Collector):
    def __init__(self, service: "Service") -> None:
        self._service = service
        self._build = GaugeMetricFamily("hotgraph_build_info", "Always 1.", labels=["version", "python"])
        self._build.add_metric([version("hotgraph"), platform.python_version()], 1)

    def collect(self) -> Iterator[Metric]:
        database_up = self._service.database_up  # first, as it vouches for the events that are listed
        yield from _per_stream(statuses := self._service.statuses())
        yield from _per_event(statuses)
        yield GaugeMetricFamily(
            "hotgraph_database_up", "0 while the database is down, locked or full.", database_up
        )
        losses = self._service.database.lock_losses
        yield CounterMetricFamily("hotgraph_database_lock_losses", "Times that the locks were lost.", losses)
        yield GaugeMetricFamily(
            "hotgraph_config_last_reload_successful",
            "0 if the last reload was refused.",
            self._service.reload_succeeded,
        )
        yield self._build


def build_registry(service: "Service") -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_ServiceCollector(service))
    ProcessCollector(registry=registry)
    return registry
