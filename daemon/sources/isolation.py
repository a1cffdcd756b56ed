"""A service's client in a process of its own, so that a crash or a hang in its library costs one stream."""

import os
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from typing import Any, ParamSpec, TypeVar, cast

from ..common.errors import UserError
from .base import SourceError, Tally

P = ParamSpec("P")
T = TypeVar("T")

_CLOSE_SECONDS = 2.0


def isolated(
    name: str, patience: float, tally: Tally, make: Callable[P, T], *args: P.args, **kwargs: P.kwargs
) -> T:
    """Stands for `make(...)`, and must be closed. It has only methods, whose values are pickled.

    `name` is for messages. A call that takes more than `patience` seconds ends the process.
    """
    proxy = _Proxy(name, patience, tally)
    try:
        proxy.call(partial(make, *args, **kwargs))
    except BaseException:
        proxy.end()
        raise
    return cast(T, proxy)


class _Proxy:
    def __init__(self, name: str, patience: float, tally: Tally) -> None:
        self._name, self._patience, self._tally = name, patience, tally
        self._connection, theirs = Pipe()
        with theirs:
            try:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", f"import {__name__} as m; m.serve({theirs.fileno()})"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                    start_new_session=True,  # a Ctrl-C is for the parent to handle
                )
            except OSError as error:
                self._connection.close()
                raise SourceError(f"cannot start a process for {name}: {error.strerror}") from None

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return lambda *args, **kwargs: self.call((method, args, kwargs))

    def call(self, request: object) -> Any:
        try:
            self._connection.send(request)
            if not self._connection.poll(self._patience):
                raise self._give_up(f"hung for {self._patience:g} s, and was stopped")
            result, fault = self._connection.recv()
        except (EOFError, OSError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_CLOSE_SECONDS)
            raise self._give_up(f"crashed ({_ending(self._process.returncode or 0)})") from None
        if fault:
            raise fault
        return result

    def _give_up(self, cause: str) -> SourceError:
        self.end()
        self._tally.crashes += 1
        return SourceError(f"{self._name} {cause}")

    def close(self) -> None:
        with suppress(OSError):
            self._connection.send(("close", (), {}))
            self._connection.poll(_CLOSE_SECONDS)
        self.end()

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        if self._process.stdin:
            self._process.stdin.close()
        self._connection.close()


def _ending(status: int) -> str:
    with suppress(ValueError):
        return signal.Signals(-status).name
    return f"status {status}"


def _exit_with_parent() -> None:
    """The parent holds the other end of standard input, which closes however the parent ends."""
    os.read(0, 1)
    os._exit(0)


def _outcome(work: Callable[[], Any]) -> tuple[Any, Exception | None]:
    try:
        return work(), None
    except (SourceError, UserError) as error:
        return None, error
    except Exception as error:  # a library's own errors may not survive pickling
        bug = RuntimeError(repr(error))
        bug.add_note(traceback.format_exc())
        return None, bug


def serve(descriptor: int) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    for number in (signal.SIGTERM, signal.SIGHUP):  # systemd may signal the whole group; the parent decides
        signal.signal(number, signal.SIG_IGN)
    connection = Connection(descriptor)
    with suppress(EOFError, OSError):
        client, fault = _outcome(connection.recv())
        connection.send((None, fault))
        while True:
            method, args, kwargs = connection.recv()
            connection.send(_outcome(partial(getattr(client, method), *args, **kwargs)))
    os._exit(0)
