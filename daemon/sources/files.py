"""What the file system can tell about a file that another program delivers."""

import fcntl
import os
import shutil
import signal
import stat
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

_LINE_BASED = {".csv", ".tsv", ".txt"}
_LONGEST_STEM = 180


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


def move_into(folder: Path, path: Path, reason: str | None = None) -> None:
    """Move a file, with its reason beside it, never replacing an earlier one of the same name."""
    folder.mkdir(parents=True, exist_ok=True)
    stem, dot, suffixes = path.name.partition(".")
    stem = os.fsdecode(os.fsencode(stem)[:_LONGEST_STEM])
    target = folder / f"{stem}{dot}{suffixes}"
    while os.path.lexists(target):
        target = folder / f"{stem}-{datetime.now(UTC):%Y%m%dT%H%M%S%f}{dot}{suffixes}"
    if reason is not None:
        note = target.with_name(f"{target.name}.reason.txt")
        note.unlink(missing_ok=True)
        with note.open("x", encoding="utf-8", errors="backslashreplace") as file:
            print(reason, file=file)
    shutil.move(path, target)
