"""Parquet files."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from ...common.errors import UserError
from ...common.wording import quote
from .. import limits
from ..advice import check_limit
from .arrow_columns import batch_rows, typed_blocks
from .blocks import Block, Header
from .files import Document


def read_parquet(document: Document) -> Iterator[Block]:
    with document.seekable() as stream:
        try:
            yield from _blocks(document, pq.ParquetFile(stream, pre_buffer=False, buffer_size=1 << 16))
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            raise UserError(f"{document.name}: the Parquet file is damaged ({quote(error)})") from None


def _blocks(document: Document, file: pq.ParquetFile) -> Iterator[Block]:
    # pandas stores an index that has no name under a made-up one.
    names = ["" if name == "__index_level_0__" else name.strip() for name in file.schema_arrow.names]
    header = Header(document.name, names, unit="row", rows=file.metadata.num_rows)
    # Each cell takes at least a byte once it is read, however well it was packed.
    check_limit(document.name, header.rows * len(names), document.limit, "cells")
    for group in range(file.num_row_groups):
        size = file.metadata.row_group(group).total_byte_size
        check_limit(document.name, size, 4 * limits.WHOLE_BYTES, "bytes in a row group")
    batches = file.iter_batches(batch_rows(header), use_threads=False)
    return typed_blocks(header, (batch.columns for batch in batches), first=1)
