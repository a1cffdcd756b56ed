"""What `hotgraph check` looks at. It creates and consumes nothing, so it may run beside the daemon."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from hotgraph.storage import History, StorageError
from hotgraph.storage.database import Database
from hotgraph.storage.reading.previews import stored_setup

from ..common.errors import UserError
from ..common.wording import amount
from ..config import Config, StreamConfig
from ..reading import Reader, data_files, survey
from ..service.setups import Setup, set_up
from ..service.status import last_scan
from ..service.stream_log import describe_learning
from ..sources.base import SourceError
from ..sources.directory import DirectoryConfig
from ..web.server import PortInUse, listen_on
from ..workers.executor import Executor
from .changes import describe_change

Verdict = Literal["ok", "note", "FAULT"]
Remarks = Iterator[tuple[Verdict, str]]

_FILES_SAMPLED = 3
_FULL_BYTES, _TIGHT_BYTES = 1 << 20, 100 << 20


@dataclass
class _Stored:
    """What the check of the database has found."""

    url: str | None = None
    """None unless it holds hotgraph's tables."""
    learning: dict[str, int] = field(default_factory=dict)


def run_checks(config: Config) -> Iterator[tuple[Verdict, str, str]]:
    """Verdict, subject and text. A fault ends the checks of its subject only."""
    stored = _Stored()
    checks = [("database", _database(config, stored)), ("listen", _port(config)), ("dask", _dask(config))]
    for name, stream in config.streams.items():
        checks.append((f"stream {name}", _source(stream)))
        checks.append((f"stream {name}", _graph(name, stream, stored)))
    for subject, remarks in checks:
        try:
            for verdict, text in remarks:
                yield verdict, subject, text
        except (UserError, SourceError, StorageError, OSError) as error:
            yield "FAULT", subject, str(error)


def _database(config: Config, stored: _Stored) -> Remarks:
    url = config.database.get_secret_value()
    with Database(url) as database:
        if database.path:
            yield from _room(database.path.parent)
        found = database.inspect()
        stored.url = None if found == "empty" else url
        if found != "current":
            change = "set up" if found == "empty" else "upgraded; back it up first,"
            yield "ok", f"{database.name} will be {change} at the first run"
            return
        yield "ok", database.name
    with History(url) as history:
        for name in config.streams:
            if scan := last_scan(history, name):
                stored.learning[name] = scan.learning


def _room(folder: Path) -> Remarks:
    disk = os.statvfs(next(path for path in (folder, *folder.parents) if path.exists()))
    free = disk.f_frsize * (disk.f_bavail if os.geteuid() else disk.f_bfree)
    if (disk.f_blocks and free < _FULL_BYTES) or (disk.f_files and not disk.f_ffree):
        raise UserError(f"the disk of {folder} is full; make room on it")
    if disk.f_blocks and free < _TIGHT_BYTES:
        yield "note", f"the disk of {folder} has only {free >> 20} MiB free"


def _port(config: Config) -> Remarks:
    if config.warning:
        yield "note", config.warning
    try:
        listen_on(config.listen).close()
    except PortInUse:
        yield "note", f"{config.listen} is in use; unless that is this daemon, change listen"
    else:
        yield "ok", str(config.listen)


def _dask(config: Config) -> Remarks:
    if config.dask:
        with Executor(config.dask) as executor:
            executor.check()
        yield "ok", config.dask


def _source(stream: StreamConfig) -> Remarks:
    stream.source.check()
    if isinstance(stream.source, DirectoryConfig):
        yield from _room(stream.source.archive_folder)
    where = f" {stream.source.path}" if isinstance(stream.source, DirectoryConfig) else ""
    yield "ok", f"{stream.source.type} source{where}"


def _graph(name: str, stream: StreamConfig, stored: _Stored) -> Remarks:
    setup = set_up(stream)
    described = survey(setup.network).lines()
    yield "ok", "\n".join(described)
    yield from _inbox(setup, described)
    before = stored_setup(stored.url, name) if stored.url else None
    if before and (change := describe_change(before, setup)):
        yield "note", change
    unseen = max(setup.detector.snapshots_to_learn - (before.snapshots if before else 0), 0)
    if snapshots := stored.learning.get(name, unseen):
        yield (
            "note",
            f"{describe_learning(snapshots, stream.every)}; hotgraph backfill learns from past files",
        )


def _inbox(setup: Setup, said: list[str]) -> Remarks:
    """Try the first few files that wait."""
    stream = setup.config
    if not isinstance(stream.source, DirectoryConfig) or not stream.source.path.is_dir():
        return
    reader = Reader(setup.network, stream.settings, stream.read_options)
    for path in data_files(stream.source.path)[:_FILES_SAMPLED]:
        try:
            series = reader.read_path(path)
        except UserError as error:
            if path.exists():  # or the daemon has just taken it
                yield "FAULT", str(error)
        else:
            news = [line for line in survey(setup.network, series).lines() if line not in said]
            said = [*said, *news]
            summary = f"{path.name} holds {amount(len(series.times), 'snapshot')}"
            yield "note" if series.unmatched else "ok", "\n".join([summary, *news])
