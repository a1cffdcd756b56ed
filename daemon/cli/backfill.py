"""`hotgraph backfill`"""

import sys
from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from ..common.errors import UserError
from ..common.terminal import notice, prepare_search, print_table, progress
from ..common.wording import amount, printable, stamp
from .querying import open_history, streams_by_name, zoned_times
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
            help="Replace all findings from this time, age (7d) or start, paged and labelled ones too.",
        ),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what --from would replace.")] = False,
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
    if dry_run:
        if since is None or data:
            raise UserError("--dry-run goes with --from, and with no files")
        _say_what_is_replaced(config, name, start)
        print("Nothing was changed.")
        return
    with backfilling(loaded, name, dask or loaded.dask) as job:
        if data:
            _add(job, data)
        if since is not None:
            _say_what_is_replaced(config, name, start)
            job.recompute(start)
        finish(job)


def finish(job: "Backfill") -> None:
    """Scan what waits, late and corrected snapshots included, and say how the stream stands."""
    from hotgraph.storage.records import REASONS

    job.take_up_revised()
    if job.recorder is None:
        print("The daemon is running, and does the scanning. It goes on if you stop waiting.", flush=True)
        job.await_daemon()
    if job.recorder:
        _scan(job)
    for event in job.withdrawn():
        print(
            printable(
                f"Event {event.number}, at {event.place}, is withdrawn: {REASONS[event.withdrawn_reason]}."
            )
        )
    _conclude(job)


def choose_stream(name: str | None, names: list[str]) -> str:
    if name is None and len(names) == 1:
        return names[0]
    if name not in names:
        problem = "the config has several streams" if name is None else f"the config has no stream {name!r}"
        raise UserError(f"{problem}; give --stream one of {', '.join(names)}")
    return name


def _parse_start(text: str | None, zone: ZoneInfo) -> datetime | None:
    from hotgraph.storage.arguments import parse_time

    if text is None or text == "start":
        return None
    try:
        return parse_time(text, zone)
    except ValueError:
        raise UserError(
            f"--from: {text!r} is not a time such as 2024-03-01T08:00, an age such as 7d, or start"
        ) from None


def _say_what_is_replaced(config: Path, name: str, start: datetime | None) -> None:
    from hotgraph.storage.reading.previews import replaced_from

    with open_history(config, None) as history:
        replaced = replaced_from(history, name, start)
        zone, write = zoned_times([streams_by_name(history, name)[name]])
    if replaced.first is None:
        print("There are no findings to replace.", flush=True)
        return
    findings = f"{amount(replaced.scans, 'scan')} and {amount(len(replaced.events), 'event')}"
    print(f"Recomputing replaces {findings}, from {write(name, replaced.first)}{zone} on.")
    if replaced.events:
        print("An event that is found again keeps its id and label. Any other is withdrawn.")
    if marked := [one for one in replaced.events if one.label or one.id in replaced.paged]:
        print("These were paged or labelled:")
        print_table(
            [">event", "started", "label", "place"],
            [[str(e.number), write(name, e.started), e.label or "", e.place or ""] for e in marked],
        )
    sys.stdout.flush()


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
    if not ((status := job.status()).pending or status.asked_from):
        print("Nothing to scan. Give files to learn from, or --from to recompute.")
        return
    prepare_search()
    times, events = [], 0
    for result in progress(job.scan(), job.begin_scan(), "Scanning"):
        times.append(result.time)
        events += result.opened
    events += sum(len(effect.opened) for effect in job.recorder.effects) if job.recorder else 0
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
        print(f"Stream {name} has learned enough, and can alert from its next snapshot.")
