"""A quick count of the cells in a huge text file, for a limit that reading would meet only after minutes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .. import limits
from ..advice import check_limit
from .blocks import Block, Longs, raw_cells


def check_different(block: Block, columns: Sequence[int], limit: int, what: str, known: int = 0) -> None:
    """Refuse a file with too many different cells in these columns, beyond so many that are `known`."""
    cells = block.columns(*columns)
    if _heads_past(block, len(cells), limit) and _heads_past(block, len(pc.unique(cells)) - known, limit):
        for different, _ in _cell_counts(block, columns, limit + known):
            check_limit(block.header.source, different - known, limit, what)


def check_alike(block: Block, column: int, limit: int, what: str) -> None:
    """Refuse a file in which one cell stands too often in this column."""
    if _heads_past(block, len(block), limit) and len(pc.unique(block.columns(column))) == 1:
        for _, most in _cell_counts(block, [column], limit):
            check_limit(block.header.source, most, limit, what)


def _heads_past(block: Block, found: int, limit: int) -> bool:
    """Whether a file that goes on like this block, which holds `found` of something, would pass the limit."""
    document = block.header.document
    size = block.cells.nbytes - 3 * len(block.cells)  # an offset takes four bytes, and a delimiter one
    return document is not None and found > limits.TITLE_LINES and document.may_exceed(size * limit // found)


def _cell_counts(block: Block, columns: Sequence[int], limit: int) -> Iterator[tuple[int, int]]:
    """At least so many different cells, and so many of the commonest, after ever more of the file."""
    from pyarrow import csv

    header, names = block.header, [f"f{i}" for i in columns]
    assert header.document is not None
    keys: list[Longs] = []
    with suppress(pa.ArrowException, OSError):  # the reading proper will say what is wrong
        batches = csv.open_csv(
            header.document.stream(),
            csv.ReadOptions(skip_rows=header.line, autogenerate_column_names=True, use_threads=False),
            csv.ParseOptions(delimiter=header.delimiter),
            csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.binary())),
        )
        size = limit
        for batch in batches:
            keys += map(_keys, batch.columns)
            if sum(map(len, keys)) > size:
                yield _counts(keys)
                size += size // 2
                if size > 4 * limit:
                    return
        yield _counts(keys)


def _counts(keys: list[Longs]) -> tuple[int, int]:
    keys[:] = [np.concatenate([np.empty(0, np.int64), *keys])]
    keys[0].sort()
    repeats = np.flatnonzero(keys[0][1:] == keys[0][:-1])
    runs = np.diff(np.flatnonzero(np.diff(repeats) > 1), prepend=-1, append=len(repeats) - 1)
    return len(keys[0]) - len(repeats), int(runs.max()) + 1


def _keys(cells: pa.Array) -> Longs:
    """A hash of each cell's first 24 bytes and last 8, which is many times quicker than comparing texts."""
    offsets, stored = raw_cells(cells)
    data = stored.tobytes() + bytes(32)
    eights, sizes = np.ndarray(len(data) - 7, "<i8", data, strides=1), np.diff(offsets)
    keys = np.zeros(len(cells), np.int64)
    for start in range(0, min(int(sizes.max(initial=0)), 32), 8):
        at = np.maximum(sizes - 8, start) if start == 24 else start
        keys = keys * 0x1E3779B97F4A7C15 + (eights[offsets[:-1] + at] << 64 - 8 * np.clip(sizes - at, 0, 8))
    return keys
