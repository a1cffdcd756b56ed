"""What `scan` prints: a line of JSON per snapshot, or tables for a person."""

import json
import math
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

from hotgraph.detectors.durations import format_duration
from hotgraph.detectors.settings import Settings
from hotgraph.detectors.snapshot import Cluster, Event, Result

from ..common.clusters import figures_by_measure, leading_kind
from ..common.wording import amount, figure, lasted, once_in, printable, probability, stamp
from ..reading import Network

_LISTED_SNAPSHOTS = 30
_STRONGEST = 10
_NAMED = 5

_JSON = json.JSONEncoder(allow_nan=False, check_circular=False)


def json_line(result: Result, settings: Settings) -> str:
    clusters = [
        {
            "nodes": cluster.nodes,
            "score": cluster.score,
            "p_value": cluster.p_value,
            "alert": cluster.alert,
            "unpaged": cluster.unpaged,
            "event": cluster.event,
            "direction": cluster.direction,
            "since": stamp(cluster.since),
        }
        | _measures(cluster, settings)
        for cluster in result.clusters
    ]
    line = {
        "time": stamp(result.time),
        "solve_seconds": result.solve_seconds,
        "iterations": result.iterations,
        "coverage": result.coverage,
        "learning": result.learning,
        "suspects": result.suspects,
        "network_shift": result.network_shift,
        "clusters": clusters,
    }
    return _JSON.encode(line)


def _measures(cluster: Cluster, settings: Settings) -> dict[str, object]:
    if not cluster.measures:
        return {}
    departures = [one._asdict() for one in figures_by_measure(cluster, settings)]
    return {"measures": cluster.measures, "departures": departures}


