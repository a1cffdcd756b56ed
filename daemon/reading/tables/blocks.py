"""What every tabular format is read into: blocks of rows whose cells are text."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...common.errors import UserError
from ...common.wording import amount, examples, quote
from ..advice import Fault, Remedy, check_limit, each
from .files import Document

Texts: TypeAlias = Any
"""A pyarrow array of strings, without nulls."""
Longs = NDArray[np.int64]
HeaderTest = Callable[[Sequence[str]], bool]
BLOCK_CELLS = 1 << 17
_SEPARATORS = re.compile(r"[\W_]+")
_NUMBER = re.compile(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d+)?")
DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}")
_UNIT = re.compile(r"(?<=\w)\s*[(\[].*[)\]]$")


def column_key(name: str) -> str:
    """`Node ID`, `node_id` and `nodeId` name the same column."""
    return _keys(name[:200])[0]


def plain_key(name: str) -> str:
    """Also without a unit, as in `Time (local)`."""
    return _keys(name[:200])[1]


def words(name: str) -> set[str]:
    """`MMWR Week`, `mmwr_week` and `mmwrWeek` have the same two."""
    return {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|%", name[:200])}


def are_numbers(cells: Iterable[str]) -> bool:
    return all(map(_NUMBER.fullmatch, cells))


def counts_rows(cells: Sequence[str]) -> bool:
    """Programs number rows from 0 or 1 on export."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, first)) for first in (0, 1))


@lru_cache(maxsize=1024)
def _keys(name: str) -> tuple[str, str]:
    folded = name.casefold()
    return _SEPARATORS.sub("", folded), _SEPARATORS.sub("", _UNIT.sub("", folded))


def distinct(texts: Texts) -> tuple[list[str], Longs]:
    """The different texts in order of appearance, and for each cell which of them it holds."""
    encoded = pc.dictionary_encode(texts)
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)


def mask(flags: Any) -> NDArray[np.bool_]:
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=np.bool_)


def raw_cells(texts: Texts) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    """Where each cell starts and the last ends, and the bytes. On few cells, NumPy is quicker than Arrow."""
    bounds, data = texts.buffers()[1] or bytes(4), texts.buffers()[2] or b""
    return np.frombuffer(bounds, np.int32, len(texts) + 1, 4 * texts.offset), np.frombuffer(data, np.uint8)


def are_filled(texts: Texts) -> NDArray[np.bool_]:
    bounds = raw_cells(texts)[0]
    return bounds[1:] > bounds[:-1]


