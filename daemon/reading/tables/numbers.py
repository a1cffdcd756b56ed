"""Cells to numbers: decimal marks, digit groups and the marks of a missing reading."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa

from hotgraph.detectors.arrays import Floats

from ...common.errors import UserError
from ...common.wording import quote
from ..advice import Fault, Remedy, Undecided, each
from .blocks import Block, Header, Texts, are_filled, distinct, fits

_MISSING = {"", "na", "n/a", "nan", "-nan", "null", "none", "nil", "#n/a", "<na>", "\\n", "-", "–", "—", "."}
_MISSING |= {":", "..", "...", "…"}
# Statistical offices mark a figure as provisional, estimated, revised and so on.
_FOOTNOTE = re.compile(r"(?<=[\d:])( [bcdefnprsuz]{1,3}|[pr]| ?[*†‡]+| ?[(\[][a-z][)\]])$")
_TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_SURE_POINT = r"^-?0\.|\.(\d\d?|\d{4,})$"  # it cannot be one between groups of digits
_GROUPS = " '’\u00a0\u202f\u2009"
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{group}{_GROUPS}]\d{{3}})+|\d+)(?:[{sign}]\d*)?|[{sign}]\d+)"
        r"(?:e[+-]?\d+)?|[+-]?inf(?:inity)?",
        re.ASCII,
    )
    for mark, sign, group in (("point", ".", ","), ("comma", ",", "."))
}


def _read(text: str, mark: str) -> float | None:
    if not _SPELLINGS[mark].fullmatch(text):
        return None
    dropped = _GROUPS + ("," if mark == "point" else ".")
    return float(text.translate(dict.fromkeys(map(ord, dropped))).replace(",", "."))


class Numbers:
    """Reads numbers. `1,234` has two meanings, so `shown` keeps the decimal mark that other numbers showed.

    It is kept by delimiter, since files that differ in that come from different programs.
    """

    def __init__(
        self, decimal: str | None, missing: Iterable[str] = (), shown: dict[str, str] | None = None
    ) -> None:
        self.shown = dict(shown or {})
        self._decimal = decimal
        self._used: dict[str, str] = {}
        markers = {marker.strip().casefold() for marker in missing}
        self._missing = _MISSING | markers
        self._missing_values = [v for marker in markers if (v := _read(marker, "point")) is not None]

    def columns(self, block: Block, *columns: int) -> Floats:
        """The numbers in these columns, a row for each of the block's. NaN is a missing reading."""

        def at(cell: int) -> str:
            row, column = divmod(cell, len(columns))
            return f"{block.at(row)}, under {quote(block.header.names[columns[column]])}"

        texts, header = block.columns(*columns), block.header
        values = self._plain(texts, header)
        if values is None:
            spellings, which = distinct(texts)
            values = self._spelt(spellings, header, lambda i: at(int(np.argmax(which == i))))[which]
        for mark in self._missing_values:
            values[values == mark] = np.nan
        return values.reshape(len(block), len(columns))

    def is_text(self, cell: str) -> bool:
        """Neither a number nor the mark of a missing one."""
        return not self._meanings(cell)

    def _known_mark(self, header: Header) -> str | None:
        return self._used.get(header.source) or self._decimal or self.shown.get(header.delimiter)

    def _plain(self, texts: Texts, header: Header) -> Floats | None:
        """The quick way, for numbers as programs write them. Formats with no delimiter have only such."""
        mark = self._known_mark(header)
        if header.delimiter and (mark == "comma" or (mark is None and header.delimiter == ";")):
            return None
        # Empty cells become null without a copy of the others.
        filled = pa.py_buffer(np.packbits(are_filled(texts), bitorder="little"))
        nullable = pa.Array.from_buffers(pa.string(), len(texts), [filled, *texts.buffers()[1:]])
        try:
            values: Floats = nullable.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
        except pa.ArrowInvalid:
            return None
        if header.delimiter and header.source not in self._used and b"." in texts.buffers()[2].to_pybytes():
            self._used[header.source] = "point"
            if self.shown.get(header.delimiter) != "point" and fits(texts, _SURE_POINT).any():
                self.shown[header.delimiter] = "point"
        return values

    def _spelt(self, spellings: list[str], header: Header, at: Callable[[int], str]) -> Floats:
        meanings = [self._meanings(text) for text in spellings]
        if shown := _shown_mark(spellings, meanings, at):
            mark, witness = shown
            self.shown[header.delimiter] = mark
            if self._used.setdefault(header.source, mark) != mark:
                raise Undecided(
                    f"{at(witness)}: {quote(spellings[witness])} has a decimal {mark}, but numbers before it "
                    "do not; write them alike"
                )
            return np.array([meaning[mark] for meaning in meanings])
        doubtful = [i for i, meaning in enumerate(meanings) if abs(meaning["point"] - meaning["comma"]) > 0]
        with_comma = [i for i in doubtful if "," in spellings[i]]
        known = self._known_mark(header) if header.delimiter or with_comma else None
        if known is None and (unclear := doubtful if header.delimiter == ";" else with_comma):
            meaning = meanings[unclear[0]]
            raise Undecided(
                f"{at(unclear[0])}: {quote(spellings[unclear[0]])} may be {meaning['point']:g} or "
                f"{meaning['comma']:g}",
                *each("decimal", _SPELLINGS),
            )
        if doubtful:
            self._used.setdefault(header.source, known or "point")
        return np.array([meaning[known or "point"] for meaning in meanings])

    def _meanings(self, spelling: str) -> dict[str, float]:
        """The value under each decimal mark that fits."""
        text = spelling.casefold().replace("−", "-")
        text = text if text in self._missing else _FOOTNOTE.sub("", text)
        if text in self._missing or text in _TRUTHS:
            return dict.fromkeys(_SPELLINGS, np.nan if text in self._missing else _TRUTHS[text])
        return {mark: value for mark in _SPELLINGS if (value := _read(text, mark)) is not None}


def _shown_mark(
    spellings: list[str], meanings: list[dict[str, float]], at: Callable[[int], str]
) -> tuple[str, int] | None:
    """The decimal mark, and the first spelling that fits no other."""
    witnesses: dict[str, int] = {}
    for i, meaning in enumerate(meanings):
        if not meaning:
            texts = tuple(text for text, one in zip(spellings, meanings, strict=True) if not one)
            # To declare a figure with a unit or a note missing would throw a reading away.
            marks = len(texts) <= 5 and not any(re.match(r"[^<>≤#]*\d", text) for text in texts)
            remedies = [Remedy({"missing": texts}, "if that marks a missing reading")] * marks
            raise Fault(f"{at(i)}: {quote(spellings[i])} is not a number", *remedies)
        if len(meaning) == 1:
            witnesses.setdefault(next(iter(meaning)), i)
    if len(witnesses) > 1:
        first, second = witnesses.values()
        raise UserError(
            f"{at(second)}: {quote(spellings[second])} has another decimal mark than "
            f"{quote(spellings[first])} ({at(first)}); write them alike"
        )
    return next(iter(witnesses.items()), None)
