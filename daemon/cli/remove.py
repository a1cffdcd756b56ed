"""`hotgraph remove`"""

from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from ..common.errors import UserError
from ..common.wording import stamp
from .backfill import OneStream, choose_stream, finish
from .run import DEFAULT_CONFIG, ConfigFile


def remove(
    times: Annotated[
        list[str], typer.Argument(metavar="TIME", help="A snapshot's time, in the stream's zone by default.")
    ],
    config: ConfigFile = DEFAULT_CONFIG,
    stream: OneStream = None,
) -> None:
    """Remove bad snapshots, and recompute without them. The daemon may be running.

    Examples:
      hotgraph remove 2024-03-04T08:00 2024-03-04T08:15 --stream traffic
    """
    from hotgraph.storage.arguments import parse_time

    from ..config import load_config
    from ..service.backfill import backfilling

    loaded = load_config(config)
    name = choose_stream(stream, list(loaded.streams))
    try:
        wanted = sorted({parse_time(text, ZoneInfo(loaded.streams[name].timezone)) for text in times})
    except ValueError as error:
        raise UserError(str(error)) from None
    with backfilling(loaded, name, loaded.dask) as job:
        job.remove(wanted)
        print(f"Removed {', '.join(map(stamp, wanted))}.")
        finish(job)
