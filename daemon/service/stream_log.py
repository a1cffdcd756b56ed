"""What a stream tells the log about its snapshots."""

import logging
import time
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta

from hotgraph.detectors.durations import format_duration
from hotgraph.detectors.snapshot import Cluster, Result
from hotgraph.storage.schema.tables import event_number

from ..common.wording import stamp
from ..reading import Network
from .intake import Outcome
from .recorder import Recorder

log = logging.getLogger(__name__)

_REMINDER_SECONDS = 3600
_NAMES_SHOWN = 3
_TOO_OLD = "kept, but older than the horizon; `hotgraph backfill` rescans from there"
_ADVICE = {
    "late": _TOO_OLD,
    "corrected": _TOO_OLD,
    "held": 'its cases overlap stored ones; set overlap = "add" or "replace", and reload',
    "future": "kept, but not scanned; check the sender's clock and the timezone, or raise max_ahead",
}


def describe_learning(snapshots: int, every: timedelta) -> str:
    needed = f"{snapshots:,} more snapshot{'s' * (snapshots != 1)} ({format_duration(snapshots * every)})"
    return f"still learning: alerts can start after {needed}"


def describe_place(cluster: Cluster, network: Network) -> str:
    """The nodes that deviate most, by name."""
    gaps = {
        node: 0.0 if value is None or expected is None else abs(value - expected)
        for node, value, expected in zip(cluster.nodes, cluster.values, cluster.expected, strict=True)
    }
    measures = f" ({', '.join(cluster.measures)})" if cluster.measures else ""
    return _named(sorted(gaps, key=lambda node: -gaps[node]), network) + measures


def _named(nodes: Sequence[str], network: Network) -> str:
    names = ", ".join(network.names.get(node, node) for node in nodes[:_NAMES_SHOWN])
    return names + (f" and {len(nodes) - _NAMES_SHOWN} more" if len(nodes) > _NAMES_SHOWN else "")


class StreamLog:
    def __init__(self, stream: str) -> None:
        self._stream = stream
        self._reminded: float | None = None
        """When it last said that it is learning; None if it is not."""
        self._outage = self._shifted = False
        self._suspects: set[str] = set()
        self._unpaged: set[str] = set()

    def tell(self, outcomes: Sequence[Outcome], recorder: Recorder, too_old: Sequence[Outcome]) -> None:
        kept: dict[str, list[datetime]] = defaultdict(list)
        for outcome in outcomes:
            log.debug("%s: %s %s", self._stream, outcome.name, stamp(outcome.time))
            if outcome.result:
                self._tell_result(outcome.result, recorder)
            elif outcome.name in ("held", "future"):
                kept[outcome.name].append(outcome.time)
        for outcome in too_old:
            kept[outcome.name].append(outcome.time)
        for name, times in kept.items():
            which = f"{len(times)} {name} snapshots from" if times[1:] else f"a {name} snapshot of"
            log.warning("%s: %s %s: %s", self._stream, which, stamp(min(times)), _ADVICE[name])

    def tell_learning(self, snapshots: int, every: timedelta) -> None:
        if not snapshots:
            if self._reminded is not None:
                log.info("%s: has learned enough, and can alert from now on", self._stream)
            self._reminded = None
        elif self._reminded is None or time.monotonic() - self._reminded > _REMINDER_SECONDS:
            log.info("%s: %s", self._stream, describe_learning(snapshots, every))
            self._reminded = time.monotonic()

    def _tell_remarks(self, result: Result, network: Network) -> None:
        """What was found without an alert, each thing once for as long as it lasts."""
        where = self._stream, stamp(result.time)
        if result.network_shift and not self._shifted:
            log.info(
                "%s: at %s the whole network is %s", *where, "high" if result.network_shift > 0 else "low"
            )
        if fresh := [node for node in result.suspects if node not in self._suspects]:
            log.warning("%s: at %s a lone reading is wild; suspect: %s", *where, _named(fresh, network))
        unpaged = [cluster for cluster in result.clusters if cluster.unpaged]
        for cluster in unpaged:
            if self._unpaged.isdisjoint(cluster.nodes):
                log.info("%s: at %s significant but not paged: %s", *where, describe_place(cluster, network))
        self._shifted, self._suspects = bool(result.network_shift), set(result.suspects)
        self._unpaged = {node for cluster in unpaged for node in cluster.nodes}

    def _tell_result(self, result: Result, recorder: Recorder) -> None:
        self.tell_learning(result.learning, recorder.setup.config.every)
        if result.outage and not self._outage:
            share = f"{result.coverage:.0%}"
            log.warning(
                "%s: feed outage: %s of nodes reported at %s", self._stream, share, stamp(result.time)
            )
        self._outage = result.outage
        self._tell_remarks(result, recorder.setup.network)
        self._tell_events(result, recorder)

    def _tell_events(self, result: Result, recorder: Recorder) -> None:
        for event in result.events:
            which = f"{self._stream}: event {event_number(event.id)}"
            cluster = next((cluster for cluster in result.clusters if cluster.event == event.id), None)
            if event.ended is not None:
                how = "merged into another" if event.merged_into else "ended"
                log.info(
                    "%s %s at %s; at its peak, %d nodes", which, how, stamp(event.ended), event.peak_size
                )
            elif cluster and event.started == result.time:
                place = describe_place(cluster, recorder.setup.network)
                log.info(
                    "%s opened at %s with score %.1f: %s", which, stamp(result.time), cluster.score, place
                )
