"""Input as bytes: files, folders and messages, decompressed and within the limits."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np

from ...common.errors import UserError
from .. import limits
from ..advice import check_limit

CHUNK_BYTES = 1 << 20
_UNFINISHED = {".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".swp"}
_DESKTOP_FILES = {"thumbs.db", "desktop.ini"}


def is_data_file(path: Path) -> bool:
    """False for folders, hidden files, and the temporary files of editors and transfers."""
    name = path.name.lower()
    temporary = name.startswith((".", "~$")) or name.endswith("~") or path.suffix.lower() in _UNFINISHED
    return not temporary and name not in _DESKTOP_FILES and path.is_file()


def data_files(folder: Path) -> list[Path]:
    """By name, with 9.csv before 10.csv."""

    def natural(path: Path) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)

    return sorted(filter(is_data_file, folder.iterdir()), key=natural)


@dataclass(frozen=True)
class Document:
    """A file or a message, which can be read more than once."""

    name: str
    content: Path | bytes

    @classmethod
    def at(cls, path: Path) -> Self:
        if path.is_dir():
            raise UserError(f"{path}: is a folder, where a file is needed")
        if not path.exists():
            raise UserError(f"{path}: there is no such file")
        if path.is_file():
            return cls(str(path), path)
        with path.open("rb") as pipe:
            data = pipe.read(limits.WHOLE_BYTES + 1)
        check_limit(str(path), len(data), limits.WHOLE_BYTES, "bytes from a pipe")
        return cls(str(path), data)

    @property
    def suffix(self) -> str:
        return Path(self.name.lower().removesuffix(".gz")).suffix

    @property
    def limit(self) -> int:
        return limits.WHOLE_BYTES if isinstance(self.content, bytes) else limits.FILE_BYTES

    def _open(self) -> BinaryIO:
        return io.BytesIO(self.content) if isinstance(self.content, bytes) else self.content.open("rb")

    def chunks(self) -> Iterator[bytes]:
        with self._open() as raw:
            check_limit(self.name, raw.seek(0, io.SEEK_END), self.limit, "bytes")
            stream = gzip.GzipFile(fileobj=raw) if _is_gzip(raw) else raw
            total = 0
            try:
                while chunk := stream.read(CHUNK_BYTES):
                    total += len(chunk)
                    check_expansion(self.name, total, raw.tell(), self.limit)
                    yield chunk
            except (gzip.BadGzipFile, EOFError, zlib.error) as error:
                raise UserError(f"{self.name}: the gzip file is damaged or cut short ({error})") from None

    def stream(self) -> Any:
        raw = self._open()
        return gzip.GzipFile(fileobj=raw) if _is_gzip(raw) else raw

    def may_exceed(self, size: int) -> bool:
        """Whether it can hold so many bytes, told without reading it."""
        with self._open() as raw:
            stored = raw.seek(0, io.SEEK_END)
            return (max(stored * limits.EXPANSION, limits.EXPANSION_FROM) if _is_gzip(raw) else stored) > size

    def check_count(self, limit: int, what: str, mark: bytes = b"\n") -> None:
        """Refuse too many lines, or other marks, before the far slower parsing has filled the memory."""
        if self.may_exceed(2 * limit):
            count = -limits.TITLE_LINES - 1
            for chunk in self.chunks():
                if mark == b"\n":  # the ends of lines that are not empty
                    codes = np.frombuffer(chunk.replace(b"\r", b""), np.uint8) == ord(mark)
                    count += int(np.count_nonzero(codes[1:] > codes[:-1]))
                else:
                    count += chunk.count(mark)
                check_limit(self.name, count, limit, what)

    def start(self) -> bytes:
        first = next(self.chunks(), b"")
        if not first:
            raise UserError(f"{self.name}: is empty")
        return first

    def seekable(self) -> BinaryIO:
        """For formats whose index is at their end."""
        raw = self._open()
        if not _is_gzip(raw):
            return raw
        raw.close()
        whole = io.BytesIO()
        for chunk in self.chunks():
            whole.write(chunk)
            check_limit(self.name, whole.tell(), limits.WHOLE_BYTES, "bytes after decompression")
        whole.seek(0)
        return whole


def check_expansion(name: str, expanded: int, compressed: int, limit: int) -> None:
    check_limit(name, expanded, limit, "bytes after decompression")
    if expanded > max(limits.EXPANSION_FROM, limits.EXPANSION * compressed):
        raise UserError(
            f"{name}: over the limit of {limits.EXPANSION} bytes per compressed byte; "
            "if it is real data, unpack it first"
        )


def _is_gzip(stream: BinaryIO) -> bool:
    stream.seek(0)
    magic = stream.read(2)
    stream.seek(0)
    return magic == b"\x1f\x8b"
