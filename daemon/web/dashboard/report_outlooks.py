"""Every node's observed and expected values in a report: those of the latest snapshots, as many as fit."""

import gzip
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotgraph.detectors.graph import Graph
from hotgraph.detectors.outlook import course, packed, shown_span, thinned, unpacked
from hotgraph.detectors.settings import Settings
from hotgraph.detectors.snapshot import Event, Result

_MOST_VALUES = 1_000_000

_Planes = dict[datetime, NDArray[np.uint8]]


class ReportOutlooks:
    """By measure; None stands for a stream's only one."""

    def __init__(self, graph: Graph, settings: Settings) -> None:
        self._graph, self._settings = graph, settings
        self._kept: deque[tuple[datetime, str | None, NDArray[np.uint8]]] = deque(
            maxlen=max(_MOST_VALUES // len(graph), 1)
        )

    def add(self, result: Result) -> None:
        if result.outlooks:
            self._kept += [(result.time, name, packed(one)) for name, one in result.outlooks.items()]
        elif result.outlook:
            self._kept.append((result.time, None, packed(result.outlook)))

    def _by_measure(self) -> dict[str | None, _Planes]:
        kept: dict[str | None, _Planes] = defaultdict(dict)
        for time, measure, planes in self._kept:
            kept[measure][time] = planes
        return kept

    def part(self, times: Sequence[datetime]) -> tuple[bytes, list[dict[str, Any]]]:
        """By measure, plane, snapshot and node; and each measure's bytes, and its rows of `times`."""
        data, spans, rows = b"", [], {time: row for row, time in enumerate(times)}
        for measure, kept in self._by_measure().items():
            start, data = len(data), data + np.stack(list(kept.values()), axis=1).tobytes()
            spans.append({"measure": measure, "bytes": (start, len(data)), "scans": [rows[t] for t in kept]})
        return gzip.compress(data, 4, mtime=0), spans

    def series(
        self, events: Sequence[Event], nodes: Mapping[int, Sequence[str]], every: timedelta
    ) -> dict[str, dict[int, dict[str, Any]]]:
        """By measure, of these nodes of each event, as the API gives it."""
        return {
            measure or "": self._series(kept, self._settings.of_measure(measure).kind, events, nodes, every)
            for measure, kept in self._by_measure().items()
        }

    def _series(
        self,
        kept: _Planes,
        kind: str,
        events: Iterable[Event],
        nodes: Mapping[int, Sequence[str]],
        every: timedelta,
    ) -> dict[int, dict[str, Any]]:
        found, every_time = {}, list(kept)
        for event in events:
            since, until = shown_span(event.started, event.last_seen, every)
            times = thinned(every_time[bisect_left(every_time, since) : bisect_right(every_time, until)])
            if times and event.id in nodes:
                positions = [self._graph.index[node] for node in nodes[event.id]]
                table = unpacked(np.stack([kept[time][:, positions] for time in times], axis=1))
                lines = course(table, kind, bisect_left(times, event.started))
                points = [
                    {"time": time, **dict(zip(lines._fields, map(rounded, row), strict=True))}
                    for time, *row in zip(times, *lines, strict=True)
                ]
                found[event.id] = {"nodes": nodes[event.id], "points": points}
        return found


def rounded(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else float(f"{value:.7g}")
