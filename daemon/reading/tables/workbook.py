"""Excel workbooks."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import chain, islice
from typing import Any

import numpy as np
import openpyxl

from ...common.errors import UserError
from ...common.wording import examples, quote
from .. import limits
from ..advice import Fault, each
from .blocks import BLOCK_CELLS, Block, Header, HeaderTest, could_be_header, header_names
from .data_lines import list_array, square
from .files import Document, check_expansion

Rows = Iterator[tuple[int, list[str]]]

# Styles and extensions that openpyxl would drop on saving do not matter for reading.
warnings.filterwarnings("ignore", module="openpyxl")


def read_workbook(document: Document, sheet: str | None, is_header: HeaderTest) -> Iterator[Block]:
    with document.seekable() as stream:
        try:
            parts = zipfile.ZipFile(stream).infolist()
            sizes = sum(part.file_size for part in parts), sum(part.compress_size for part in parts)
            check_expansion(document.name, *sizes, limits.WHOLE_BYTES)
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            header, rows = _choose_sheet(document.name, book, sheet, is_header)
            yield Block.of(header, [], [])
            while batch := list(islice(rows, BLOCK_CELLS // len(header.names) + 1)):
                padded = [cells + [""] * (len(header.names) - len(cells)) for _, cells in batch]
                yield square(header, np.array([number for number, _ in batch]), list_array(padded), False)
        except (UserError, MemoryError):
            raise
        except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
            raise UserError(
                f"{document.name}: is damaged, or is not an xlsx workbook ({quote(error)}); "
                "unpack a zip archive first"
            ) from None


def _choose_sheet(source: str, book: Any, name: str | None, is_header: HeaderTest) -> tuple[Header, Rows]:
    sheets = [sheet for sheet in book.worksheets if name is None or sheet.title.casefold() == name.casefold()]
    if not sheets:
        raise UserError(f"{source}: has no sheet {quote(name)}, only {examples(book.sheetnames, 12)}")
    for test in (is_header, could_be_header):
        tables = {sheet.title: table for sheet in sheets if (table := _table(source, sheet, test))}
        if len(tables) > 1:
            raise Fault(f"{source}: the sheets {examples(tables)} all hold a table", *each("sheet", tables))
        if tables:
            return tables.popitem()[1]
    raise UserError(f"{source}: no sheet has a header in its first {limits.TITLE_LINES} rows")


def _table(source: str, sheet: Any, is_header: HeaderTest) -> tuple[Header, Rows] | None:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut the table short
    rows: Rows = ((number, [_text(cell) for cell in row]) for number, row in enumerate(sheet.iter_rows(), 1))
    top = list(islice(rows, limits.TITLE_LINES))
    for number, cells in top:
        if could_be_header(names := header_names(cells)) and is_header(names):
            header = Header(f"{source}, sheet {quote(sheet.title)}", names, number, unit="row")
            header.skipped.extend(above for above, title in top[: number - 1] if any(title))
            return header, chain(top[number:], rows)
    return None


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        # Times are stored as fractions of a day, so 08:00 may come back as 07:59:59.999.
        near = (value + timedelta(milliseconds=5)).replace(microsecond=0)
        return str(near if abs(near - value) <= timedelta(milliseconds=5) else value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # a postal code, as the sheet shows it
    return "" if value is None else str(value)
