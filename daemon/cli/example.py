"""`hotgraph example`"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ..common.errors import UserError
from ..common.wording import printable


def example(
    name: Annotated[
        Literal["roads", "cases", "latency"], typer.Argument(metavar="NAME", help="roads, cases or latency.")
    ],
    folder: Annotated[
        Path | None, typer.Argument(metavar="FOLDER", help="A new or empty folder. By default, NAME.")
    ] = None,
) -> None:
    """Write the files of one of the manual's worked examples.

    The data is invented: speeds from road sensors, disease counts with late reports, or service latencies for
    Prometheus. Each comes with a graph and a config.

    Examples:
      hotgraph example roads
    """
    from ..demo.examples import cases, latency, roads

    folder = folder or Path(name)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UserError(
            f"{folder} exists already; name a new or empty folder: hotgraph example {name} FOLDER"
        )
    folder.mkdir(parents=True, exist_ok=True)
    {"roads": roads.write, "cases": cases.write, "latency": latency.write}[name](folder)
    files = ", ".join(path.name + "/" * path.is_dir() for path in sorted(folder.iterdir()))
    print(printable(f"Wrote to {folder}: {files}"))
