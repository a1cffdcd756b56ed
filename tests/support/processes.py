"""Finding processes, any of which may end while it is looked at."""

from collections.abc import Callable
from contextlib import suppress

import psutil


def descendants(pid: int | None, is_wanted: Callable[[psutil.Process], bool]) -> list[psutil.Process]:
    """Parents come before their children."""
    found = []
    with suppress(psutil.NoSuchProcess):
        for process in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if is_wanted(process):
                    found.append(process)
    return found


def alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
