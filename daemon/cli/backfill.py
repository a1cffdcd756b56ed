"""`hotgraph backfill`"""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from ..common.errors import UserError
from ..common.terminal import notice, prepare_search, progress
from ..common.wording import stamp
from .run import DEFAULT_CONFIG, ConfigFile

if TYPE_CHECKING:
    from ..service.backfill import Backfill

_OUTCOMES = {
    "new": "new",
    "duplicate": "stored already",
    "late": "older than the last scan",
    "corrected": "corrected",
    "held": "held, as their cases overlap stored ones",
    "future": "dated in the future and not scanned",
}

OneStream = Annotated[
    str | None, typer.Option("--stream", metavar="NAME", help="Needed if the config has several.")
]


def backfill(
    data: Annotated[
        list[Path] | None, typer.Argument(metavar="DATA", help="Files or folders of past snapshots.")
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    stream: OneStream = None,
    since: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="TIME",
            help="Recompute from this time, age (7d) or start; by default, from what came late.",
        ),
    ] = None,
    dask: Annotated[
        str | None,
        typer.Option("--dask", metavar="ADDRESS", help="A Dask scheduler, in place of the config's."),
    ] = None,
) -> None:
    """Learn from past files, or recompute what is stored.

    A stream that has learned from the past can alert from day one. The daemon may be running.
    The files are left where they are.

    Examples:
      # Learn from a folder of past files
      hotgraph backfill history/ --stream traffic

      # Scan the last week again, with today's settings
      hotgraph backfill --from 7d
    """
    from ..config import load_config
    from ..service.backfill import backfilling

    loaded = load_config(config)
    name = choose_stream(stream, list(loaded.streams))
    start = _parse_start(since, ZoneInfo(loaded.streams[name].timezone))
    with backfilling(loaded, name, dask or loaded.dask) as job:
        if data:
            _add(job, data)
        if since is not None:
            job.recompute(start)
        finish(job)


def finish(job: "Backfill") -> None:
    """Scan what waits, late and corrected snapshots included, and say how the stream stands."""
    if earliest := job.status().recompute_from:
        job.recompute(earliest)
    if job.recorder is None:
        print("The daemon is running, and does the scanning. It goes on if you stop waiting.", flush=True)
        job.await_daemon()
    if job.recorder:
        _scan(job)
    _conclude(job)


def choose_stream(name: str | None, names: list[str]) -> str:
    if name is None and len(names) == 1:
        return names[0]
    if name not in names:
        problem = "the config has several streams" if name is None else f"the config has no stream {name!r}"
        raise UserError(f"{problem}; give --stream one of {', '.join(names)}")
    return name


def _parse_start(text: str | None, zone: ZoneInfo) -> datetime | None:
    from hotgraph.storage.filters import parse_time

    if text is None or text == "start":
        return None
    try:
        return parse_time(text, zone)
    except ValueError:
        raise UserError(
            f"--from: {text!r} is not a time such as 2024-03-01T08:00, an age such as 7d, or start"
        ) from None


def _add(job: "Backfill", data: Iterable[Path]) -> None:
    from ..reading import survey
    from ..service.past_files import read_deliveries

    counts: Counter[str] = Counter()
    for number, (series, snapshots) in enumerate(read_deliveries(job.reader, job.setup.config, data)):
        if not number:
            notice("\n".join(survey(job.setup.network, series).lines()))
        counts += job.add(progress(snapshots, len(series), "Storing"))
    parts = ", ".join(f"{counts[name]:,} {text}" for name, text in _OUTCOMES.items() if counts[name])
    print(f"Read {counts.total():,} snapshots" + (f": {parts}." if parts else "."))


def _scan(job: "Backfill") -> None:
    job.rewind()
    waiting = job.status().pending
    if not waiting:
        print("Nothing to scan. Give files to learn from, or --from to recompute.")
        return
    prepare_search()
    times, events = [], 0
    for result in progress(job.scan(), waiting, "Scanning"):
        times.append(result.time)
        events += result.opened
    if times:
        span = f"{stamp(times[0])} to {stamp(times[-1])}"
        print(f"Scanned {len(times):,} snapshots, {span}, and found {events} new event{'s' * (events != 1)}.")


def _conclude(job: "Backfill") -> None:
    from ..service.stream_log import describe_learning

    status, name, config = job.status(), job.stream, job.setup.config
    if status.recompute_from:
        print(f"Late or corrected snapshots from {stamp(status.recompute_from)} on are still kept aside.")
    if status.held:
        print('Cases that overlap stored ones are held. Set overlap = "add" or "replace" to take them up.')
    if status.last_scan and status.last_scan.learning:
        print(f"Stream {name} is {describe_learning(status.last_scan.learning, config.every)}.")
    elif status.last_scan and config.significance != "none":
        print(f"Stream {name} is calibrated, and can alert from its next snapshot.")
