"""JSON text to values, within the limits."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from ...common.errors import UserError
from .. import limits
from ..advice import check_limit
from .blocks import Longs
from .files import Document
from .text import decode

_SIGN = re.compile(r"\S")
_PLAIN = bytes(set(range(256)) - set(b'"[]{}'))
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1
# Where in a top-level array a sign leads. In the places "outside", "first" and "item" a value may follow.
_MOVES = {
    ("outside", "["): "first",
    ("first", "]"): "outside",
    ("after", "]"): "outside",
    ("after", ","): "item",
}


class _Outline:
    """Follows the brackets of a text that comes in pieces, many times faster than parsing it."""

    def __init__(self) -> None:
        self._depth, self._rest = 0, b""

    def depths(self, piece: bytes) -> Longs:
        """The depth before the piece, and after each of its brackets."""
        piece = self._rest + piece
        if b"\\" in piece:
            piece = piece.replace(b"\\\\", b"").replace(b'\\"', b"")
        signs = np.frombuffer(piece.translate(None, _PLAIN), np.uint8)
        quotes = signs == ord('"')
        brackets = np.flatnonzero(~quotes)
        # What stands before a bracket and is no bracket is a quotation mark.
        brackets = brackets[(brackets - np.arange(len(brackets))) & 1 == 0]
        depths = np.cumsum(np.append(self._depth, _STEPS[signs[brackets]]), dtype=np.int64)
        self._depth = int(depths[-1])
        self._rest = b'"' * (int(np.count_nonzero(quotes)) % 2) + b"\\" * piece.endswith(b"\\")
        return depths

    @property
    def in_text(self) -> bool:
        return self._rest.startswith(b'"')


def _check_sizes(document: Document) -> None:
    """Refuse a value over the limit before any of it is held."""
    outline, size = _Outline(), 0
    for chunk in document.chunks():
        depths = outline.depths(chunk)
        ended = (depths[1:] <= 0).any() or (depths[0] <= 0 and not outline.in_text)
        size = 0 if ended else size + len(chunk)
        check_limit(document.name, size, limits.WHOLE_BYTES, "bytes in one JSON value")


def json_values(
    document: Document, code_page: str | None, decoder: json.JSONDecoder
) -> Iterator[tuple[int, Any]]:
    """Each top-level value, or each item of one that is an array, with the line that it starts on."""
    if document.may_exceed(limits.WHOLE_BYTES):
        _check_sizes(document)
    line, text, wanted, place, outline = 1, "", 0, "outside", _Outline()
    may_nest = document.may_exceed(2 * limits.NESTING)  # spares a short message the work
    for piece in chain(decode(document, code_page), [None]):
        text += piece or ""
        check_limit(f"{document.name}, line {line}", len(text), limits.WHOLE_BYTES, "bytes in one JSON value")
        if piece and may_nest:
            deepest = int(outline.depths(piece.encode(errors="replace")).max())
            check_limit(f"{document.name}, from line {line}", deepest, limits.NESTING, "levels of nesting")
        if piece is not None and len(text) < wanted:
            continue
        done = 0
        while sign := _SIGN.search(text, done):
            start = sign.start()
            line, done = line + text.count("\n", done, start), start
            if move := _MOVES.get((place, sign[0])):
                place, done = move, start + 1
                continue
            if place == "after":
                raise UserError(f"{document.name}, line {line}: is not JSON: Expecting ',' delimiter")
            try:
                value, done = decoder.raw_decode(text, start)
            except json.JSONDecodeError as error:
                if piece is not None and text.find("\n", error.pos) < 0:
                    break  # perhaps only cut off by the end of the piece
                line += text.count("\n", start, error.pos)
                raise UserError(f"{document.name}, line {line}: is not JSON: {error.msg}") from None
            except (ValueError, RecursionError) as error:
                raise UserError(f"{document.name}, line {line}: {error}") from None
            yield line, value
            line += text.count("\n", start, done)
            place = place if place == "outside" else "after"
        text = text[done:]
        wanted = 4 * len(text)  # a long value is tried a few times only
    if place != "outside":
        raise UserError(f"{document.name}, line {line}: is not JSON: the array is never closed")
