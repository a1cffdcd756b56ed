"""Tables and messages for a person. Messages go to standard error, which leaves the output clean."""

import atexit
import gc
import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from .errors import UserError
from .memory import loading_for_good
from .wording import printable

T = TypeVar("T")


def notice(message: str) -> None:
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


class NoticeHandler(logging.Handler):
    """Shows warnings in commands that set up no logging of their own."""

    def emit(self, record: logging.LogRecord) -> None:
        notice(f"{record.levelname.lower()}: {record.getMessage()}")


def progress(items: Iterable[T], total: int | None, label: str) -> Iterator[T]:
    """Show a progress bar while the items are used, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield from items
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    # Output to the same terminal is printed above the bar. Output that goes elsewhere is left alone.
    console = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        yield from bar.track(items, total=total, description=label)


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A heading that starts with > aligns right. Empty columns are left out, and no line is ever wrapped."""
    from rich.cells import cell_len

    columns = []
    for heading, *cells in zip(headings, *rows, strict=True):
        if any(cells):
            texts = [heading.lstrip(">"), *map(printable, cells)]
            width = max(map(cell_len, texts))
            padded = [(text, " " * (width - cell_len(text))) for text in texts]
            columns.append([gap + text if heading.startswith(">") else text + gap for text, gap in padded])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())


@contextmanager
def compiling_announced() -> Iterator[None]:
    """Say so if the solver's kernels must be compiled. Each is otherwise loaded when it is first needed."""
    from hotgraph.detectors.solver.compiled import announcing
    from hotgraph.detectors.solver.pcst import BrokenInstall

    # On exit Python would collect Numba's many objects, which takes as long as a short scan.
    atexit.register(gc.freeze)
    warning = "Compiling the solver for this machine. This takes up to a minute, and later runs skip it."
    try:
        with announcing(lambda: notice(warning)):
            yield
    except BrokenInstall as error:
        raise UserError(str(error)) from None


def prepare_search() -> None:
    """Load all the solver's kernels before the first snapshot."""
    from hotgraph.detectors.preparing import prepare

    with compiling_announced(), loading_for_good():
        prepare()
