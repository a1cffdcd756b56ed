"""`hotgraph demo`"""

import signal
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from ..common.errors import UserError


def demo(
    duration: Annotated[
        str | None,
        typer.Option("--for", metavar="DURATION", help="Stop by itself after watching this long, as in 60s."),
    ] = None,
    port: Annotated[
        int, typer.Option("--port", metavar="N", min=0, max=65535, help="Another is picked if this is taken.")
    ] = 9744,
) -> None:
    """Run the daemon on a simulated city. Jams appear, spread and clear; no file is left behind."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), TemporaryDirectory(prefix="hotgraph-demo-") as folder:
        from hotgraph.detectors.durations import parse_duration

        try:
            lasts = None if duration is None else parse_duration(duration)
        except ValueError as error:
            raise UserError(f"--for: {error}") from None
        from ..demo.running import show

        show(Path(folder), port, lasts)
    with suppress(OSError):  # the terminal may have gone
        print("\nThe demo has stopped. To watch a network of your own, run: hotgraph init")