def run_starts(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Which values differ from the one before. The first does."""
    return np.concatenate([[True], values[1:] != values[:-1]])


def fits(texts: Texts, pattern: str) -> NDArray[np.bool_]:
    return mask(pc.match_substring_regex(texts, pattern)) if len(texts) else np.zeros(0, np.bool_)


@dataclass(frozen=True)
class Header:
    source: str
    names: Sequence[str]
    line: int = 1
    unit: str = "line"
    """What the format's rows are called in messages."""
    delimiter: str = ""
    layout: str | None = None
    """Set where the format fixes the columns, as time, node, value and perhaps baseline."""
    filtered: bool = False
    """The rows have been read once, and `where` and their flags were heeded then."""
    row_names: bool = False
    """The first column had no cell in the header, as when R writes it."""
    named: bool = False
    """The names are a data frame's, and so cannot be a first row of data."""
    document: Document | None = field(default=None, compare=False)
    """Of delimited text."""
    rows: int = 0
    """How many the file says that it has."""
    skipped: list[int] = field(default_factory=list, compare=False)
    """The lines that were no data."""

    def check_rows(self, limit: int, what: str) -> None:
        """Refuse too many before they are read."""
        check_limit(self.source, self.rows, limit, what)
        if self.document:
            self.document.check_count(limit, what)

    def at(self, line: int) -> str:
        return f"{self.source}, {self.unit} {line}"

    def fault(self, cause: str, *remedies: Remedy) -> Fault:
        return Fault(f"{self.source if self.named else self.at(self.line)}: {cause}", *remedies)

    @cached_property
    def by_key(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for i, name in enumerate(self.names):
            if not name.isdigit():  # spares the work on a wide table's many ids
                columns.setdefault(plain_key(name), []).append(i)
        return columns

    def called(self, name: str) -> list[int]:
        """The columns that a user may mean by this name."""
        exact = [i for i, own in enumerate(self.names) if own == name.strip()]
        return exact or [i for i, own in enumerate(self.names) if column_key(own) == column_key(name)]

    def listed(self, text: str) -> list[str]:
        """The names in a setting that has commas between them. A column's own name may hold some."""
        pieces, names = text.split(","), []
        while pieces:
            runs = (
                size for size in range(len(pieces), 1, -1) if ",".join(pieces[:size]).strip() in self.names
            )
            size = next(runs, 1)
            names.append(",".join(pieces[:size]).strip())
            del pieces[:size]
        return [text] if self.called(text) and not all(map(self.called, names)) else names

    def among(self, usual: Iterable[str]) -> list[int]:
        """Every column that has one of the usual names, in their order."""
        return [i for key in dict.fromkeys(usual) for i in self.by_key.get(key, [])]

    def chosen(self, option: str, name: str) -> int:
        if not (found := self.called(name)):
            raise self.fault(f"{option} is {quote(name)}, but the columns are {examples(self.names, 12)}")
        return self.single(found)

    def find(self, usual: Iterable[str], option: str = "", chosen: str | None = None) -> int | None:
        """The column that the user chose, or else the first of the usual names that is present."""
        if chosen is not None:
            return self.chosen(option, chosen)
        return next((self.single(self.by_key[key]) for key in usual if key in self.by_key), None)

    def single(self, found: list[int]) -> int:
        if len(found) > 1:
            raise self.fault(
                f"the columns {examples(self.names[i] for i in found)} mean the same; rename one"
            )
        return found[0]

    def choices(self, option: str, columns: Iterable[int], when: str = "") -> list[Remedy]:
        return each(option, [self.names[i] for i in islice(columns, 30) if self.names[i]], when)

    def lacks(self, what: str, option: str, candidates: Iterable[int], *others: Remedy) -> Fault:
        cause = f"cannot tell which of the columns {examples(self.names, 12)} holds the {what}"
        return self.fault(cause, *self.choices(option, candidates), *others)

    def as_row(self) -> "Block":
        """For a table that turns out to have no header."""
        return Block.of(self, [self.line], [self.names])

    def title(self, column: int) -> str:
        return quote(self.names[column]) if self.names[column] else "from the column with no name"

    def roles(self, **columns: int | None) -> list[str]:
        return [f"{role} {self.title(i)}" for role, i in columns.items() if i is not None]

    def told(self, roles: Sequence[str], unused: Iterable[int]) -> str:
        """How the columns were understood."""
        left = examples((self.names[i] for i in unused if self.names[i]), 8)
        return ", ".join(roles) + (f"; unused: {left}" if left else "")


def told_skipped(headers: Iterable[Header]) -> str:
    lines = [line for header in headers for line in sorted(set(header.skipped))]
    shown = ", ".join(map(str, lines[:3])) + ", ..." * (len(lines) > 3)
    return f"; skipped {amount(len(lines), 'line')} with no data ({shown})" * bool(lines)


@dataclass(frozen=True)
class Block:
    header: Header
    lines: Longs
    cells: Texts
    """Row after row, trimmed. An empty cell is the empty text."""
    places: Longs | None = None
    """Where each row was in the block that was read, once some are left out."""
    _taken: dict[tuple[int, ...], Texts] = field(default_factory=dict, init=False, compare=False)

    @classmethod
    def of(cls, header: Header, lines: Sequence[int], rows: Iterable[Sequence[str]]) -> "Block":
        cells = pa.array([cell for row in rows for cell in row], pa.string())
        return cls(header, np.array(lines, dtype=np.int64), pc.utf8_trim_whitespace(cells))

    def __len__(self) -> int:
        return len(self.lines)

    def columns(self, *columns: int) -> Texts:
        """Row after row. Times and ids are asked for by many checks, and so are kept."""
        if (cells := self._taken.get(columns)) is None:
            starts = np.arange(len(self)) * len(self.header.names)
            cells = self.cells.take((starts[:, None] + np.array(columns, dtype=np.int64)).ravel())
        return self._taken.setdefault(columns, cells) if len(columns) <= 2 else cells

    def sample(self, column: int, most: int = 2000) -> list[str]:
        """The cells of the first rows, as evidence of what a column holds."""
        cells: list[str] = self.columns(column)[:most].to_pylist()
        return cells

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Whether at least half of the column's first cells pass the test. Empty ones do not count."""
        cells = self.sample(column, 40)
        return 2 * sum(bool(test(cell)) for cell in cells if cell) >= max(sum(map(bool, cells)), 1)

    def only(self, rows: NDArray[np.bool_]) -> "Block":
        if rows.all():
            return self
        cells = self.cells.filter(np.repeat(rows, len(self.header.names)))
        places = np.flatnonzero(rows) if self.places is None else self.places[rows]
        return Block(self.header, self.lines[rows], cells, places)

    def skip(self, rows: NDArray[np.bool_]) -> "Block":
        """Without these rows, which are counted as lines with no data."""
        self.header.skipped.extend(self.lines[rows].tolist())
        return self.only(~rows)

    def at(self, row: int | np.integer[Any]) -> str:
        return self.header.at(int(self.lines[row]))

    def ids(self, column: int) -> Texts:
        if not (filled := are_filled(self.columns(column))).all():
            name = quote(self.header.names[column])
            raise UserError(f"{self.at(filled.argmin())}: the id under {name} is empty")
        return self.columns(column)


def header_names(cells: Iterable[str]) -> list[str]:
    names = list(map(str.strip, cells))
    while names and not names[-1]:
        names.pop()
    return names


def could_be_header(names: Sequence[str]) -> bool:
    """Not a title in one cell, and not a comment."""
    return len(names) > 1 and any(names[1:]) and not names[0].startswith(("#", "%"))
