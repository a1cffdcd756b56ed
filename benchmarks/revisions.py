"""A feed that is revised daily: England's cases as they were published, through a stream of the daemon.

python -m benchmarks.revisions DATA_FOLDER
"""

import csv
import gzip
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median
from typing import NamedTuple

from hotgraph.daemon.config import Config
from hotgraph.daemon.service.daemon import Service
from hotgraph.storage import all_pages

from .datasets import data_folder

Alert = tuple[datetime, frozenset[str]]


class Incident(NamedTuple):
    name: str
    start: datetime
    end: datetime
    nodes: frozenset[str]

    def is_caught(self, alerts: Iterable[Alert]) -> bool:
        """By a cluster that is small enough to say where."""
        largest = max(10, 4 * len(self.nodes))
        return any(
            self.start <= day <= self.end and nodes & self.nodes and len(nodes) <= largest
            for day, nodes in alerts
        )


@dataclass
class Run:
    first_shown: dict[Alert, datetime] = field(default_factory=dict)
    """The publication after which each alert was first in the database."""
    outages: set[datetime] = field(default_factory=set)
    pages: list[int] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    steps: list[int] = field(default_factory=list)
    withdrawn: int = 0
    standing: int = 0
    scores: list[tuple[datetime, float]] = field(default_factory=list)


def _day(text: str) -> datetime:
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def replay(folder: Path, header: list[str], deliveries: dict[str, list[list[str]]], since: datetime) -> Run:
    """Push each delivery, and note what an operator would see of the days from `since` on."""
    keys = {"graph": folder / "edges.csv", "nodes": folder / "nodes.csv", "kind": "count", "every": "1d"}
    tables = {"token": "unused", "streams": {"england": keys | {"source": {"type": "push"}}}}
    run = Run()
    with tempfile.TemporaryDirectory() as scratch:
        service = Service(Config.model_validate(tables, context={"folder": Path(scratch)}))
        service.prepare()
        stream, history = service.streams["england"], service.history
        for published, rows in deliveries.items():
            status, began = stream.status, time.process_time()
            pages, steps = status.events_opened, sum(status.solves)
            stream.accept("\n".join(map(",".join, [header, *rows])).encode())
            while stream.turn():
                pass
            assert status.fault is None, status.fault
            run.seconds.append(time.process_time() - began)
            run.steps.append(sum(status.solves) - steps)
            run.pages.append(status.events_opened - pages)
            recent = max(since, _day(rows[0][0]))
            for one in all_pages(history.detections, since=recent, alert=True):
                alert = one.time, frozenset(member.node for member in one.nodes)
                run.first_shown.setdefault(alert, _day(published))
            scans = all_pages(history.scans, stream="england", since=recent)
            run.outages |= {scan.time for scan in scans if scan.outage}
        run.withdrawn = sum(event.withdrawn for event in all_pages(history.events))
        run.standing = sum(not event.withdrawn for event in all_pages(history.events))
        run.scores = [(one.time, one.score) for one in all_pages(history.detections, oldest_first=True)]
        service.stop()
    return run


def _read(path: Path) -> list[list[str]]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return list(csv.reader(file))


def main() -> None:
    folder = data_folder(__doc__) / "covid-england"
    (_, _, *nodes), *triangle = _read(folder / "triangle.csv.gz")
    header, publications = ["time", *nodes], defaultdict(list)
    for day, published, *values in sorted(triangle, key=lambda row: (row[1], row[0])):
        publications[published].append([day, *values])
    first = min(publications)
    names, *settled = _read(folder / "values.csv.gz")
    order = [names.index(name) for name in header]
    past = [[row[i] for i in order] for row in settled if row[0] < triangle[0][0]]
    final: dict[str, list[str]] = {}
    for row in (row for rows in publications.values() for row in rows):  # a blank replaces nothing
        final[row[0]] = [new or old for new, old in zip(row, final.get(row[0], row), strict=True)]

    live = replay(folder, header, {past[-1][0]: past, **publications}, _day(first))
    hindsight = replay(
        folder, header, {past[-1][0]: past, max(publications): sorted(final.values())}, _day(first)
    )

    incidents = [
        Incident(name, _day(start), _day(end), frozenset(members.split()))
        for name, start, end, members in _read(folder / "incidents.csv")[1:]
    ]
    known = [one for one in incidents if one.is_caught(hindsight.first_shown)]
    print(f"{len(publications)} publications from {first}, after {len(past)} days of settled counts")
    caught = 0
    for one in known:
        shown = [when for alert, when in live.first_shown.items() if one.is_caught([alert])]
        onset = min(alert[0] for alert in hindsight.first_shown if one.is_caught([alert]))
        caught += bool(shown and min(shown) <= one.end)
        print(
            f"  {one.name}: " + (f"{(min(shown) - onset) // timedelta(days=1):+} days" if shown else "missed")
        )
    print(f"Caught live, before their end: {caught} of the {len(known)} that hindsight catches")
    print(f"Days shown as an outage: {len(live.outages)} live, {len(hindsight.outages)} in hindsight")
    print(f"Events that stand: {live.standing} live, {hindsight.standing} in hindsight")
    print(f"Pages: {sum(live.pages[1:])}")
    print(f"  at most {max(live.pages[2:])} by a publication after the first; {live.withdrawn} withdrawn")
    same = len({*live.scores} & {*hindsight.scores}) / len({*hindsight.scores})
    print(f"Of hindsight's detections, {same:.1%} are the same live")
    quarter = len(publications) // 4
    for name, costs in (("Steps", live.steps), ("CPU time", live.seconds)):
        early, late = median(costs[1 : quarter + 1]), median(costs[-quarter:])
        print(f"{name} a publication, last quarter to first: {late / early:.2f} ({late:.3g} / {early:.3g})")


if __name__ == "__main__":
    main()
