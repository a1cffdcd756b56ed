"""Cells to numbers: decimal marks, digit groups and the marks of a missing reading."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hotgraph.detectors.arrays import Floats

from ..errors import UserError
from .faults import Undecided, quote, setting
from .table import Block, Texts, distinct, mask

_MISSING = {"", "na", "n/a", "nan", "-nan", "null", "none", "nil", "#n/a", "<na>", "\\n", "-", "–", "—", "."}
_TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_SIGNS = {"point": ".", "comma": ","}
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
        markers = {marker.strip().casefold() for marker in missing}
        self._missing = _MISSING | markers
        self._missing_values = [v for marker in markers if (v := _read(marker, "point")) is not None]

    def columns(self, block: Block, *columns: int) -> Floats:
        """The numbers in these columns, a row for each of the block's. NaN is a missing reading."""

        def at(cell: int) -> str:
            row, column = divmod(cell, len(columns))
            return f"{block.at(row)}, under {quote(block.header.names[columns[column]])}"

        texts, delimiter = block.columns(*columns), block.header.delimiter
        values = self._plain(texts, delimiter)
        if values is None:
            spellings, which = distinct(texts)
            values = self._spelt(spellings, delimiter, lambda i: at(int(np.argmax(which == i))))[which]
        values[np.isin(values, self._missing_values)] = np.nan
        return values.reshape(len(block), len(columns))

    def _plain(self, texts: Texts, delimiter: str) -> Floats | None:
        """The quick way, for numbers as programs write them."""
        if delimiter and self._decimal == "comma":
            return None
        if not self._decimal and (delimiter == ";" or self.shown.get(delimiter) == "comma"):
            return None
        with suppress(pa.ArrowInvalid):
            filled = pc.not_equal(texts, "")
            values = np.full(len(texts), np.nan)
            values[mask(filled)] = texts.filter(filled).cast(pa.float64()).to_numpy()
            if delimiter not in self.shown and (np.abs(values.round(3) - values) > 1e-9).any():
                self.shown[delimiter] = "point"
            return values
        return None

    def _spelt(self, spellings: list[str], delimiter: str, at: Callable[[int], str]) -> Floats:
        meanings = [self._meanings(text, delimiter) for text in spellings]
        witnesses: dict[str, int] = {}
        for i, meaning in enumerate(meanings):
            if not meaning:
                raise UserError(
                    f"{at(i)}: {quote(spellings[i])} is not a number"
                    + (f" with a decimal {self._decimal}" if self._decimal else "")
                    + f"; if it marks a missing reading, declare it with {setting('missing', 'MARK')}"
                )
            if len(meaning) == 1:
                witnesses.setdefault(next(iter(meaning)), i)
        if len(witnesses) > 1:
            first, second = sorted(witnesses.values())
            raise UserError(
                f"{at(second)}: {quote(spellings[second])} has another decimal mark than "
                f"{quote(spellings[first])} ({at(first)}); write them alike"
            )
        if witnesses:
            self.shown[delimiter] = next(iter(witnesses))
        mark = self.shown.get(delimiter)
        for i, meaning in enumerate(meanings if mark is None else ()):
            if "," in spellings[i] or (
                delimiter == ";" and "." in spellings[i] and not np.isnan(meaning["point"])
            ):
                raise Undecided(
                    f"{at(i)}: {quote(spellings[i])} may be {meaning['point']:g} or {meaning['comma']:g}; "
                    f"say which with {setting('decimal', 'point')}, or comma"
                )
        return np.array([meaning[mark or "point"] for meaning in meanings])

    def _meanings(self, spelling: str, delimiter: str) -> dict[str, float]:
        """The value under each decimal mark that fits."""
        text = spelling.casefold().replace("−", "-")
        if text in self._missing or text in _TRUTHS:
            return dict.fromkeys(_SIGNS, np.nan if text in self._missing else _TRUTHS[text])
        # Formats with no delimiter have real numbers, which come with a point whatever the setting.
        marks = [self._decimal] if self._decimal and (delimiter or "," in text) else list(_SIGNS)
        return {mark: value for mark in marks if (value := _read(text, mark)) is not None}
