"""Bytes to text: the one place that knows of encodings and line endings."""

import codecs
import io
from collections.abc import Iterator
from itertools import chain

from ...common.errors import UserError
from .. import limits
from ..advice import check_limit, warn
from .files import Document


def _wide_encoding(start: bytes) -> str | None:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[0:400:2].count(0), start[1:400:2].count(0)
    if abs(even - odd) > len(start[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def first_character(start: bytes) -> str:
    text = start[:4096].decode(_wide_encoding(start) or "utf-8", errors="ignore")
    return text.lstrip("\ufeff \t\r\n")[:1]


def decode(document: Document, code_page: str | None) -> Iterator[str]:
    """The text, in pieces that may end anywhere."""
    chunks = document.chunks()
    start = next(chunks, b"")
    encoding = _wide_encoding(start) or "utf-8"
    decoder = codecs.getincrementaldecoder(encoding)()
    line, only_ascii = 1, encoding == "utf-8"
    for chunk in chain([start], chunks, [b""]):
        try:
            try:
                text = decoder.decode(chunk, final=not chunk)
            except UnicodeDecodeError as error:
                # A code page is possible only while nothing has been read as more than ASCII.
                if not (only_ascii and (code_page or error.object[: error.start].isascii())):
                    raise
                encoding, only_ascii = code_page or "cp1252", False
                decoder = codecs.getincrementaldecoder(encoding)()
                text = decoder.decode(error.object, final=not chunk)
                if not code_page and "\0" not in text:
                    advice = "if names look wrong, set encoding to its code page"
                    warn(f"{document.name} is not UTF-8, so it is read as Windows-1252; {advice}")
        except UnicodeDecodeError as error:
            line += error.object[: error.start].count(b"\n")
            raise UserError(
                f"{document.name}, line {line}: is not {encoding} text; save it as UTF-8, or set encoding"
            ) from None
        if "\0" in text:
            line += text[: text.index("\0")].count("\n")
            raise UserError(f"{document.name}, line {line}: holds a NUL byte: it is damaged, or is not text")
        only_ascii = only_ascii and text.isascii()
        line += text.count("\n")
        # Joined files have a byte-order mark in the middle, and DOS programs end a file with Ctrl-Z.
        yield text.replace("\ufeff", "").replace("\x1a", "")


def passages(document: Document, code_page: str | None) -> Iterator[tuple[int, str]]:
    """Runs of whole lines, without the last line's ending, each with the number of its first line."""
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    name, line, rest = document.name, 1, ""
    for piece in decode(document, code_page):
        head, end, tail = newlines.decode(piece).rpartition("\n")
        if end:
            yield line, rest + head
            line, rest = line + head.count("\n") + 1, ""
        rest += tail
        check_limit(f"{name}, line {line}", len(rest), limits.LINE_CHARACTERS, "characters in a line")
    if rest:
        yield line, rest


def lines(document: Document, code_page: str | None) -> Iterator[tuple[int, str]]:
    for first, passage in passages(document, code_page):
        yield from enumerate(passage.split("\n"), first)
