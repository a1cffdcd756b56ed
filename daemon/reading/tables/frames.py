"""Data frames of pandas, Polars or Arrow. They are told by what they can do, so no library is imported."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hotgraph.detectors.labelled import id_text

from ...common.errors import UserError
from .arrow_columns import as_texts, batch_rows, typed_blocks
from .blocks import Block, Header


class Column(NamedTuple):
    name: str
    cells: Any
    """An Arrow array."""
    given: Any
    """The cells as their owner has them; they can be iterated."""

    @classmethod
    def of(cls, label: object, given: Any) -> Self:
        return cls(_text(label).strip(), _cells(given), given)

    def originals(self) -> Any:
        return self.given.to_pylist() if hasattr(self.given, "to_pylist") else self.given


@dataclass(frozen=True)
class Frame:
    name: str
    columns: Sequence[Column]
    """A pandas index comes first, under the empty name if it has none."""

    @classmethod
    def of(cls, name: str, table: Any) -> Self:
        if hasattr(table, "iloc"):
            return cls(name, _pandas_columns(table))
        if hasattr(table, "collect_schema"):
            return cls(name, [Column.of(column.name, column) for column in table.lazy().collect()])
        if not hasattr(table, "__arrow_c_stream__"):
            raise UserError(f"{name}: is a {type(table).__name__}, where a DataFrame or a path is needed")
        table = pa.table(table)
        return cls(name, list(map(Column.of, table.column_names, table.columns)))

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    @property
    def header(self) -> Header:
        return Header(self.name, [column.name for column in self.columns], unit="row", named=True)

    @property
    def zones(self) -> set[str]:
        return {zone for column in self.columns if (zone := getattr(column.cells.type, "tz", None))}

    @property
    def has_row_numbers(self) -> bool:
        """An index of whole numbers with no name, which is what pandas gives a table by itself."""
        return any(not first.name and pa.types.is_integer(first.cells.type) for first in self.columns[:1])

    @property
    def counts_rows(self) -> bool:
        return self.has_row_numbers and np.array_equal(self.columns[0].cells, np.arange(len(self)))

    def without_index(self) -> Self:
        return type(self)(self.name, self.columns[1:])

    def blocks(self) -> Iterator[Block]:
        header = self.header
        if not len(self):
            raise UserError(f"{self.name}: is empty")
        rows = batch_rows(header)
        batches = ([one.cells.slice(at, rows) for one in self.columns] for at in range(0, len(self), rows))
        return typed_blocks(header, batches, first=0)

    def labels(self, ids: Collection[str]) -> dict[str, Any]:
        """Ids as their owner has them, from the columns that hold nothing else."""
        found = []
        for column in self.columns:
            texts = as_texts(column.cells).to_pylist()
            if all(text in ids or not text for text in texts):
                found.append((bool(column.name), dict(zip(texts, column.originals(), strict=True))))
        # Row numbers and weights may look like ids too, so a named column with many has the last word.
        found.sort(key=lambda one: (one[0], len(one[1])))
        labels = {text: label for _, column in found for text, label in column.items() if text}
        return {
            text: int(text) if isinstance(one, float) and text.isdigit() else one
            for text, one in labels.items()
        }


def _pandas_columns(table: Any) -> list[Column]:
    if table.ndim == 1 and isinstance(table.name, date):  # a row of a wide frame
        table = table.to_frame().T
    elif table.ndim == 1:
        table = table.to_frame("value" if table.name is None else table.name)
    heads, index = table.columns, table.index
    for level in reversed(range(heads.nlevels)):  # a pivot leaves the name of the values above the nodes
        if heads.nlevels > 1 and len(heads.unique(level)) == 1:
            heads = heads.droplevel(level)
    # Beside tuples, `reset_index` pads a plain name.
    heads = [head[0] if isinstance(head, tuple) and set(head[1:]) == {""} else head for head in heads]
    columns = [Column.of(head, cells) for head, (_, cells) in zip(heads, table.items(), strict=True)]
    if all(name is None for name in index.names):
        return [Column.of("", index.to_flat_index()), *columns]
    names = {column.name for column in columns}
    levels = [Column.of(name, index.get_level_values(level)) for level, name in enumerate(index.names)]
    return [*(level for level in levels if level.name not in names), *columns]


def _text(cell: object) -> str:
    text = id_text(getattr(cell, "start_time", cell))  # a period is read as its start
    absent = not isinstance(cell, str) and text in ("None", "nan", "NaT", "<NA>")
    return "" if absent else text.encode(errors="replace").decode()


def _cells(given: Any) -> Any:
    kind = str(getattr(given, "dtype", ""))
    if kind == "geometry":
        return pa.repeat("<geometry>", len(given))
    cells = None if kind == "Object" else _typed(given)
    if cells is None:
        listed = given.to_pylist() if hasattr(given, "to_pylist") else given
        return pa.array(map(_text, listed), pa.string())
    if pa.types.is_floating(cells.type):
        # One gap makes floats of a column of ids, and Arrow would write a long one with an exponent.
        numbers = cells.to_numpy(zero_copy_only=False).astype(np.float64)
        gaps = np.isnan(numbers)
        if (gaps | ((np.abs(numbers) < 2**53) & (numbers == np.round(numbers)))).all():
            return pa.array(np.where(gaps, 0, numbers).astype(np.int64), mask=gaps)
    return cells


def _typed(given: Any) -> Any:
    """None where Arrow has no type for the cells, or would not spell them as Python does."""
    try:
        if hasattr(given, "to_arrow"):
            given = given.to_arrow()
        elif isinstance(kind := getattr(given, "dtype", None), np.dtype) and kind.kind in "fiu":
            given = given.to_numpy()  # much quicker, for a wide frame's many columns
        cells = given if hasattr(given, "to_pylist") else pa.array(given, from_pandas=True)
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        return None
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    if pa.types.is_dictionary(cells.type):
        cells = pc.take(cells.dictionary, cells.indices)
    odd = pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type)
    return None if odd or isinstance(cells.type, pa.BaseExtensionType) else cells
