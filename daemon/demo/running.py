"""Feeds the city's speeds to a daemon on a fast clock, and says what it finds."""

import itertools
import secrets
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from hotgraph.detectors.durations import format_duration
from hotgraph.detectors.snapshot import Cluster, Result, Snapshot

from ..common.terminal import prepare_search, progress
from ..config import Address, Config, parse_config
from ..process.lifecycle import TICK_SECONDS, serving
from ..service.backfill import backfilling
from ..service.daemon import Service
from ..service.stream import Stream
from ..service.stream_log import describe_place
from ..web.server import PortInUse, listen_on
from .city import EVERY, City

_STREAM = "city"
_HISTORY = timedelta(days=8)
_SNAPSHOT_SECONDS = 1.0
_FIRST_JAM, _BETWEEN_JAMS = 6, 26  # in snapshots

_CONFIG = f"""
listen = "{{listen}}"
token = "{{token}}"
allow_anonymous = true

[streams.{_STREAM}]
graph = "edges.csv"
nodes = "nodes.csv"
kind = "reading"
direction = "low"
unit = "km/h"
every = "{format_duration(EVERY)}"
alarm_rate = 0.001
max_ahead = "100y"
source = {{{{ type = "directory", path = "inbox", poll = "100ms", settle = "50ms" }}}}
"""


def show(folder: Path, port: int, duration: timedelta | None) -> None:
    city = City()
    city.write(folder / "edges.csv", folder / "nodes.csv")
    print(
        f"A simulated city reports the speed at {len(city.graph)} crossings every {format_duration(EVERY)}."
    )
    token = secrets.token_hex(8)
    config = parse_config(_CONFIG.format(listen=Address("127.0.0.1", port), token=token), folder)
    today = datetime.now(UTC).replace(hour=9, minute=0, second=0, microsecond=0)
    start = today - timedelta(days=today.weekday() + 6)  # last week's Tuesday, so that every run is alike
    _learn(config, city, start)
    narrator = _Narrator()
    service = Service(config.model_copy(update={"listen": _free(config.listen)}), narrator.tell)
    with serving(service) as server:
        narrator.url = server.url
        print(f"\n  Watch it at  {server.url}\n  Metrics      {server.url}metrics")
        print(f"  Token        {token}, to label and mute\n")
        ending = f"It stops after {format_duration(duration)}." if duration else "Ctrl-C stops it."
        print(f"One second is now {format_duration(EVERY)} in the city. {ending}\n", flush=True)
        _feed(service, _live(city, start), folder / "inbox", duration)


def _free(address: Address) -> Address:
    try:
        listen_on(address).close()
    except PortInUse:
        print(f"Port {address.port} is taken, so the demo uses another.")
        return address._replace(port=0)
    return address


def _learn(config: Config, city: City, start: datetime) -> None:
    prepare_search()
    with backfilling(config, _STREAM) as job:
        count = max(_HISTORY // EVERY, job.setup.detector.snapshots_to_learn + 20)
        print(
            f"Learning what is normal, rush hours included, from the last {(count * EVERY).days} days...",
            flush=True,
        )
        times = (start - back * EVERY for back in range(count, 0, -1))
        job.add(Snapshot(moment, city.speeds(moment)) for moment in times)
        for _ in progress(job.scan(), count, "Learning"):
            pass


def _live(city: City, start: datetime) -> Iterator[tuple[datetime, str]]:
    """Each snapshot's time, and its file."""
    for step in itertools.count():
        moment, number = start + step * EVERY, step // _BETWEEN_JAMS
        jam = city.jam(number, start + (_FIRST_JAM + number * _BETWEEN_JAMS) * EVERY)
        speeds = map(str, city.speeds(moment, jam).tolist())
        yield moment, f"time,{','.join(city.graph.ids)}\n{moment.isoformat()},{','.join(speeds)}\n"


def _feed(
    service: Service, files: Iterator[tuple[datetime, str]], inbox: Path, duration: timedelta | None
) -> None:
    inbox.mkdir(exist_ok=True)
    due = began = time.monotonic()
    while duration is None or time.monotonic() - began < duration.total_seconds():
        service.tick()
        if time.monotonic() >= due:
            moment, text = next(files)
            (inbox / ".draft").write_text(text)
            (inbox / ".draft").rename(inbox / f"{moment:%Y%m%dT%H%M}.csv")
            due += _SNAPSHOT_SECONDS
        time.sleep(TICK_SECONDS)


class _Narrator:
    """Knows only what the daemon found, and nothing of the jams that were planted."""

    def __init__(self) -> None:
        self.url = ""
        self._sizes: dict[int, int] = {}

    def tell(self, stream: Stream, result: Result) -> None:
        for event in result.events:
            cluster = next((one for one in result.clusters if one.event == event.id and one.alert), None)
            if event.ended:
                self._say(
                    result, "clear", f"event {event.id} is over; at its worst, {event.peak_size} crossings"
                )
                self._sizes.pop(event.id, None)
            elif cluster and event.id not in self._sizes and stream.network:
                self._say(result, "ALERT", f"event {event.id}: {_how_slow(cluster)}")
                print(f"{'':21}at {describe_place(cluster, stream.network)}")
                print(f"{'':21}{self.url}?stream={stream.name}&event={event.id}", flush=True)
            elif cluster and abs(growth := len(cluster.nodes) - self._sizes[event.id]) > 3:
                self._say(result, "spreads" if growth > 0 else "eases", _how_slow(cluster))
            if cluster:
                self._sizes[event.id] = len(cluster.nodes)
        if not result.events and result.time.hour % 2 == result.time.minute == 0:
            self._say(result, "quiet", "traffic is as usual for the hour")

    def _say(self, result: Result, word: str, text: str) -> None:
        print(f"{result.time:%a %H:%M}  {word:<8}  {text}", flush=True)


def _how_slow(cluster: Cluster) -> str:
    size = len(cluster.nodes)
    speed, usual = (sum(filter(None, values)) / size for values in (cluster.values, cluster.expected))
    return f"{size} connected crossings at {speed:.0f} km/h, where {usual:.0f} is expected"
