"""Two weeks of speeds with one jam in them, and then an hour in which another begins."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from ..city import EVERY, City, Jam

_ZONE = ZoneInfo("Europe/Berlin")
_START, _TODAY = datetime(2024, 3, 4, tzinfo=_ZONE), datetime(2024, 3, 19, 10, tzinfo=_ZONE)
_BROKEN = slice(200, 203)
_BROKEN_ON = _START.date() + timedelta(days=9)

_CONFIG = """\
listen = "127.0.0.1:9744"

[streams.traffic]
graph = "roads.csv"
nodes = "sensors.csv"
kind = "reading"
direction = "low"
every = "15m"
timezone = "Europe/Berlin"
unit = "km/h"
missing = [-1]
recurrence = "30d"
source = { type = "directory", path = "inbox" }
"""


def write(folder: Path) -> None:
    city = City()
    city.write(folder / "roads.csv", folder / "sensors.csv")
    past = (_START + step * EVERY for step in range((_TODAY - _START) // EVERY))
    jam = city.jam(1, _START + timedelta(days=11, hours=13))
    (folder / "speeds.csv").write_text(_table(city, past, jam))
    (folder / "today").mkdir()
    for time in (_TODAY + step * EVERY for step in range(5)):
        (folder / f"today/{time:%H%M}.csv").write_text(_table(city, [time], city.jam(0, _TODAY + EVERY)))
    (folder / "hotgraph.toml").write_text(_CONFIG)


def _table(city: City, times: Iterable[datetime], jam: Jam) -> str:
    lines = [",".join(["time", *city.graph.ids])]
    for time in times:
        speeds = city.speeds(time, jam)
        if time.date() == _BROKEN_ON:
            speeds[_BROKEN] = -1
        lines.append(",".join([f"{time:%Y-%m-%d %H:%M}", *(f"{speed:g}" for speed in speeds)]))
    return "\n".join(lines) + "\n"
