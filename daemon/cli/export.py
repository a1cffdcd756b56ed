"""`hotgraph export`: write past findings for other tools."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal, TextIO

import typer

from ..common.errors import UserError
from ..common.terminal import notice
from .help import flag_groups
from .querying import (
    DATABASE_FLAGS,
    DatabaseUrl,
    MeasureName,
    NodeId,
    Since,
    State,
    StreamName,
    Until,
    open_history,
)
from .run import DEFAULT_CONFIG, ConfigFile

_ENDINGS = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".geojson": "geojson"}


@flag_groups(
    {
        "Output": "output format",
        "Which rows": "stream since until node measure state event alerts",
        **DATABASE_FLAGS,
    }
)
def export(
    table: Annotated[
        Literal["detections", "nodes", "measures", "events", "scans"],
        typer.Argument(
            metavar="TABLE",
            help="detections (the default), nodes or measures (of each detection), events or scans.",
        ),
    ] = "detections",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default, standard output.")
    ] = None,
    format: Annotated[
        Literal["csv", "jsonl", "geojson"] | None,
        typer.Option(help="By default, the file's ending, or else csv."),
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    database: DatabaseUrl = None,
    stream: StreamName = None,
    since: Since = None,
    until: Until = None,
    node: NodeId = None,
    measure: MeasureName = None,
    state: State = None,
    event: Annotated[
        int | None, typer.Option(metavar="ID", help="Only this event; with --stream, by its number.")
    ] = None,
    alerts: Annotated[bool, typer.Option("--alerts", help="Only clusters that alerted.")] = False,
) -> None:
    """Write past findings as CSV, JSON Lines or GeoJSON. The oldest come first.

    Examples:
      # A month of events, for a spreadsheet
      hotgraph export events --since 30d --output events.csv

      # The nodes of one event, for a map
      hotgraph export nodes --stream traffic --event 12 --output event.geojson
    """
    from hotgraph.storage.reading.history import stored_id

    from ..exporting import formats
    from ..exporting.geometry import Shapes
    from ..exporting.tables import Filters, read_table

    chosen = format or (_ENDINGS.get(output.suffix.lower()) if output else "csv")
    if chosen is None:
        raise UserError(
            f"the format of {output} cannot be told from its ending; give --format csv, jsonl or geojson"
        )
    if table == "scans" and (chosen == "geojson" or node or measure or state or alerts or event is not None):
        raise UserError("scans have no nodes: export them as csv or jsonl, filtered by stream and time alone")
    if output and _is_database(output):
        raise UserError(f"{output} belongs to a database, which the export would overwrite")
    with open_history(config, database) as history, _writing(output) as file:
        event = event and stored_id(history, event, stream)
        columns, rows = read_table(
            history, table, Filters(stream, since, until, node, state, event, alerts, measure)
        )
        shapes = Shapes(history)
        if chosen == "csv":
            count = formats.write_csv(file, columns, rows)
        elif chosen == "jsonl":
            count = formats.write_json_lines(file, rows)
        else:
            count = formats.write_geojson(file, rows, shapes)
    for remark in shapes.remarks():
        notice(f"warning: {remark}")
    if output:
        notice(f"Wrote {count:,} {'row' if count == 1 else 'rows'} of {table} to {output}")


def _is_database(path: Path) -> bool:
    """An SQLite file, or the log beside one."""
    main = Path(str(path).removesuffix("-wal").removesuffix("-shm"))
    if not main.is_file():
        return False
    with main.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


@contextmanager
def _writing(path: Path | None) -> Iterator[TextIO]:
    """A file appears whole or not at all, so a failed export leaves the previous one in place."""
    if path is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        yield sys.stdout
    elif path.is_symlink() or (path.exists() and not path.is_file()):  # such as /dev/stdout
        with path.open("w", encoding="utf-8", newline="") as file:
            yield file
    else:
        draft = path.with_name(f".{path.name}.{os.getpid()}.part")
        try:
            with draft.open("w", encoding="utf-8", newline="") as file:
                yield file
            draft.replace(path)
        except OSError as error:
            raise UserError(f"cannot write {path}: {error.strerror}") from None
        finally:
            draft.unlink(missing_ok=True)
