"""Tells a table's format by its content. Each format's library is loaded only when it is needed."""

from collections.abc import Iterator

from ...common.errors import UserError
from ..options import ReadOptions
from .blocks import Block, HeaderTest
from .delimited import read_delimited
from .files import Document
from .frames import Frame
from .json_records import read_records
from .text import first_character

SHAPEFILE, SQLITE = b"\x00\x00\x27\x0a", b"SQLite format 3"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as plain xlsx or CSV",
    SHAPEFILE: "a shapefile, which can be the graph or the nodes, but not the data",
    SQLITE: "an SQLite database or GeoPackage; export the data as CSV, or use the sql source",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"BZh9": "compressed with bzip2; unpack it, or use gzip",
}


def read_table(
    document: Document | Frame, is_header: HeaderTest, options: ReadOptions, sheet: str | None = None
) -> Iterator[Block]:
    if isinstance(document, Frame):
        return document.blocks()
    start = document.start()
    for magic, what in _UNREAD.items():
        if start.startswith(magic):
            raise UserError(f"{document.name}: is {what}")
    if start.startswith(b"PAR1"):
        from .parquet import read_parquet

        return read_parquet(document)
    if start.startswith(b"PK\x03\x04"):
        from .workbook import read_workbook

        return read_workbook(document, sheet, is_header)
    if first_character(start) in ("{", "["):
        return read_records(document, options.encoding)
    return read_delimited(document, options, is_header)
