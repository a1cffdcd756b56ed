"""Files that another program delivers: telling whether they are finished, and moving them safely."""

import fcntl
import os
import shutil
import signal
import stat
import time
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

_LINE_BASED = {".csv", ".tsv", ".txt"}
_LONGEST_STEM = 180
_WATCHED_FILES, _WATCHED_SECONDS = 100, 3600


class Version(NamedTuple):
    inode: int
    size: int
    modified: int
    status_changed: int


def version_of(path: Path) -> Version | None:
    """Differs after any change to the file. None if it is gone, or not a regular file."""
    try:
        status = path.stat()
    except OSError:
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    return Version(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def is_open_for_writing(path: Path) -> bool:
    """Linux refuses a read lease on such a file. It tells only the file's owner; otherwise, False."""
    if not hasattr(fcntl, "F_SETLEASE"):
        return False
    try:
        with path.open("rb", buffering=0) as file:
            # A writer that opens it during the lease causes a signal, by default a fatal one.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        return not _is_remote(path)
    except OSError:
        return False
    return False


def _is_remote(path: Path) -> bool:
    """NFS and SMB refuse leases in the same words whenever their server has granted none."""
    with suppress(OSError):
        device = path.stat().st_dev
        for mount in Path("/proc/self/mountinfo").read_text(errors="replace").splitlines():
            if mount.split()[2] == f"{os.major(device)}:{os.minor(device)}":
                return mount.partition(" - ")[2].startswith(("nfs", "cifs", "smb"))
    return False


def ends_in_mid_line(path: Path) -> bool:
    if path.suffix.lower() in _LINE_BASED:
        with suppress(OSError), path.open("rb") as file:
            file.seek(-1, os.SEEK_END)
            return file.read(1) not in b"\r\n\0"
    return False


def is_foreign_link(path: Path) -> bool:
    """Whether someone is having the daemon read a file that they may not be able to read themselves."""
    with suppress(OSError):
        return path.is_symlink() and path.lstat().st_uid not in (0, os.geteuid(), path.stat().st_uid)
    return False


def _note_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.reason.txt")


def _unused_name(folder: Path, name: str) -> Path:
    stem, dot, suffixes = name.partition(".")
    stem = os.fsdecode(os.fsencode(stem)[:_LONGEST_STEM])
    target = folder / f"{stem}{dot}{suffixes}"
    while os.path.lexists(target):
        target = folder / f"{stem}-{datetime.now(UTC):%Y%m%dT%H%M%S%f}{dot}{suffixes}"
    return target


class Mover:
    """Moves files out of an inbox, never replacing another, and back if their writer had not finished.

    A writer that has a file open goes on writing to it wherever it is moved.
    """

    def __init__(self, inbox: Path) -> None:
        self._inbox = inbox
        self._recent: deque[tuple[float, Path, int]] = deque(maxlen=_WATCHED_FILES)

    def move(self, path: Path, size: int, folder: Path, reason: str | None) -> None:
        """`size` is how much of it was read. A reason is written beside it."""
        folder.mkdir(parents=True, exist_ok=True)
        target = _unused_name(folder, path.name)
        if reason is not None:
            _note_of(target).unlink(missing_ok=True)
            with _note_of(target).open("x", encoding="utf-8", errors="backslashreplace") as file:
                print(reason, file=file)
        try:
            shutil.move(path, target)
        except OSError:
            if path.exists():  # what may have been copied must not pile up at each attempt
                target.unlink(missing_ok=True)
                _note_of(target).unlink(missing_ok=True)
            raise
        self._recent.append((time.monotonic(), target, size))

    def bring_back_grown(self) -> None:
        while self._recent and time.monotonic() - self._recent[0][0] > _WATCHED_SECONDS:
            self._recent.popleft()
        for entry in list(self._recent):
            _, path, size = entry
            if (version := version_of(path)) and version.size > size:
                shutil.move(path, _unused_name(self._inbox, path.name))
                _note_of(path).unlink(missing_ok=True)
                self._recent.remove(entry)
