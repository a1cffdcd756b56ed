"""What the commands that read stored events share: finding the database, filters, and local times."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal
from zoneinfo import ZoneInfo

import typer

from ..common.errors import UserError

if TYPE_CHECKING:
    from hotgraph.storage import EventDetail, History, Stream
    from hotgraph.storage.writing.feedback import Feedback

DATABASE_FLAGS = {"Which database": "config database"}

DatabaseUrl = Annotated[
    str | None,
    typer.Option("--database", metavar="URL", help="The database or SQLite file, in place of the config's."),
]
StreamName = Annotated[str | None, typer.Option("--stream", metavar="NAME", help="Only this stream.")]
Since = Annotated[
    str | None,
    typer.Option(
        "--since", metavar="TIME", help="An age such as 2d, or a time such as 2024-03-01T08:00 (UTC)."
    ),
]
Until = Annotated[str | None, typer.Option("--until", metavar="TIME", help="Only what is before this.")]
NodeId = Annotated[str | None, typer.Option("--node", metavar="ID", help="Only what touched this node.")]
MeasureName = Annotated[
    str | None, typer.Option("--measure", metavar="NAME", help="Only where this measure was abnormal.")
]
State = Annotated[
    Literal["open", "closed"] | None, typer.Option("--state", help="Only events in this state.")
]


def _url(config: Path, database: str | None) -> str:
    from ..config import load_database_url

    if database is not None:
        return f"sqlite:///{database}" if "://" not in database and Path(database).is_file() else database
    if not config.exists():
        raise UserError(
            f"{config} does not exist; name a config with --config, or a database with --database"
        )
    return load_database_url(config)


@contextmanager
def open_history(config: Path, database: str | None) -> Iterator["History"]:
    from hotgraph.storage import History, StorageError

    try:
        with History(_url(config, database)) as history:
            yield history
    except (StorageError, ValueError) as error:
        raise UserError(str(error)) from None


@contextmanager
def open_feedback(config: Path, database: str | None) -> Iterator[tuple["History", "Feedback"]]:
    from hotgraph.storage.database import Database

    with open_history(config, database) as history, Database(_url(config, database)) as writable:
        yield history, writable.feedback()


def streams_by_name(history: "History", only: str | None = None) -> dict[str, "Stream"]:
    from hotgraph.storage import all_pages

    return {one.name: one for one in all_pages(history.streams, stream=only)}


def which_event(history: "History", event: int, stream: str | None) -> "EventDetail":
    """For a write, which must not fall on the first stream's event of that number by mistake."""
    from hotgraph.storage.reading.history import stored_id
    from hotgraph.storage.schema.tables import event_number

    if stream is None and event == event_number(event) and len(names := streams_by_name(history)) > 1:
        raise UserError(f"say whose event {event} is meant, with --stream: {', '.join(names)}")
    found = history.event(stored_id(history, event, stream))
    if stream not in (None, found.stream):
        raise UserError(f"event {event} belongs to stream {found.stream!r}")
    return found


def zoned_times(streams: Sequence["Stream"]) -> tuple[str, Callable[[str, datetime], str]]:
    """What to add to a heading, and a function that writes a stream's time in its zone."""
    zones = {one.name: one.timezone for one in streams}
    shared = len(set(zones.values())) == 1

    def write(stream: str, time: datetime) -> str:
        return f"{time.astimezone(ZoneInfo(zones[stream])):%Y-%m-%d %H:%M:%S}" + f" {zones[stream]}" * (
            not shared
        )

    return f" ({streams[0].timezone})" * shared, write
