"""The `hotgraph` command. Each subcommand has a module, which imports what is heavy only when it runs."""

import io
import logging
import os
import sys
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Annotated

import typer

from ..common.errors import UserError
from ..common.terminal import NoticeHandler, notice
from .help import Command, command_list

# The module of each name holds a function of the same name.
COMMAND_GROUPS = {
    "Try it, with no config": "demo example scan grid tune",
    "Watch a network": "init check backfill run",
    "Look into events, and answer them": "events label mute export",
    "Upkeep": "remove copy compile",
}
COMMANDS = tuple(" ".join(COMMAND_GROUPS.values()).split())


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"hotgraph {version('hotgraph')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Watch a network, and tell when a connected part of it turns abnormal."""


def build_app(commands: Iterable[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        cls=command_list(COMMAND_GROUPS),
        epilog="For a command's flags and examples: hotgraph COMMAND --help",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for name in commands:
        app.command(name, cls=Command)(getattr(import_module(f".{name}", __name__), name))
    return app


def _run(arguments: list[str]) -> int:
    named = [name for name in arguments[:1] if name in COMMANDS]
    try:
        build_app(named or COMMANDS)(arguments, prog_name="hotgraph")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    finally:
        sys.stdout.flush()
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    # NumPy would start a thread for each core, which spins for a while and is never given work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.lastResort = NoticeHandler(logging.WARNING)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    try:
        return _run(list(sys.argv[1:] if arguments is None else arguments))
    except UserError as error:
        notice(f"error: {error}")
    except BrokenPipeError:
        # The reader, such as `head`, has left. Python would complain again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        notice(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
    except KeyboardInterrupt:
        return 130
    return 1