class Summary:
    """Lists a short input snapshot by snapshot; of a long one it keeps only the events and the strongest."""

    def __init__(self, network: Network, settings: Settings, snapshots: int, measures: Sequence[str]) -> None:
        self._measures = measures
        self._network, self._settings, self._snapshots = network, settings, snapshots
        self._zone = ZoneInfo(settings.timezone)
        self._clusters: list[tuple[datetime, Cluster]] = []
        self._events: dict[int, Event] = {}
        self._peaks: dict[int, Cluster] = {}
        self._least_p: dict[int, float] = {}
        self._places: dict[int, str] = {}
        self._span: list[datetime] = []
        self._alerting = self._learning = 0
        self._unpaged: list[tuple[datetime, Cluster]] = []
        self._suspects: Counter[str] = Counter()
        self._shifts: list[tuple[datetime, float]] = []
        self._coverage = 0.0
        self._clock = ""

    def add(self, result: Result) -> None:
        self._span = [*(self._span[:1] or [result.time]), result.time]
        self._alerting += any(cluster.alert for cluster in result.clusters)
        self._learning += result.learning > 0
        self._coverage += result.coverage / self._snapshots
        self._events.update((event.id, event) for event in result.events)
        self._suspects.update(result.suspects)
        if result.network_shift:
            self._shifts.append((result.time, result.network_shift))
        for cluster in result.clusters:
            if cluster.unpaged:
                self._note_unpaged(result.time, cluster)
        local = result.time.astimezone(self._zone)
        clock = " %H:%M:%S" if local.second else " %H:%M" if local.hour or local.minute else ""
        self._clock = max(self._clock, clock, key=len)
        for rank, cluster in enumerate(result.clusters):
            if rank == 0 or cluster.alert or cluster.unpaged or self._snapshots == 1:
                self._clusters.append((result.time, cluster))
            if (event := cluster.event) is not None:
                self._least_p[event] = min(self._least_p.get(event, 1.0), cluster.p_value or 0.0)
                self._places.setdefault(event, cluster.most_unusual(leading_kind(cluster, self._settings)))
                self._peaks[event] = max(self._peaks.get(event, cluster), cluster, key=lambda one: one.score)
        if self._snapshots > _LISTED_SNAPSHOTS:
            self._clusters.sort(key=lambda found: -found[1].strength)
            del self._clusters[_STRONGEST:]

    def _note_unpaged(self, time: datetime, cluster: Cluster) -> None:
        """Keep the strongest few, each place once."""
        apart = set(cluster.nodes).isdisjoint
        if all(apart(other.nodes) or other.strength < cluster.strength for _, other in self._unpaged):
            kept = [(time, cluster), *(found for found in self._unpaged if apart(found[1].nodes))]
            self._unpaged = sorted(kept, key=lambda found: -found[1].strength)[:_STRONGEST]

    def text(self) -> str:
        sections = []
        if self._snapshots <= _LISTED_SNAPSHOTS:
            sections.append(self._cluster_table(self._clusters))
        elif not self._events and self._clusters:
            sections.append(f"The strongest clusters:\n{self._cluster_table(self._clusters)}")
        if self._events and self._snapshots > 1:
            sections.append(f"Events, each at its peak:\n{self._event_table()}")
        if self._unpaged and self._snapshots > _LISTED_SNAPSHOTS:
            table = self._cluster_table(self._unpaged)
            sections.append(f"The strongest that were significant but beyond --max-events:\n{table}")
        return "\n\n".join([*sections, *self._remarks(), self._closing()])

    def _remarks(self) -> Iterator[str]:
        if self._shifts:
            largest = sorted(sorted(self._shifts, key=lambda shift: -abs(shift[1]))[:_NAMED])
            times = ", ".join(f"{self._time(time)} ({'high' if by > 0 else 'low'})" for time, by in largest)
            most = ", most of all" if len(self._shifts) > _NAMED else ""
            yield f"The whole network was off in {amount(len(self._shifts), 'snapshot')}{most}: {times}."
        if self._suspects:
            worst = self._suspects.most_common(_NAMED)
            names = ", ".join(f"{self._name(node)} ({amount(count, 'snapshot')})" for node, count in worst)
            more = f" and {len(self._suspects) - _NAMED:,} more" if len(self._suspects) > _NAMED else ""
            yield f"Suspect sensors, wild while their neighbours were not: {names}{more}."

    def _cluster_table(self, clusters: Sequence[tuple[datetime, Cluster]]) -> str:
        if not self._coverage:
            return "No cluster: no node has a usable reading."
        if not clusters:
            return "No cluster: nothing deviates in the direction watched."
        rows = []
        for time, one in clusters:
            alert = f"event {one.event}" if one.alert else "not paged" if one.unpaged else "no"
            rows += self._rows([self._time(time), alert], one, len(one.nodes), self._nodes(one))
        return _table(("time", "alert", *self._headings("size"), "nodes"), rows)

    def _event_table(self) -> str:
        rows = []
        for number, peak in sorted(self._peaks.items()):
            event, place = self._events[number], self._places[number]
            length = lasted(event.started, event.last_seen, self._settings.every) + ", open" * (
                not event.ended
            )
            start, shown = (
                [self._time(event.started), str(number), length],
                replace(peak, p_value=self._least_p[number]),
            )
            rows += self._rows(start, shown, event.peak_size, self._nodes(peak, place))
        return _table(("started", "event", "lasted", *self._headings("peak size"), "place, and nodes"), rows)

    def _closing(self) -> str:
        settings, (first, last) = self._settings, map(self._time, self._span)
        span = f"at {first}" if self._snapshots == 1 else f"from {first} to {last}"
        every = f", every {format_duration(settings.every)}" if settings.every else ""
        coverage = math.floor(100 * self._coverage + 1e-6)
        lines = [
            f"{amount(self._snapshots, 'snapshot')} {span} ({settings.timezone}){every}; "
            f"{amount(len(self._network.graph), 'node')}, {coverage}% with usable readings."
        ]
        statistics = {settings.of_measure(name).chosen_statistic for name in self._measures or [""]}
        statistic = " and ".join(sorted(statistics))
        if settings.significance == "none":
            lines.append(f"Scores are {statistic}. Significance was not tested.")
        else:
            learning = f", after learning from the first {self._learning:,}" if self._learning else ""
            lines.append(
                f"{amount(len(self._events), 'event')}; {amount(self._alerting, 'snapshot')} alerted"
                f"{learning}. Scores are {statistic}, p-values by {settings.significance}."
            )
        return "\n".join(lines)

    def _time(self, time: datetime) -> str:
        return time.astimezone(self._zone).strftime(f"%Y-%m-%d{self._clock}")

    def _headings(self, size: str) -> list[str]:
        unit = printable(f" ({self._settings.unit})") if self._settings.unit else ""
        observed = ["measure", "observed"] if self._measures else [f"observed{unit}"]
        return [*observed, "expected", size, "score", "p-value", "by chance, once in"]

    def _rows(self, start: list[str], cluster: Cluster, size: int, nodes: str) -> list[list[str]]:
        """One for each of its measures."""
        p_value, every = cluster.p_value, self._settings.every
        chance = [
            "-" if p_value is None else probability(p_value),
            "-" if p_value is None or not every else once_in(p_value, every, self._span[1] - self._span[0]),
        ]
        rows, end = [], [f"{size:,}", f"{cluster.score:,.2f}", *chance, nodes]
        for one in figures_by_measure(cluster, self._settings):
            name = printable(one.measure + f" ({one.unit})" * bool(one.unit))
            rows.append(
                [*start, *[name] * bool(self._measures), figure(one.observed), figure(one.expected), *end]
            )
            start, end = [""] * len(start), [""] * len(end)
        return rows

    def _nodes(self, cluster: Cluster, *first: str) -> str:
        return ", ".join(map(self._name, dict.fromkeys([*first, *cluster.nodes[:100]])))

    def _name(self, node: str) -> str:
        return printable(self._network.names.get(node, node))


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """The first column is set left and the last, a list, is cut to fit the terminal. Others are set right."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    room = max(shutil.get_terminal_size((140, 24)).columns - sum(width + 2 for width in widths[:-1]), 16)
    lines = []
    for first, *figures, last in (headings, *rows):
        if len(last) > room:
            last = (last[: room - 3].rpartition(", ")[0] or last[: room - 5]) + ", ..."
        lines.append("  ".join([first.ljust(widths[0]), *map(str.rjust, figures, widths[1:]), last]).rstrip())
    return "\n".join(lines)
