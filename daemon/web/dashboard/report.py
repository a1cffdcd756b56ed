"""`scan --report`: a scan's results, in the shapes that the dashboard reads, written as one HTML file."""

import gzip
import json
import zlib
from collections import defaultdict
from dataclasses import asdict
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

from hotgraph.detectors.settings import Settings
from hotgraph.detectors.snapshot import Cluster, Departure, Event, Result

from ...common.clusters import leading_kind, place
from ...reading import Network
from .bundle import single_file
from .drawing import packed_drawing
from .report_outlooks import ReportOutlooks, rounded


class Report:
    """Takes results in time order. Their nodes, which are nearly all of the bytes, are kept compressed."""

    def __init__(self, network: Network, settings: Settings, title: str) -> None:
        self._network, self._settings, self._title = network, settings, title
        self._scans: list[dict[str, Any]] = []
        self._events: dict[int, Event] = {}
        self._growth: defaultdict[int, list[dict[str, Any]]] = defaultdict(list)
        self._places: dict[int, str] = {}
        self._peak_nodes: dict[int, list[str]] = {}
        self._outlooks = ReportOutlooks(network.graph, settings)
        self._measures: set[str] = set()
        self._abnormal: defaultdict[int, dict[str, None]] = defaultdict(dict)
        self._compressor = zlib.compressobj(level=4, wbits=31)  # 31 selects the gzip format
        self._detections = bytearray()
        self._length = 0

    def add(self, result: Result) -> None:
        detections = _json([_detection(rank, cluster) for rank, cluster in enumerate(result.clusters, 1)])
        self._detections += self._compressor.compress(detections)
        self._scans.append(
            {
                "time": result.time,
                "strength": result.clusters[0].strength if result.clusters else None,
                "threshold": result.threshold,
                "alert": any(cluster.alert for cluster in result.clusters),
                "learning": result.learning,
                "coverage": result.coverage,
                "outage": result.outage,
                "suspects": result.suspects,
                "network_shift": result.network_shift,
                "bytes": (self._length, self._length + len(detections)),
            }
        )
        self._length += len(detections)
        self._outlooks.add(result)
        self._measures.update(result.outlooks or ())
        for event in result.events:
            if clusters := [cluster for cluster in result.clusters if cluster.event == event.id]:
                self._follow(event, result.time, clusters)
            self._events[event.id] = event

    def _follow(self, event: Event, time: datetime, clusters: list[Cluster]) -> None:
        nodes, score = [node for one in clusters for node in one.nodes], max(one.score for one in clusters)
        before = self._events.get(event.id)
        if before is None:
            kind = leading_kind(clusters[0], self._settings)
            self._places[event.id] = place(clusters[0], kind, self._network.names)
        if before is None or score > before.peak_score:
            self._peak_nodes[event.id] = nodes
        self._abnormal[event.id] |= dict.fromkeys(sorted({name for one in clusters for name in one.measures}))
        self._growth[event.id].append({"time": time, "size": len(nodes), "score": score})

    def write(self, path: Path) -> None:
        path.write_text(self.html(), encoding="utf-8", newline="\n")

    def html(self) -> str:
        events = sorted(self._events.values(), key=lambda event: (event.ended is not None, -event.id))
        stream = self._stream()
        outlooks, spans = self._outlooks.part([scan["time"] for scan in self._scans])
        index = {
            "outlookSpans": spans,
            "stream": stream,
            "scans": self._scans,
            "events": [
                {
                    **asdict(event),
                    "place": self._places.get(event.id),
                    "growth": self._growth[event.id],
                    "measures": list(self._abnormal[event.id]),
                }
                for event in events
            ],
            "series": self._outlooks.series(
                events, self._peak_nodes, timedelta(seconds=stream["every"] or 0)
            ),
        }
        parts = {
            "index": gzip.compress(_json(index), mtime=0),
            "drawing": packed_drawing(self._network),
            "detections": bytes(self._detections) + self._compressor.copy().flush(),
            "outlooks": outlooks,
        }
        return single_file(parts)

    def _stream(self) -> dict[str, Any]:
        scans = self._scans
        gaps = (after["time"] - before["time"] for before, after in pairwise(scans))
        every = self._settings.every or min(gaps, default=None)
        learning = scans[-1]["learning"] if scans else 0
        alerting = any(event.ended is None for event in self._events.values())
        blind = self._settings.significance == "none" or not scans or scans[-1]["outage"]
        return {
            "name": self._title,
            "state": "alerting" if alerting else "learning" if learning else "blind" if blind else "quiet",
            "kind": self._settings.kind,
            "unit": self._settings.unit,
            "measures": [
                {"name": name, **self._settings.of_measure(name).model_dump(include={"kind", "unit"})}
                for name in sorted(self._measures)
            ],
            "timezone": self._settings.timezone,
            "every": every.total_seconds() if every else None,
            "first_time": scans[0]["time"] if scans else None,
            "last_time": scans[-1]["time"] if scans else None,
            "learning": learning,
        }


def _detection(rank: int, cluster: Cluster) -> dict[str, Any]:
    return {
        "rank": rank,
        "event_id": cluster.event,
        "size": len(cluster.nodes),
        "strength": cluster.strength,
        "p_value": cluster.p_value,
        "alert": cluster.alert,
        "unpaged": cluster.unpaged,
        "direction": cluster.direction,
        "since": cluster.since,
        "nodes": _nodes(cluster, cluster),
        "measures": cluster.measures,
        "departures": [
            {"measure": one.measure, "direction": one.direction, "nodes": _nodes(cluster, one)}
            for one in cluster.departures
        ],
    }


def _nodes(cluster: Cluster, shown: Cluster | Departure) -> list[dict[str, Any]]:
    return [
        {"node": node, "value": rounded(value), "expected": rounded(expected)}
        for node, value, expected in zip(cluster.nodes, shown.values, shown.expected, strict=True)
    ]


def _json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False, default=datetime.isoformat).encode()
