"""Arrow's typed columns as blocks of text."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .blocks import BLOCK_CELLS, Block, Header, Texts


def batch_rows(header: Header) -> int:
    return max(BLOCK_CELLS // max(len(header.names), 1), 256)


def typed_blocks(header: Header, batches: Iterable[Sequence[Any]], first: int) -> Iterator[Block]:
    """Each batch is some rows, as a list of columns. Rows are numbered from `first`."""
    yield Block.of(header, [], [])
    for columns in batches:
        by_column = pa.concat_arrays([as_texts(column) for column in columns])
        by_row = np.arange(len(by_column)).reshape(len(columns), -1).T.ravel()
        yield Block(header, np.arange(first, first + len(columns[0])), by_column.take(by_row))
        first += len(columns[0])


def as_texts(column: Any) -> Texts:
    if pa.types.is_timestamp(column.type) and column.type.tz:
        column = column.cast(pa.timestamp(column.type.unit, "UTC"))
    try:
        return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        # A list or a geometry is harmless in a column that is not used, and is named in one that is.
        return pa.repeat(f"<{column.type}>", len(column))
